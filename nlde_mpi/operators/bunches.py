"""Neighbouring complex numbers as one vector of reals, for the two kernels of a splitting step.

Left to itself, LLVM sorts real and imaginary parts into vectors of their own and back, which takes longer
than the arithmetic. A bunch's length and precision are part of its type, so functions take them from
another bunch, `like`. Indices are not checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..runtime.compiled import inline, intrinsic
from ..runtime.kernel_cache import vector_bytes

Bunch = tuple[float, ...]
Reals = Any  # A pointer.
# The reals in a `scratch`.
SCRATCH = 512
BUNCH_BYTES = max(32, vector_bytes())


def _vector(builder: Any, numbers: list) -> Any:
    vector = ir.VectorType(numbers[0].type, len(numbers))(ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, cgutils.int32_t(lane))
    return vector


def _joined(builder: Any, bunch: Any) -> Any:
    return _vector(builder, cgutils.unpack_tuple(builder, bunch))


def _bunch(builder: Any, vector: Any, repeats: int = 1) -> Any:
    lanes = (cgutils.int32_t(lane // repeats) for lane in range(repeats * vector.type.count))
    return cgutils.pack_array(builder, [builder.extract_element(vector, lane) for lane in lanes])


def _converted(builder: Any, vector: Any, real: Any) -> Any:
    convert = builder.fpext if real == ir.DoubleType() else builder.fptrunc
    return convert(vector, ir.VectorType(real, vector.type.count))


def _place(builder: Any, reals: Any, point: Any, per_point: int, count: int) -> Any:
    first = builder.gep(reals, [builder.mul(point, point.type(per_point))])
    return builder.bitcast(first, ir.VectorType(reals.type.pointee, count).as_pointer())


@intrinsic
def scratch(typing_context: Any) -> Any:
    """Room on the stack, in double precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        room = cgutils.alloca_once(builder, ir.DoubleType(), size=SCRATCH)
        room.align = 64
        return room

    return types.CPointer(types.float64)(), generate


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


@intrinsic
def bunches_for(typing_context: Any, tile: Any) -> Any:
    """Zeros of the tile's precision: as many as fill a vector, and one complex number for a row's end."""
    real = tile.dtype.underlying_float
    both = types.Tuple([types.UniTuple(real, count) for count in (8 * BUNCH_BYTES // real.bitwidth, 2)])

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        return context.get_constant_null(both)

    return both(tile), generate


def _loader(per_point: int) -> Any:
    @intrinsic
    def load(typing_context: Any, reals: Any, point: Any, like: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
            place = _place(builder, *arguments[:2], per_point, like.count * per_point // 2)  # type: ignore[call-arg]
            numbers = _converted(builder, builder.load(place, align=4), arguments[2].type.element)
            return _bunch(builder, numbers, 2 // per_point)

        return like(reals, types.intp, like), generate

    return load


# Complex numbers from a point on; and real ones, to multiply those by.
load_bunch, load_factors = _loader(2), _loader(1)


@intrinsic
def store_bunch(typing_context: Any, reals: Any, point: Any, bunch: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        numbers = _converted(builder, _joined(builder, arguments[2]), arguments[0].type.pointee)
        builder.store(numbers, _place(builder, arguments[0], arguments[1], 2, bunch.count), align=4)
        return context.get_dummy_value()

    return types.void(reals, types.intp, bunch), generate


@intrinsic
def repeated(typing_context: Any, first: Any, second: Any, like: Any) -> Any:
    """first, second, first, …"""

    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        numbers = _vector(builder, list(arguments[:2]) * (like.count // 2))
        return _bunch(builder, _converted(builder, numbers, arguments[2].type.element))

    return like(types.float64, types.float64, like), generate


@intrinsic
def _in_precision(typing_context: Any, bunch: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        return _bunch(builder, _converted(builder, _joined(builder, arguments[0]), arguments[1].type))

    return types.UniTuple(number, bunch.count)(bunch, number), generate


@intrinsic
def is_single(typing_context: Any, bunch: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
        return context.get_constant(types.boolean, bunch.dtype == types.float32)

    return types.boolean(bunch), generate


def _lane_by_lane(operation: str) -> Any:
    @intrinsic
    def apply(typing_context: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
            vectors = (_joined(builder, each) for each in arguments)
            return _bunch(builder, getattr(builder, operation)(*vectors, flags=("contract", "nsz")))

        return a(a, a), generate

    return apply


add, subtract, product = map(_lane_by_lane, ("fadd", "fsub", "fmul"))


def _picking(first: int, second: int) -> Any:
    """At each point, the part `first` (0 real, 1 imaginary) of one bunch and `second` of another."""

    @intrinsic
    def pick(typing_context: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: list) -> Any:
            lanes = [lane for at in range(0, a.count, 2) for lane in (at + first, a.count + at + second)]
            order = ir.VectorType(cgutils.int32_t, a.count)(lanes)
            return _bunch(
                builder, builder.shuffle_vector(*(_joined(builder, each) for each in arguments), order)
            )

        return a(a, a), generate

    return pick


real_real, real_imaginary = _picking(0, 0), _picking(0, 1)
imaginary_real, imaginary_imaginary = _picking(1, 0), _picking(1, 1)


@inline
def plus_product(start: Bunch, a: Bunch, b: Bunch) -> Bunch:
    return add(start, product(a, b))


@inline
def minus_product(start: Bunch, a: Bunch, b: Bunch) -> Bunch:
    return subtract(start, product(a, b))


@inline
def everywhere(number: float, like: Bunch) -> Bunch:
    return repeated(number, number, like)


@inline
def in_double(bunch: Bunch) -> Bunch:
    return _in_precision(bunch, 0.0)


@inline
def rounded(bunch: Bunch, like: Bunch) -> Bunch:
    return _in_precision(bunch, like[0])


@inline
def in_two_parts(cos: Bunch, like: Bunch) -> tuple[Bunch, Bunch]:
    """The factor for the first term of a sum, and that for `store_turned`.

    A cosine that is rounded to single precision would change the mass alike in each step. So what rounding
    takes from it is added with the small terms, and the rest comes last.
    """
    most = rounded(cos, like)
    return rounded(subtract(cos, in_double(most)), like) if is_single(like) else most, most


@inline
def store_turned(row: Reals, point: int, terms: Bunch, cos: Bunch, psi: Bunch) -> None:
    store_bunch(row, point, plus_product(terms, cos, psi) if is_single(psi) else terms)
