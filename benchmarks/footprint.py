"""Peak memory and start-up time."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from processes import HERE, mpiexec

_RUN = """
import resource, sys
import nlde_mpi as nlde
from mpi4py import MPI
from problems import problem
points, variant, ranks, shared, folder, precision = {arguments!r}
def peak():
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
def run(points):
    parallel = nlde.Parallel(ranks, shared)
    simulation = problem(points, variant, end=0.02, precision=precision, parallel=parallel)
    simulation.run(folder, overwrite=True, quiet=True)
run([16] * 3)
program = peak()
run(points)
peaks = MPI.COMM_WORLD.gather((peak(), peak() - program))
if peaks:
    print(sum(whole for whole, _ in peaks), max(data for _, data in peaks))
"""


def _peaks(points, variant, ranks, shared, scratch, precision="double"):
    """The sum of all ranks' peaks, and the largest growth of one beyond a tiny run's, in fields."""
    launcher = [*mpiexec(ranks[0] * ranks[1]), "--oversubscribe"]
    arguments = points, variant, ranks, shared, str(Path(scratch, "memory")), precision
    command = [*launcher, sys.executable, "-c", _RUN.format(arguments=arguments)]
    answer = subprocess.run(command, cwd=HERE, check=True, stdout=subprocess.PIPE, timeout=1800).stdout
    return np.array(answer.split(), float) / (64 * np.prod(points))


def memory(points, scratch):
    yield f"| {points[0]}³ | 1 rank | 2 ranks | 2 ranks, with messages |\n| --- | --- | --- | --- |"
    for variant in ("tsfp", "ewi-fp"):
        layouts = ((1, True), (2, True), (2, False))
        cells = (f"{_peaks(points, variant, [n, 1], shared, scratch)[0]:.2f}" for n, shared in layouts)
        yield f"| {variant} | {' | '.join(cells)} |"
    yield "\n| pencils | largest rank's data, in fields | times the rank count |\n| --- | --- | --- |"
    for ranks in ([2, 2], [4, 2], [4, 4]):
        share = _peaks(points, "tsfp", ranks, False, scratch)[1]
        yield f"| {ranks[0]}×{ranks[1]} | {share:.3f} | {share * ranks[0] * ranks[1]:.2f} |"


def single_memory(points, scratch):
    single, double = (_peaks(points, "tsfp", [1, 1], True, scratch, each) for each in ("single", "double"))
    yield f"| {points[0]}³ | whole process | without the program |\n| --- | --- | --- |"
    yield f"| single / double | {' | '.join(f'{ratio:.2f}' for ratio in single / double)} |"


def start_up(rounds, scratch):
    nlde = str(Path(sys.executable).with_name("nlde"))
    run = [nlde, "run", "--output", Path(scratch, "small"), "--overwrite", "--set", "output.snapshot_every=2"]
    examples = HERE.parent / "examples"
    small = [*run, examples / "collision_3d.toml", "--set=grid.points=[32, 32, 32]", "--set=time.end=0.5"]
    commands = {
        "nlde --help": [nlde, "--help"],
        "paper_1d, with two snapshots": [*run, examples / "paper_1d.toml"],
        "10 steps of collision_3d on 32³": small,
        "the same on 2 ranks": [*mpiexec(2), *small],
    }
    yield "| command | seconds |\n| --- | --- |"
    for name, command in commands.items():
        seconds = []
        for _ in range(rounds + 1):
            began = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            seconds.append(time.perf_counter() - began)
        yield f"| {name} | {statistics.median(seconds[1:]):.2f} |"
