"""Spinor arrays of the shape (outer, middle, component, inner), and windows on them."""

import ctypes
import math
import mmap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

CACHE_LINE, _HUGE_PAGE = 64, 2**21


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = complex) -> np.ndarray:
    """Pages that are never touched take no memory. A large array lies in huge ones, if the system lets it."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    is_large = size > _HUGE_PAGE // 2
    alignment = _HUGE_PAGE if is_large else CACHE_LINE
    memory = np.zeros(size + alignment * (1 + is_large), np.uint8)
    first = -memory.ctypes.data % alignment
    if is_large and hasattr(mmap, "MADV_HUGEPAGE"):
        # Older NumPy gives this advice for `empty`, but not for `zeros`.
        start, length = ctypes.c_void_p(memory.ctypes.data + first), ctypes.c_size_t(size + -size % alignment)
        ctypes.CDLL(None).madvise(start, length, mmap.MADV_HUGEPAGE)
    return memory[first : first + size].view(dtype).reshape(shape)


class Window(NamedTuple):
    """Tells a kernel where the array it was given begins within the block, and its useful inner length."""

    outer: int
    middle: int
    inner: int
    width: int
    dimension: int
    # A tuple's length is part of its type, so kernels know the component count when they are compiled.
    components: tuple[int, ...]
    # The address and three strides of the tile that comes next, which a kernel may fetch into the cache.
    upcoming: tuple[int, int, int, int] = (0, 0, 0, 0)

    def followed_by(self, tile: np.ndarray, offset: int = 0) -> "Window":
        return self._replace(
            upcoming=(tile.ctypes.data + offset, tile.strides[0], tile.strides[1], tile.strides[2])
        )


def window_on(array: np.ndarray, dimension: int, start: Sequence[int] = (0, 0, 0)) -> Window:
    outer, middle, inner = start
    return Window(outer, middle, inner, array.shape[3], dimension, tuple(range(array.shape[2])))
