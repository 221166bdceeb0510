"""One-axis FFTs on tiles that fit in a core's cache.

Plans are estimated, not timed. On tiles they are as fast, and they round alike in every run, which is
what makes a resumed run equal an unbroken one bit for bit.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from mpi4py_fft import fftw

from ..grid import pieces, runs
from .arrays import Window, aligned_zeros, window_on
from .copying import copy_tile

# In complex numbers, for a second-level cache of 512 KiB or more.
ROW_TILE = 2**13
COLUMN_TILE = 2**14
_NARROWEST = 16


def _plan(source: np.ndarray, target: np.ndarray, axis: int, sign: int) -> Any:
    return fftw.get_planned_FFT(source, target, (axis,), sign, 1, (fftw.FFTW_ESTIMATE,), 1.0)


def _is_faster_in_place(length: int) -> bool:
    """True where FFTW does a line in one pass, or where two buffers would overflow the cache."""
    return length in (32, 64, 128) or length >= 384


class Rows(NamedTuple):
    """Whole rows of the field, `home`, and FFTs along them into and out of `scratch`."""

    home: np.ndarray
    scratch: np.ndarray
    window: Window
    inverse_to_scratch: Any
    forward_to_scratch: Any
    forward_to_home: Any


class Columns(NamedTuple):
    """Whole lines of the field across its rows, `home`, and FFTs along a copy of them.

    The buffers' rows have an odd length: a stride that is a power of two would map the points of a line to
    the same few cache sets.
    """

    home: np.ndarray
    axis: int
    window: Window
    points: np.ndarray
    modes: np.ndarray
    forward: Any
    inverse: Any

    def load_modes(self) -> None:
        copy_tile(self.home, self.points, self.axis, True)
        self.forward()

    def store_inverse(self) -> None:
        self.inverse()
        copy_tile(self.home, self.points, self.axis, False)

    def transform(self) -> None:
        self.load_modes()
        copy_tile(self.home, self.modes, self.axis, False)

    def invert(self) -> None:
        copy_tile(self.home, self.modes, self.axis, True)
        self.store_inverse()


class Tiler:
    """Cuts arrays into tiles. Tiles of one shape share their buffer and plans."""

    def __init__(self, dimension: int) -> None:
        self._dimension = dimension
        self._scratch: dict[tuple[int, ...], np.ndarray] = {}
        self._buffers: dict[tuple, tuple[np.ndarray, np.ndarray, Any, Any]] = {}

    def rows(self, array: np.ndarray, planes: slice) -> Iterator[Rows]:
        for outer, middle in pieces(array[planes].shape[:2], max(1, ROW_TILE // array[0, 0].size)):
            home = array[planes][outer, middle]
            if home.shape not in self._scratch:
                self._scratch[home.shape] = aligned_zeros(home.shape)
            scratch = self._scratch[home.shape]
            yield Rows(
                home,
                scratch,
                window_on(home, self._dimension, (planes.start + outer.start, middle.start, 0)),
                _plan(home, scratch, 3, fftw.FFTW_BACKWARD),
                _plan(home, scratch, 3, fftw.FFTW_FORWARD),
                _plan(scratch, home, 3, fftw.FFTW_FORWARD),
            )

    def columns(self, array: np.ndarray, axis: int, across: slice) -> Iterator[Columns]:
        """Tiles that are whole along `axis` (0 or 1) and cover the range `across` of the other of the two."""
        length, components, inner = array.shape[axis], *array.shape[2:]
        width = max(_NARROWEST, COLUMN_TILE // (length * components) // 8 * 8)
        depth = COLUMN_TILE // (length * components * min(width, inner))
        for part in runs(across.stop - across.start, depth):
            index = [slice(0, length)] * 2
            index[1 - axis] = slice(across.start + part.start, across.start + part.stop)
            for stretch in runs(inner, width):
                home = array[index[0], index[1], :, stretch]
                window = window_on(home, self._dimension, (index[0].start, index[1].start, stretch.start))
                yield Columns(home, axis, window, *self._buffers_for(home.shape, axis))

    def _buffers_for(self, shape: tuple[int, ...], axis: int) -> tuple[np.ndarray, np.ndarray, Any, Any]:
        if (shape, axis) not in self._buffers:
            points = aligned_zeros((*shape[:3], shape[3] | 1))
            modes = points if _is_faster_in_place(shape[axis]) else aligned_zeros(points.shape)
            forward = _plan(points, modes, axis, fftw.FFTW_FORWARD)
            inverse = _plan(modes, points, axis, fftw.FFTW_BACKWARD)
            self._buffers[shape, axis] = points, modes, forward, inverse
        return self._buffers[shape, axis]
