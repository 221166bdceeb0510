"""What many tests share."""

import functools
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np

import nlde_mpi

ROOT = Path(__file__).parent.parent
# MPI_Init writes to the C environment, and a child that inherited that would try to join this process's job.
CLEAN_ENVIRONMENT = os.environ | {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}

SMALL_CASE = """\
[equation]
epsilon = 0.5
lambda1 = -1.0
V = "0.3 * cos(pi * x / 4) * sin(t + pi * y / 5)"

[grid]
box = [[-8, 8], [-7, 8]]
points = [45, 42]

[initial]
psi = ["exp(-(x**2 + y**2) / 2)", "0.5j * exp(-((x - 1)**2 + y**2) / 2)"]

[time]
method = "tsfp"
step = 0.02
end = 0.2
"""


@functools.cache
def _is_open_mpi():
    version = subprocess.run(["mpiexec", "--version"], capture_output=True, text=True, env=CLEAN_ENVIRONMENT)
    return "open" in version.stdout.lower()


def mpiexec(ranks):
    return ["mpiexec", *(["--oversubscribe", "--quiet"] if _is_open_mpi() else []), "-n", str(ranks)]


def python(*arguments, ranks=1, env=None, timeout=240, cwd=None):
    command = [*(mpiexec(ranks) if ranks > 1 else []), sys.executable, *map(str, arguments)]
    # `timeout` sends TERM, on which mpiexec ends its ranks; subprocess would kill it and leave them.
    return subprocess.run(
        ["timeout", "--kill-after=5", str(timeout), *command],
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        env=CLEAN_ENVIRONMENT | (env or {}),
        cwd=cwd,
    )


def nlde(*arguments, **options):
    return python("-m", "nlde_mpi", *arguments, **options)


def write_case(folder, text=SMALL_CASE):
    path = Path(folder, "case.toml")
    path.write_text(text, encoding="utf-8")
    return path


def stored(path, name="psi"):
    with h5py.File(path) as file:
        return file[name][()]


def paper_problem(method="tsfp", step=0.01, epsilon=1.0, points=512, end=2.0, **parts):
    return nlde_mpi.Simulation(
        nlde_mpi.Equation(epsilon, lambda1=-1, V="(1 - x) / (1 + x**2)", A=["(x + 1)**2 / (1 + x**2)"]),
        nlde_mpi.Grid([(-16, 16)], [points]),
        nlde_mpi.Spinor(["exp(-x**2 / 2)", "exp(-(x - 1)**2 / 2)"]),
        nlde_mpi.Time(method, step, end),
        **parts,
    )


def distance(result, truth):
    """In l2, at the points of a 1D result, from the Fourier series of one on a finer and wider grid."""
    (x,), (fine,) = result.coordinates, truth.coordinates
    waves = np.exp(2j * np.pi * np.outer(np.fft.fftfreq(len(fine), fine[1] - fine[0]), x - fine[0]))
    return np.linalg.norm(result.psi - np.fft.fft(truth.psi, norm="forward") @ waves) * np.sqrt(x[1] - x[0])
