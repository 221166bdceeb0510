"""Small real runs for the tests of reading, plotting and export: an off-centre blob with a known current."""

import functools
import shutil
import tempfile
from pathlib import Path

import numpy as np

from nlde_mpi import Equation, Grid, Output, Simulation, Spinor, Time

BOX = ((-6, 8), (-5, 4), (1, 9))
POINTS = (28, 15, 20)
CENTRE = (2.5, -1.4, 5.8)  # a grid point
SPINOR = {2: (1, 0.3 + 0.4j), 4: (1, 0, 0.2, 0.3 + 0.4j)}
EPSILON = 0.5
# ψ*αψ/ε of those spinors, worked out by hand: 2·(0.3, 0.4, 0.2)/ε.
CURRENT = (1.2, 1.6, 0.8)
TIMES = (0, 0.1, 0.2, 0.3, 0.35)

_root = tempfile.TemporaryDirectory(prefix="nlde-sample-runs-")


def axes(dimension):
    return [np.linspace(*BOX[axis], POINTS[axis], endpoint=False) for axis in range(dimension)]


def envelope(*mesh):
    return np.exp(-sum((x - centre) ** 2 for x, centre in zip(mesh, CENTRE, strict=False)) / 2)


def spinor(dimension):
    return np.array(SPINOR[4 if dimension == 3 else 2])


def initial_psi(dimension):
    return np.multiply.outer(spinor(dimension), envelope(*np.ix_(*axes(dimension))))


def simulation(dimension, end=TIMES[-1], **output):
    squares = " + ".join(
        f"({name} - {centre})**2" for name, centre in zip("xyz"[:dimension], CENTRE, strict=False)
    )
    return Simulation(
        Equation(EPSILON, lambda1=-1),
        Grid(BOX[:dimension], POINTS[:dimension]),
        Spinor(psi=[f"{weight} * exp(-({squares}) / 2)" for weight in spinor(dimension)]),
        Time("tsfp", 0.05, end),
        Output(**{"diagnostics_every": 0.05, "snapshot_every": 0.1, "checkpoint_every": 0.2} | output),
    )


@functools.cache
def _finished(dimension, output):
    folder = Path(tempfile.mkdtemp(dir=_root.name)) / "run"
    simulation(dimension, **dict(output)).run(folder, quiet=True)
    return folder


def sample_run(tmp_path, dimension, **output):
    """A copy of a finished run, which the test may change."""
    return shutil.copytree(_finished(dimension, tuple(output.items())), tmp_path / "run", symlinks=True)
