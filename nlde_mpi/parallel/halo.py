"""The neighbouring planes that a central difference needs."""

import numpy as np

from .block import stored
from .decomposition import Decomposition


class Halo:
    """`planes` lie before and after the block along the outer axis, then along the middle axis."""

    def __init__(self, decomposition: Decomposition, components: int) -> None:
        self._decomposition = decomposition
        outer, middle, *row = decomposition.physical.spinor_shape(components)
        shapes = (1, middle, *row), (outer, 1, *row)
        self.planes = tuple(np.zeros(shape, complex) for shape in shapes for _ in range(2))
        self._outgoing = [np.zeros(shape, complex) for shape in shapes]
        self._axes = [axis for axis in (0, 1) if stored(decomposition.grid.points, 1)[axis] > 1]

    def exchange(self, array: np.ndarray) -> None:
        for axis in self._axes:
            comm, outgoing = self._decomposition.subcomms[axis], self._outgoing[axis]
            with self._decomposition.stopwatch.timing("communication"):
                for side, (edge, direction) in enumerate(((-1, 1), (0, -1))):
                    outgoing.swapaxes(0, axis)[0] = array.swapaxes(0, axis)[edge]
                    comm.Sendrecv(
                        outgoing,
                        dest=(comm.rank + direction) % comm.size,
                        recvbuf=self.planes[2 * axis + side],
                        source=(comm.rank - direction) % comm.size,
                    )
