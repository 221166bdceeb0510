"""Spinor arrays of the shape (outer, middle, component, inner), and windows on them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_ALIGNMENT = 64


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    count = math.prod(shape)
    memory = np.zeros(count + _ALIGNMENT // 16, complex)
    first = -memory.ctypes.data % _ALIGNMENT // 16
    return memory[first : first + count].reshape(shape)


class Window(NamedTuple):
    """Tells a kernel where the array it was given begins within the block, and its useful inner length."""

    outer: int
    middle: int
    inner: int
    width: int
    dimension: int
    # A tuple's length is part of its type, so kernels know the component count when they are compiled.
    components: tuple[int, ...]


def window_on(array: np.ndarray, dimension: int, start: Sequence[int] = (0, 0, 0)) -> Window:
    outer, middle, inner = start
    return Window(outer, middle, inner, array.shape[3], dimension, tuple(range(array.shape[2])))
