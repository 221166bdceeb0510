"""The distance between two distributed solutions, measured at the grid points of the first."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...driver import interruption
from ...grid import pieces
from ...parallel.block import Block, Distributed
from ...parallel.collective import together, total
from ...parallel.decomposition import Decomposition
from ...parallel.resample import resample_distributed
from ...physics import dirac
from ...problems import Simulation
from .runner import Stopped, silenced

# Takes an open mesh, and returns the spinor there at the end of the run.
Exact = Callable[[Sequence[np.ndarray]], np.ndarray]
_POINTS_AT_ONCE = 2**16


class Errors(NamedTuple):
    """The field's error in l2, the others' in l1. The last is the current's, over the true current's norm."""

    field: float
    density: float
    current: float
    relative_current: float


class Solution(NamedTuple):
    """The end of a run. Each rank of `comm` holds one block of it."""

    simulation: Simulation
    psi: Distributed
    round_trips: int
    warnings: tuple[str, ...] = ()


def solve(simulation: Simulation, comm: MPI.Intracomm, seconds: float = math.inf) -> Solution:
    """Run without any output. A 1D run needs a communicator of one rank."""
    silent = silenced(simulation)
    result = silent.run(comm=comm, quiet=True, max_walltime=seconds)
    if not result.finished:
        raise Stopped("A signal stopped the study." if interruption.last_signal() else "The budget ran out.")
    block = Block(simulation.grid, tuple(part.start for part in result.slices), result.psi.shape[1:])
    return Solution(simulation, Distributed(result.psi, block), result.round_trips, result.warnings)


def errors_against(truth: Solution | Distributed | Exact, solution: Solution, comm: MPI.Intracomm) -> Errors:
    """A `truth` on another grid is interpolated spectrally. Collective."""
    simulation, (psi, block) = solution.simulation, solution.psi
    epsilon, grid = simulation.equation.epsilon, simulation.grid
    truth = truth.psi if isinstance(truth, Solution) else truth
    if isinstance(truth, Distributed):
        decomposition = Decomposition(grid, comm, simulation.parallel)
        expected = resample_distributed(truth, decomposition).values
        decomposition.close()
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
