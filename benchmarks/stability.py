"""The cost of two spectra: the 2D Soler vortex of frequency 0.8, and the 3D Soler wave of frequency 0.96.

python benchmarks/stability.py vortex
python benchmarks/stability.py wave --ranks 2
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time

import nlde_mpi as nlde

# The guess, the frequency, half the box's length, and the dimension.
CASES = {
    "vortex": (["(x + i * y) * exp(-(x^2 + y^2) / 16)", 0], 0.8, 24, 2),
    "wave": (["exp(-(x^2 + y^2 + z^2) / 16)", 0, 0, 0], 0.96, 32, 3),
}
HEADING = "| state | grid | ranks | λ | could see | FFT round trips | memory, in fields | time | CPU time |"


def problem_of(name, points):
    guess, frequency, half, dimension = CASES[name]
    grid = nlde.Grid([(-half, half)] * dimension, [points] * dimension)
    return nlde.StationaryProblem(nlde.Equation(1, lambda1=-1), grid, guess, nlde.Stationary(frequency))


def load_kernels(name):
    """On a state that takes no time, and that no shortcut serves."""
    guess, _, _, dimension = CASES[name]
    grid = nlde.Grid([(0, 4)] * dimension, [4] * dimension)
    equation = nlde.Equation(1, lambda1=-1, V="0.01 * cos(pi * x / 2)")
    tables = {"stability": nlde.Stability(), "output": nlde.Output(guards=False)}
    nlde.StationaryProblem(equation, grid, [1, *guess[1:]], nlde.Stationary(0.9), **tables).solve(quiet=True)


def peak_bytes(comm):
    return comm.allreduce(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def measure(name, points, folder):
    from mpi4py import MPI

    comm, problem = MPI.COMM_WORLD, problem_of(name, points)
    load_kernels(name)
    before, began = peak_bytes(comm), (time.monotonic(), time.process_time())
    found = nlde.StabilityProblem.of(problem).solve(folder, quiet=True)
    seconds, cpu = time.monotonic() - began[0], comm.allreduce(time.process_time() - began[1])
    fields = (peak_bytes(comm) - before) / (16 * problem.components * problem.grid.size)
    if found.finished and comm.rank == 0:
        values, least = ", ".join(map(str, found[0].modes)), f"{found[0].smallest_growth_rate:.2g}"
        cells = " | ".join(map(str, (name, problem.grid, comm.size, values, least, found.round_trips)))
        print(f"{HEADING}\n|{' --- |' * 9}\n| {cells} | {fields:.0f} | {seconds:.0f} s | {cpu:.0f} s |")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--points", type=int, default=96, help="on each axis")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--stage", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.stage is None:
        # The state is found in a process of its own, so that its memory does not count.
        launcher = ["mpiexec", "-n", str(arguments.ranks)] * (arguments.ranks > 1)
        with tempfile.TemporaryDirectory() as folder:
            for stage in ("state", "spectrum"):
                subprocess.run([*launcher, sys.executable, *sys.argv, "--stage", stage, folder], check=True)
    elif arguments.stage[0] == "state":
        problem_of(arguments.case, arguments.points).solve(arguments.stage[1], quiet=True)
    else:
        measure(arguments.case, arguments.points, arguments.stage[1])


if __name__ == "__main__":
    main()
