"""Copying tiles into and out of their buffers.

A tile is many short rows far apart in memory, which the processor does not fetch ahead by itself. Asking
for them early makes the copy up to twice as fast as NumPy's.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..runtime.compiled import inline, intrinsic, kernel

_ROWS_AHEAD = 8


@intrinsic
def _move(typing_context: Any, target: Any, source: Any, doubles: Any) -> Any:
    """Copy a fixed number of doubles between two addresses."""

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        pointer = ir.VectorType(ir.DoubleType(), doubles.literal_value).as_pointer()
        to, origin = (builder.inttoptr(address, pointer) for address in arguments[:2])
        builder.store(builder.load(origin, align=8), to, align=8)
        return context.get_dummy_value()

    return (
        (types.void(types.intp, types.intp, doubles), generate)
        if isinstance(doubles, types.Literal)
        else None
    )


@intrinsic
def _prefetch(typing_context: Any, address: Any) -> Any:
    """A hint, which is harmless at any address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        flags = [cgutils.int32_t(flag) for flag in (0, 2, 1)]  # Read; into the second cache; data.
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(flag.type for flag in flags)])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(function, [builder.inttoptr(arguments[0], cgutils.voidptr_t), *flags])
        return context.get_dummy_value()

    return types.void(types.intp), generate


@kernel
def copy_tile(home: np.ndarray, buffer: np.ndarray, axis: int, into_buffer: bool) -> None:
    """`home` has contiguous rows and is long along `axis`. The buffer may have wider rows."""
    ahead = home.strides[axis] * (_ROWS_AHEAD // home.shape[2])
    row_bytes = 16 * home.shape[3]
    whole_lines = row_bytes // 64 * 64
    for i in range(home.shape[0]):
        for j in range(home.shape[1]):
            for c in range(home.shape[2]):
                far, near = _address(home, i, j, c), _address(buffer, i, j, c)
                target, source = (near, far) if into_buffer else (far, near)
                for offset in range(0, whole_lines, 64):
                    _prefetch(far + ahead + offset)
                    _move(target + offset, source + offset, 8)
                for offset in range(whole_lines, row_bytes, 16):
                    _move(target + offset, source + offset, 2)


@inline
def _address(array: np.ndarray, i: int, j: int, c: int) -> int:
    return (
        int(np.intp(array.ctypes.data)) + i * array.strides[0] + j * array.strides[1] + c * array.strides[2]
    )
