"""Two neighbouring complex numbers as one vector of four reals, for the two kernels of a splitting step.

Left to itself, LLVM sorts real and imaginary parts into vectors of their own and back, which takes longer
than the arithmetic. Indices count reals and are not checked. Numbers of single precision in memory are
double in a pair, so that a step's phases and rotations add no error of their own.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..runtime.compiled import inline, intrinsic

Pair = tuple[float, float, float, float]
Reals = Any  # A pointer.
# The reals in a `scratch`.
SCRATCH = 512
ALTERNATING = (1.0, -1.0, 1.0, -1.0)
_PAIR, _REALS = types.UniTuple(types.float64, 4), types.CPointer(types.float64)


def _vector_type(count: int) -> Any:
    return ir.VectorType(ir.DoubleType(), count)


def _vector(builder: Any, pair: Any) -> Any:
    vector = _vector_type(4)(ir.Undefined)
    for lane in range(4):
        vector = builder.insert_element(vector, builder.extract_value(pair, lane), cgutils.int32_t(lane))
    return vector


def _pair(builder: Any, vector: Any, lanes: tuple[int, ...] = (0, 1, 2, 3)) -> Any:
    return cgutils.pack_array(builder, [builder.extract_element(vector, cgutils.int32_t(n)) for n in lanes])


def _stored_type(reals: Any, count: int) -> Any:
    return ir.VectorType(reals.type.pointee, count)


def _place(builder: Any, arguments: list, count: int) -> Any:
    return builder.bitcast(
        builder.gep(arguments[0], [arguments[1]]), _stored_type(arguments[0], count).as_pointer()
    )


@intrinsic
def scratch(typing_context: Any) -> Any:
    """Room on the stack."""

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        room = cgutils.alloca_once(builder, ir.DoubleType(), size=SCRATCH)
        room.align = 64
        return room

    return _REALS(), generate


@intrinsic
def reals_from(typing_context: Any, array: Any, index: Any) -> Any:
    """The numbers from array[index] on. The last axis must be contiguous."""
    reals = types.CPointer(getattr(array.dtype, "underlying_float", array.dtype))

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        held = context.make_array(array)(context, builder, arguments[0])
        entry = cgutils.get_item_pointer(
            context, builder, array, held, cgutils.unpack_tuple(builder, arguments[1])
        )
        return builder.bitcast(entry, context.get_value_type(reals))

    return reals(array, types.UniTuple(types.intp, array.ndim)), generate


def _loader(lanes: tuple[int, ...]) -> Any:
    @intrinsic
    def load(typing_context: Any, reals: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
            count = max(lanes) + 1
            numbers = builder.load(_place(builder, arguments, count), align=4)
            return _pair(builder, builder.fpext(numbers, _vector_type(count)), lanes)

        return _PAIR(reals, types.intp), generate

    return load


@intrinsic
def _store(typing_context: Any, reals: Any, index: Any, pair: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        numbers = builder.fptrunc(_vector(builder, arguments[2]), _stored_type(arguments[0], 4))
        builder.store(numbers, _place(builder, arguments, 4), align=4)
        return context.get_dummy_value()

    return types.void(reals, types.intp, _PAIR), generate


_two_complex, _one_complex = _loader((0, 1, 2, 3)), _loader((0, 1, 0, 1))
_two_reals, _one_real = _loader((0, 0, 1, 1)), _loader((0, 0, 0, 0))


@inline
def load_pair(reals: Reals, point: int, is_whole: bool) -> Pair:
    """Two complex numbers from `point` on, or just the one at the end of an odd row."""
    return _two_complex(reals, 2 * point) if is_whole else _one_complex(reals, 2 * point)


@inline
def load_factors(reals: Reals, point: int, is_whole: bool) -> Pair:
    """Real numbers, to multiply a pair by."""
    return _two_reals(reals, point) if is_whole else _one_real(reals, point)


@inline
def store_pair(reals: Reals, point: int, is_whole: bool, pair: Pair) -> None:
    if is_whole:
        _store(reals, 2 * point, pair)
    else:
        reals[2 * point], reals[2 * point + 1] = pair[0], pair[1]


def _lane_by_lane(operation: str) -> Any:
    @intrinsic
    def apply(typing_context: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
            vectors = (_vector(builder, each) for each in arguments)
            return _pair(builder, getattr(builder, operation)(*vectors, flags=("contract", "nsz")))

        return _PAIR(_PAIR, _PAIR), generate

    return apply


add, subtract, product = map(_lane_by_lane, ("fadd", "fsub", "fmul"))


@inline
def plus_product(start: Pair, a: Pair, b: Pair) -> Pair:
    return add(start, product(a, b))


@inline
def minus_product(start: Pair, a: Pair, b: Pair) -> Pair:
    return subtract(start, product(a, b))


@inline
def everywhere(number: float) -> Pair:
    return number, number, number, number


@inline
def swapped(pair: Pair) -> Pair:
    """Real and imaginary parts. Times (w, −w, w, −w), this is the pair times −iw."""
    return pair[1], pair[0], pair[3], pair[2]
