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

from ..runtime.compiled import intrinsic, kernel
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
        for first in range(0, shape[0], 4):
            count = min(4, shape[0] - first)
            for j in range(shape[1]):
                for c in range(shape[2]):
                    to = target[0] + first * target[1] + j * target[2] + c * target[3]
                    origin = source[0] + first * source[1] + j * source[2] + c * source[3]
                    later, step = (origin + ahead, source) if fetches_source else (to + ahead, target)
                    for n in range(shape[3]):
                        prefetch(later + n % 4 * step[1] + (n & -4) * step[4])
                        if count == 4:
                            for i in range(4):
                                move(to + i * target[1], origin + i * source[1], 1)
                        else:
                            for i in range(count):
                                move(to + i * target[1], origin + i * source[1], 1)
                        to, origin = to + target[4], origin + source[4]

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


_COPIERS = {sizes: _copier(*sizes) for sizes in ((16, 16), (16, 8), (8, 16))}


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
