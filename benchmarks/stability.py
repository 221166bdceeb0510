"""The cost of two spectra: the 2D Soler vortex of frequency 0.8, and the 3D Soler wave of frequency 0.96.

python benchmarks/stability.py vortex
mpiexec -n 2 python benchmarks/stability.py wave
"""

import argparse
import resource
import shutil
import tempfile
import time

from mpi4py import MPI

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


def row(name, points, comm):
    load_kernels(name)
    problem, before = problem_of(name, points), peak_bytes(comm)
    folder = comm.bcast(tempfile.mkdtemp() if comm.rank == 0 else None)
    problem.solve(folder, quiet=True)
    began = time.monotonic(), time.process_time()
    found = nlde.StabilityProblem.of(problem).solve(folder, quiet=True)
    seconds, cpu = time.monotonic() - began[0], comm.allreduce(time.process_time() - began[1])
    fields = (peak_bytes(comm) - before) / (16 * problem.components * problem.grid.size)
    if comm.rank == 0:
        shutil.rmtree(folder)
    if not found.finished:
        raise SystemExit("It was stopped.")
    values = ", ".join(map(str, found[0].modes))
    cells = name, problem.grid, comm.size, values, f"{found[0].smallest_growth_rate:.2g}", found.round_trips
    return f"| {' | '.join(map(str, cells))} | {fields:.0f} | {seconds:.0f} s | {cpu:.0f} s |"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--points", type=int, default=96, help="on each axis")
    arguments, comm = parser.parse_args(), MPI.COMM_WORLD
    line = row(arguments.case, arguments.points, comm)
    if comm.rank == 0:
        print(f"{HEADING}\n|{' --- |' * 9}\n{line}")


if __name__ == "__main__":
    main()
