"""What each kind of term adds to a step of tsfp on one rank: the best CPU time of interleaved rounds."""

import argparse
import time
from dataclasses import replace

from mpi4py import MPI
from problems import problem

from nlde_mpi.parallel.decomposition import Decomposition
from nlde_mpi.parallel.field import Field
from nlde_mpi.steppers import METHODS

MODELS = {
    "Soler, typed": "-s^2 / 2 + rho^2 / 4",
    "cubic–quintic": "-s^2 / 2 + s^3 / 9 + rho^2 * s / 5",
    "Kerr on each component": "(n1^2 + n2^2) / 2",
    "Thirring along x": "-(rho^2 - jx^2) / 4",
    "Thirring in x and y": "-(rho^2 - jx^2 - jy^2) / 4",
    "cubic in all bilinears": "rho^2 + s * jx + jy^2 + n1 * n2",
    "abs(s)^1.5": "-abs(s)^1.5",
    "saturable": "log(1 + rho) - rho",
}
OF_FOUR_COMPONENTS = " + p * jz + n3 * n4"
TERMS = {"λ and S": {"S": "tanh(x)"}, "λ and gain": {"gain": "0.01 * cos(x)"}}
GRIDS = {"96³": [96] * 3, "512²": [512] * 2, "4096": [4096]}


def seconds_per_step(points, rounds):
    simulation = problem(points)
    equations = {"λ": simulation.equation}
    for name, energy in MODELS.items():
        energy += OF_FOUR_COMPONENTS * ("all" in name and len(points) == 3)
        equations[name] = replace(simulation.equation, lambda1=0, lambda2=0, nonlinear_energy=energy)
    equations |= {name: replace(simulation.equation, **terms) for name, terms in TERMS.items()}
    field = Field(Decomposition(simulation.grid, MPI.COMM_SELF), simulation.components)
    simulation.initial.fill(field, simulation.equation)
    steppers = {name: METHODS["tsfp"](field, equation) for name, equation in equations.items()}
    count = max(2, 2_000_000 // simulation.grid.size)
    best = dict.fromkeys(steppers, float("inf"))
    for _ in range(rounds):
        for name, stepper in steppers.items():
            began = time.process_time()
            stepper.advance([n * 0.01 for n in range(count + 1)], 0.01)
            best[name] = min(best[name], (time.process_time() - began) / count)
    return best


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=12)
    rounds = parser.parse_args().rounds
    columns = [seconds_per_step(points, rounds) for points in GRIDS.values()]
    print(f"| step, over that with λ | {' | '.join(GRIDS)} |\n|{' --- |' * (len(GRIDS) + 1)}")
    for name in list(columns[0])[1:]:
        print(f"| {name} | {' | '.join(format(column[name] / column['λ'], '.2f') for column in columns)} |")
    print("\nA step with λ takes", ", ".join(f"{1e3 * column['λ']:.3g}" for column in columns), "ms.")


if __name__ == "__main__":
    main()
