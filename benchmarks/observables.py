"""What five observables and one overlap add to a row of diagnostics on one rank: the best CPU time of rounds.

A row is what the time loop spends on one between two steps of tsfp, less the steps themselves.
"""

import argparse
import time
import tracemalloc
from dataclasses import replace

from problems import problem

import nlde_mpi as nlde
from nlde_mpi.driver.observer import Observer

OBSERVABLES = {
    "width": "(x^2 + y^2 + z^2) * rho",
    "participation": "rho^2",
    "circulation": "x * jy - y * jx",
    "slow": "(kx^2 + ky^2 + kz^2 < 1) * rho_positive",
    "spread": "kx^2 * rho",
}
OUTPUTS = {
    "neither": {},
    "five observables": {"observables": OBSERVABLES},
    "one overlap": {"overlaps": {"back": "initial"}},
    "both": {"observables": OBSERVABLES, "overlaps": {"back": "initial"}},
}


class Timer(Observer):
    """Times rows within a real session, each after a step, so that it finds the field as the loop does."""

    rounds = 0
    seconds = memory = 0.0

    def begin(self):
        Timer.memory, times = tracemalloc.get_traced_memory()[0], []
        tracemalloc.stop()
        for _ in range(self.rounds):
            self.algorithm.advance(1)
            began = time.process_time()
            self.algorithm.measure()
            times.append(time.process_time() - began)
        Timer.seconds = min(times)

    def observe(self):
        pass


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=128)
    parser.add_argument("--rounds", type=int, default=12)
    arguments = parser.parse_args()
    Timer.rounds = arguments.rounds
    simulation = replace(
        problem([arguments.points] * 3), time=nlde.Time("tsfp", 0.01, 0.01 * arguments.rounds)
    )
    field = 16 * simulation.components * simulation.grid.size
    print("| with | a row, in ms | over a plain row | more memory, in fields |\n| --- | --- | --- | --- |")
    plain = None
    for name, keys in OUTPUTS.items():
        varied = replace(
            simulation, output=nlde.Output(guards=False, **keys), parallel=nlde.Parallel(fft="fftw")
        )
        # Once on a small grid, so that compiling counts neither as time nor as memory.
        replace(varied, grid=replace(varied.grid, points=[16] * 3)).run(quiet=True)
        tracemalloc.start()
        varied.solve(observers=[Timer], quiet=True)
        plain = plain or (Timer.seconds, Timer.memory)
        more = (Timer.memory - plain[1]) / field
        print(f"| {name} | {1e3 * Timer.seconds:.0f} | {Timer.seconds / plain[0]:.2f} | {more:.2f} |")


if __name__ == "__main__":
    main()
