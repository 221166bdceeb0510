"""The distance between two distributed solutions, measured at the grid points of the first."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...grid import pieces
from ...parallel.collective import together, total
from ...physics import dirac
from .solutions import Solution, on_grid_of

# Takes an open mesh, and returns the spinor there at the end of the run.
Exact = Callable[[Sequence[np.ndarray]], np.ndarray]
_POINTS_AT_ONCE = 2**16


class Errors(NamedTuple):
    """The field's error in l2, the others' in l1. The last is the current's, over the true current's norm."""

    field: float
    density: float
    current: float
    relative_current: float


def errors_against(truth: Solution | Exact, solution: Solution, comm: MPI.Intracomm) -> Errors:
    """A `truth` on another grid is interpolated spectrally. Collective."""
    (psi, block), epsilon, grid = solution.psi, solution.problem.equation.epsilon, solution.problem.grid
    if isinstance(truth, Solution):
        expected = on_grid_of(solution, truth.psi, comm)
    else:
        with together(comm):
            expected = truth(block.mesh())
    sums = np.zeros(4)
    for piece in pieces(block.shape, _POINTS_AT_ONCE):
        found, wanted = psi[(..., *piece)], expected[(..., *piece)]
        current = dirac.current(wanted, epsilon, grid.dimension)
        sums += [
            dirac.density(found - wanted).sum(),
            np.abs(dirac.density(found) - dirac.density(wanted)).sum(),
            np.linalg.norm(dirac.current(found, epsilon, grid.dimension) - current, axis=0).sum(),
            np.linalg.norm(current, axis=0).sum(),
        ]
    squares, density_error, current_error, current_norm = map(float, total(comm, sums) * grid.cell_volume)
    relative = current_error / current_norm if current_norm else math.nan
    return Errors(math.sqrt(squares), density_error, current_error, relative)
