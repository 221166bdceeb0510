"""Accesses to the arrays of real fields, with alias tags of their own; see `access`."""

from typing import Any

from numba import types
from numba.core import cgutils

from ..runtime.compiled import intrinsic
from .access import _pointer as pointer
from .access import _tagged as tagged


def _address(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
    index = cgutils.unpack_tuple(builder, arguments[1])
    return pointer(context, builder, signature.args[0], arguments[0], index)


def _index(array: Any) -> Any:
    return types.UniTuple(types.intp, array.ndim)


@intrinsic
def put(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index] = value, for a real array that the kernel reads at that index only."""

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        tagged(
            builder, builder.store(arguments[2], _address(context, builder, signature, arguments)), "target"
        )
        return context.get_dummy_value()

    return types.void(array, _index(array), types.float64), generate


def complex_access(label: str) -> tuple[Any, Any]:
    """A reader and a writer for numbers that no access with another label touches."""

    @intrinsic
    def complex_at(typing_context: Any, array: Any, index: Any) -> Any:
        """array[index] of a complex array that is no spinor."""

        def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
            address, number = (
                _address(context, builder, signature, arguments),
                context.get_constant_null(types.complex128),
            )
            for part in (0, 1):
                loaded = builder.load(cgutils.gep_inbounds(builder, address, 0, part))
                number = builder.insert_value(number, tagged(builder, loaded, f"{label}{part}"), part)
            return number

        return types.complex128(array, _index(array)), generate

    @intrinsic
    def put_complex(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
        """array[index] = value, for such an array."""

        def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
            address = _address(context, builder, signature, arguments)
            for part in (0, 1):
                place = cgutils.gep_inbounds(builder, address, 0, part)
                tagged(
                    builder, builder.store(builder.extract_value(arguments[2], part), place), f"{label}{part}"
                )
            return context.get_dummy_value()

        return types.void(array, _index(array), types.complex128), generate

    return complex_at, put_complex


complex_at, put_complex = complex_access("field")
second_at, put_second = complex_access("second field")
third_at, put_third = complex_access("third field")
