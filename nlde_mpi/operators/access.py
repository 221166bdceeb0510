"""Array accesses that let LLVM vectorise the kernels.

With plain indexing LLVM cannot tell that the real and imaginary parts of the components never overlap, and
takes its scalar path, which is five to ten times slower. These accesses carry that fact as alias tags.
The spinor's arrays may be of single precision; its numbers are always double.
Indices are neither wrapped nor checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..runtime.compiled import intrinsic

_SPINOR = types.UniTuple(types.complex128, 4)
# Where the stored components go in the four-tuple that the kernels work on.
_SLOTS = {2: (0, 3), 4: (0, 1, 2, 3)}


def _tagged(builder: Any, access: Any, label: str) -> Any:
    metadata = builder.module.add_metadata
    zero = cgutils.intp_t(0)
    kind = metadata([label, metadata(["nlde"]), zero])
    access.set_metadata("tbaa", metadata([kind, kind, zero]))
    return access


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: list) -> Any:
    return cgutils.get_item_pointer(
        context, builder, kind, context.make_array(kind)(context, builder, array), index
    )


def _parts(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
    """Slot, part (0 real, 1 imaginary) and address of each number of the spinor at (i, j, k)."""
    array, _, i, j, k = arguments[:5]
    window = signature.args[1]
    for component, slot in enumerate(_SLOTS[len(window.types[window.fields.index("components")])]):
        entry = _pointer(context, builder, signature.args[0], array, [i, j, cgutils.intp_t(component), k])
        for part in (0, 1):
            yield slot, part, cgutils.gep_inbounds(builder, entry, 0, part)


@intrinsic
def load(typing_context: Any, array: Any, window: Any, i: Any, j: Any, k: Any) -> Any:
    """The spinor array[i, j, :, k] as four numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        psi = context.get_constant_null(_SPINOR)
        for slot, part, address in _parts(context, builder, signature, arguments):
            number = _tagged(builder, builder.load(address), f"psi{slot}{part}")
            psi = builder.insert_value(psi, builder.fpext(number, ir.DoubleType()), [slot, part])
        return psi

    return _SPINOR(array, window, types.intp, types.intp, types.intp), generate


@intrinsic
def store(typing_context: Any, array: Any, window: Any, i: Any, j: Any, k: Any, psi: Any) -> Any:
    """array[i, j, :, k] = psi"""

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        for slot, part, address in _parts(context, builder, signature, arguments):
            number = builder.fptrunc(builder.extract_value(arguments[5], [slot, part]), address.type.pointee)
            _tagged(builder, builder.store(number, address), f"psi{slot}{part}")
        return context.get_dummy_value()

    return types.void(array, window, types.intp, types.intp, types.intp, _SPINOR), generate


@intrinsic
def read(typing_context: Any, array: Any, index: Any) -> Any:
    """array[index] of a real array that the kernel does not write."""

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        address = _pointer(context, builder, array, arguments[0], cgutils.unpack_tuple(builder, arguments[1]))
        return _tagged(builder, builder.load(address), "real")

    return types.float64(array, types.UniTuple(types.intp, array.ndim)), generate


@intrinsic
def use_widest_vectors(typing_context: Any) -> Any:
    """LLVM stops at 256 bits on AVX-512 processors unless the calling kernel asks for more."""

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.void(), generate


@intrinsic
def power_of_two(typing_context: Any, exponent: Any) -> Any:
    """2^exponent, for a float that is a whole number from −1022 to 1023."""

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        integer, real = context.get_value_type(types.int64), arguments[0].type
        biased = builder.bitcast(builder.fadd(arguments[0], real(2.0**52 + 1023)), integer)
        return builder.bitcast(builder.shl(biased, integer(52)), real)

    return types.float64(types.float64), generate
