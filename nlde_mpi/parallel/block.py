"""One rank's part of the grid, and the memory layout that all kernels share.

Every grid is stored with three axes: (x, y, z) in 3D, (x, –, y) in 2D and (–, –, x) in 1D, where – has
length one. A spinor array has the shape (outer, middle, component, inner), so that a row along the inner
axis lies beside the same row of the other components.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from ..fourier.arrays import Window, window_on
from ..grid import Grid

T = TypeVar("T")
STORED_AXES = {1: (2,), 2: (0, 2), 3: (0, 1, 2)}


def stored(per_axis: Sequence[T], filler: T) -> tuple[T, ...]:
    """Spread one value per grid axis over the three stored axes."""
    by_axis = dict(zip(STORED_AXES[len(per_axis)], per_axis, strict=True))
    return tuple(by_axis.get(axis, filler) for axis in range(3))


@dataclass(frozen=True)
class Block:
    """`shape` points from `start`, both with one entry per grid axis."""

    grid: Grid
    start: tuple[int, ...]
    shape: tuple[int, ...]

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(slice(first, first + count) for first, count in zip(self.start, self.shape, strict=True))

    def per_axis(self, values: Callable[[int], np.ndarray]) -> list[np.ndarray]:
        """This block's part of `values(axis)`, for each grid axis."""
        return [values(axis)[part] for axis, part in enumerate(self.slices)]

    def mesh(self) -> tuple[np.ndarray, ...]:
        """Coordinates that broadcast against each other to the block's shape."""
        return np.ix_(*self.per_axis(self.grid.coordinates))

    def kernel_axes(self, values: Callable[[int], np.ndarray], filler: float = 0) -> tuple[np.ndarray, ...]:
        """Like `per_axis`, for the three stored axes."""
        return stored([np.array(part, float) for part in self.per_axis(values)], np.full(1, float(filler)))

    def kernel_array(self, values: np.ndarray, kind: type = float) -> np.ndarray:
        """Values that broadcast to the block, with three axes of which the inner is written out."""
        outer, middle, _ = shape = stored(values.shape, 1)
        full_rows = values.reshape(shape)
        if shape[2] != self.shape[-1]:
            full_rows = np.broadcast_to(full_rows, (outer, middle, self.shape[-1]))
        return np.require(full_rows, kind, ["C", "W", "A"])

    def spinor_shape(self, components: int) -> tuple[int, ...]:
        outer, middle, inner = stored(self.shape, 1)
        return outer, middle, components, inner

    def window(self, array: np.ndarray, start: Sequence[int] = (0, 0, 0)) -> Window:
        return window_on(array, self.grid.dimension, start)

    def by_component(self, array: np.ndarray) -> np.ndarray:
        """A view of a stored spinor array in the public order (component, x[, y[, z]])."""
        return np.moveaxis(array, 2, 0)[(slice(None), *stored([slice(None)] * self.grid.dimension, 0))]


class Distributed(NamedTuple):
    """One rank's `values`, shaped (n, *block.shape) or like the block, of an array that covers the grid."""

    values: np.ndarray
    block: Block
