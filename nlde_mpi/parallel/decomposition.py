"""The grid split into mpi4py-fft pencils."""

import math

from mpi4py import MPI
from mpi4py_fft.pencil import Pencil, Subcomm

from ..grid import Grid
from ..runtime.stopwatch import Stopwatch
from .block import STORED_AXES, Block, stored
from .process_grid import Parallel

_ARRAY_AXES = (0, 1, 3)


def nodes(comm: MPI.Intracomm) -> tuple[int, int]:
    """The lowest rank on this node, and the greatest number that divides each node's count of ranks."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    first, count = node.bcast(comm.rank), node.size
    node.Free()
    return first, comm.allreduce(count, math.gcd)  # type: ignore[arg-type]


class Decomposition:
    """The blocks that this rank holds in each stage of an FFT.

    physical: whole along the inner axis.
    mixed: whole along the middle axis too, or instead if the ranks form pencils.
    spectral: whole along the outer axis.
    """

    def __init__(self, grid: Grid, comm: MPI.Intracomm, parallel: Parallel | None = None) -> None:
        self.grid = grid
        self.comm = comm
        self.parallel = parallel or Parallel()
        node, per_node = nodes(comm)
        self.shape = self.parallel.process_grid(grid, comm.size, per_node)
        self.stopwatch = Stopwatch()
        # Neighbours in this order trade rows for columns, so that this stays inside a node.
        by_node = comm.Split(key=node)
        self.subcomms = Subcomm(by_node, [*self.shape, 1, 1], reorder=False)
        by_node.Free()
        self.physical, self.mixed, self.spectral = map(self._block, self.pencils(1))

    def pencils(self, components: int, points: tuple[int, ...] | None = None) -> tuple[Pencil, ...]:
        """The three stages for a spinor array on this grid, or on one with other `points`."""
        outer, middle, inner = stored(points or self.grid.points, 1)
        physical = Pencil(self.subcomms, (outer, middle, components, inner), axis=3)
        mixed = physical.pencil(1) if self.grid.dimension == 3 else physical
        return physical, mixed, mixed.pencil(0)

    def whole_along(self, axis: int) -> Block:
        return (self.spectral, self.mixed, self.physical)[STORED_AXES[self.grid.dimension][axis]]

    def _block(self, pencil: Pencil) -> Block:
        axes = [_ARRAY_AXES[axis] for axis in STORED_AXES[self.grid.dimension]]
        return Block(
            self.grid, *(tuple(per[axis] for axis in axes) for per in (pencil.substart, pencil.subshape))
        )

    def close(self) -> None:
        self.subcomms.destroy()
