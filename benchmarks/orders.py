"""The FFT round trips and the CPU time in which tsfp4 and tsfp6 reach an error on the paper's problem."""

import argparse
import time

import numpy as np

import nlde_mpi as nlde

END = 2.0
GRID = nlde.Grid([(-16, 16)], [256])


def run(method, epsilon, steps):
    equation = nlde.Equation(epsilon, lambda1=-1, V="(1 - x) / (1 + x^2)", A=["(x + 1)^2 / (1 + x^2)"])
    initial = ["exp(-x^2 / 2)", "exp(-(x - 1)^2 / 2)"]
    output = nlde.Output(diagnostics_every=END)
    return nlde.Simulation(equation, GRID, initial, nlde.Time(method, END / steps, END), output).run(
        quiet=True
    )


def fewest_steps(method, epsilon, reference, goal):
    """By bisection."""

    def suffices(steps):
        return np.linalg.norm(run(method, epsilon, steps).psi - reference) * GRID.cell_volume**0.5 <= goal

    too_few, enough = 1, 2
    while not suffices(enough):
        too_few, enough = enough, 2 * enough
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if suffices(middle) else (middle, enough)
    return enough


def seconds(method, epsilon, steps):
    """Set-up included."""
    began = time.process_time()
    run(method, epsilon, steps)
    return time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epsilon", type=float, default=1.0)
    parser.add_argument("--errors", type=float, nargs="+", default=[1e-9])
    arguments = parser.parse_args()
    epsilon = arguments.epsilon
    reference = run("tsfp6", epsilon, round(300 / min(1, epsilon) ** 2)).psi
    print("| error | method | steps | round trips | CPU ms |\n| --- | --- | --- | --- | --- |")
    for goal in arguments.errors:
        for method in ("tsfp4", "tsfp6"):
            steps = fewest_steps(method, epsilon, reference, goal)
            best = min(seconds(method, epsilon, steps) for _ in range(3))
            trips = run(method, epsilon, steps).round_trips
            print(f"| {goal:g} | {method} | {steps} | {trips} | {1e3 * best:.0f} |")


if __name__ == "__main__":
    main()
