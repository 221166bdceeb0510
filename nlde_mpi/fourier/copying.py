"""Copying tiles into and out of their buffers, and between double and single precision.

A tile is many rows far apart in memory, which the processor does not fetch ahead by itself. Asking for them
early makes the copy up to twice as fast as NumPy's.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..runtime.compiled import inline, intrinsic, kernel
from .arrays import CACHE_LINE
from .engines.base import Call

_BYTES_AHEAD = 2048


def _copier(target_size: int, source_size: int) -> Any:
    """For complex numbers of so many bytes."""

    @intrinsic
    def move(typing_context: Any, target: Any, source: Any, count: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
            to, origin = (
                ir.VectorType(ir.DoubleType() if size == 16 else ir.FloatType(), 2 * count.literal_value)
                for size in (target_size, source_size)
            )
            numbers = builder.load(builder.inttoptr(arguments[1], origin.as_pointer()), align=4)
            if target_size != source_size:
                numbers = (builder.fpext if target_size > source_size else builder.fptrunc)(numbers, to)
            builder.store(numbers, builder.inttoptr(arguments[0], to.as_pointer()), align=4)
            return context.get_dummy_value()

        is_fixed = isinstance(count, types.Literal)
        return (types.void(types.intp, types.intp, count), generate) if is_fixed else None

    @inline
    def collect(target: int, source: int, step: int) -> None:
        for n in range(4):
            move(target + n * target_size, source + n * step, 1)

    @kernel
    def copy_rows(target: tuple, source: tuple, shape: tuple, ahead: int, fetches_source: bool) -> None:
        """target and source: an address and the strides."""
        in_fours = shape[3] // 4 * 4
        fetched_size = source_size if fetches_source else target_size
        for i in range(shape[0]):
            for j in range(shape[1]):
                for c in range(shape[2]):
                    to = target[0] + i * target[1] + j * target[2] + c * target[3]
                    origin = source[0] + i * source[1] + j * source[2] + c * source[3]
                    later = (origin if fetches_source else to) + ahead
                    for n in range(0, in_fours, 4):
                        prefetch(later + n * fetched_size)
                        move(to + n * target_size, origin + n * source_size, 4)
                    for n in range(in_fours, shape[3]):
                        move(to + n * target_size, origin + n * source_size, 1)

    @kernel
    def transpose(target: tuple, source: tuple, shape: tuple, ahead: int, fetches_source: bool) -> None:
        """In squares that are whole cache lines along the first and the last axis."""
        # The target is contiguous along one of these two axes, and the source along the other.
        to_step, from_step = (target[4], source[1]) if fetches_source else (target[1], source[4])
        far, near = (source, target) if fetches_source else (target, source)
        for first in range(0, shape[0], 4):
            for j in range(shape[1]):
                for c in range(shape[2]):
                    for n in range(0, shape[3], 4):
                        to = target[0] + first * target[1] + j * target[2] + c * target[3] + n * target[4]
                        origin = source[0] + first * source[1] + j * source[2] + c * source[3] + n * source[4]
                        if first + 4 <= shape[0] and n + 4 <= shape[3]:
                            in_far, in_near = (origin, to) if fetches_source else (to, origin)
                            for line in range(4):
                                prefetch(in_far + ahead + line * far[1])
                                prefetch(in_near + CACHE_LINE + line * near[4])
                                collect(to + line * to_step, origin + line * source_size, from_step)
                        else:
                            for i in range(min(4, shape[0] - first)):
                                for k in range(min(4, shape[3] - n)):
                                    place = to + i * target[1] + k * target[4]
                                    move(place, origin + i * source[1] + k * source[4], 1)

    return copy_rows, transpose


@intrinsic
def prefetch(typing_context: Any, address: Any) -> Any:
    """A hint, which is harmless at any address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        flags = [cgutils.int32_t(flag) for flag in (0, 2, 1)]  # Read; into the second cache; data.
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(flag.type for flag in flags)])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(function, [builder.inttoptr(arguments[0], cgutils.voidptr_t), *flags])
        return context.get_dummy_value()

    return types.void(types.intp), generate


_COPIERS = {sizes: _copier(*sizes) for sizes in ((16, 16), (16, 8), (8, 16), (8, 8))}


def copies(home: np.ndarray, buffer: np.ndarray, axis: int) -> tuple[Call, Call]:
    """The calls that copy into the buffer, and back. They do not keep the arrays alive.

    `home` has contiguous rows, is long along `axis`, and is not in the cache. The buffer has its shape, and
    is contiguous along the rows or along `axis`.
    """
    rows_ahead = math.ceil(_BYTES_AHEAD * home.shape[axis] / home.nbytes)
    ahead, is_transposed = home.strides[axis] * rows_ahead, buffer.strides[3] != buffer.itemsize
    if is_transposed:
        ahead = home.strides[axis] * max(4, rows_ahead)
        home, buffer = home.swapaxes(0, axis), buffer.swapaxes(0, axis)
    far, near = ((array.ctypes.data, *array.strides) for array in (home, buffer))
    return (
        partial(_COPIERS[buffer.itemsize, home.itemsize][is_transposed], near, far, home.shape, ahead, True),
        partial(_COPIERS[home.itemsize, buffer.itemsize][is_transposed], far, near, home.shape, ahead, False),
    )
