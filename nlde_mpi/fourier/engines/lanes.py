"""The kernel that transforms neighbouring lines together, one in each lane of the processor's vectors.

It decimates in frequency. The first stage reads the source and parts real from imaginary, the stages in
between stay in a buffer, and the last joins the parts and writes the target. Tables give the place of each
point of a line at both ends, and so take care of strides, of the modes' order and of the inverse.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ...runtime.compiled import intrinsic, kernel
from .butterflies import Builder, Number, dft, product, roots_of_unity

_INDEX = cgutils.intp_t
# Shuffles within so many bytes are the cheap ones.
_SHUFFLED_BYTES = 16


class Design(NamedTuple):
    """What a kernel is compiled for.

    radices: of its stages, two or more.
    real_size: the bytes of a real number.
    at_once: the vectors along a row that go through the stages together. The buffer has room for one more.
    """

    radices: tuple[int, ...]
    lanes: int
    real_size: int
    at_once: int


def twiddles(design: Design) -> np.ndarray:
    """For all stages but the last, in the order in which they are used."""
    tables, block = [], math.prod(design.radices)
    for radix in design.radices[:-1]:
        powers = np.outer(np.arange(block // radix), np.arange(1, radix))
        tables.append(roots_of_unity(powers, block).ravel())
        block //= radix
    return np.concatenate(tables).astype(f"c{2 * design.real_size}")


def order_of_modes(design: Design) -> np.ndarray:
    """The mode that the last stage leaves at each point."""
    return np.arange(math.prod(design.radices)).reshape(design.radices[::-1]).T.ravel()


@functools.cache
def transforming(design: Design) -> Any:
    lanes, at_once, number_size = design.lanes, design.at_once, 2 * design.real_size

    @intrinsic
    def stages(typing_context: Any, ends: Any, tables: Any, vectors: Any) -> Any:
        def generate(context: Any, builder: Builder, signature: Any, arguments: list) -> Any:
            _write_stages(builder, design, *(cgutils.unpack_tuple(builder, each) for each in arguments))
            return context.get_dummy_value()

        return types.void(ends, tables, vectors), generate

    @kernel
    def transform(source: tuple, target: tuple, shape: tuple, tables: tuple) -> None:
        """source, target: an address, and the strides of the first two axes of `shape`; its last is a row.

        If the lanes do not divide a row, its last vector overlaps the one before. The two always go through
        the stages together, so that the source may be the target.
        """
        count, last = -(-shape[2] // lanes), (shape[2] - lanes) * number_size
        for i in range(shape[0]):
            for j in range(shape[1]):
                ends = source[0] + i * source[1] + j * source[2], target[0] + i * target[1] + j * target[2]
                first = 0
                while first < count:
                    stop = count if first + at_once + 1 >= count else first + at_once
                    stages(ends, tables, (first, stop - first, last))
                    first = stop

    return transform


def _write_stages(builder: Builder, design: Design, ends: list, tables: list, vectors: list) -> None:
    """ends: the addresses of the source and the target.
    tables: those of the points' offsets at each end, of the twiddle factors, and of the buffer.
    vectors: the first along the rows, their count, and the offset of a row's last.
    """
    (*offsets, factors, buffer), (first, count, last_column) = tables, vectors
    length = block = math.prod(design.radices)
    vector_size = 2 * design.lanes * design.real_size
    point_size = vector_size * (design.at_once + 1)
    for stage, radix in enumerate(design.radices):
        span, is_first, is_last = block // radix, stage == 0, stage == len(design.radices) - 1
        factors_size = (radix - 1) * 2 * design.real_size
        with _loop(builder, length // block) as part, _loop(builder, span) as start:
            point = _at(builder, start.index, part.index, block)
            own_factors = _at(builder, factors, start.index, factors_size)
            if is_first or is_last:
                rows = _rows(builder, ends[is_last], offsets[is_last], point, range(0, block, span))
            with cgutils.for_range(builder, count) as vector:
                column = builder.mul(builder.add(first, vector.index), _INDEX(vector_size))
                column = builder.select(builder.icmp_signed("<", column, last_column), column, last_column)
                slot = _at(builder, _at(builder, buffer, point, point_size), vector.index, vector_size)
                slots = [builder.add(slot, _INDEX(n * point_size)) for n in range(0, block, span)]
                if is_first:
                    x = [_parted(builder, design, builder.add(row, column)) for row in rows]
                else:
                    x = [_load(builder, design, each) for each in slots]
                for n, number in _as_computed(builder, dft(builder, x)):
                    if is_last:
                        _join(builder, design, builder.add(rows[n], column), number)
                    else:
                        _store(builder, slots[n], _twiddled(builder, design, own_factors, n, number))
        factors, block = builder.add(factors, _INDEX(span * factors_size)), span


def _loop(builder: Builder, count: int) -> Any:
    return cgutils.for_range(builder, _INDEX(count))


def _at(builder: Builder, start: Any, index: Any, step: int) -> Any:
    return builder.add(start, builder.mul(index, _INDEX(step)))


def _rows(builder: Builder, end: Any, offsets: Any, point: Any, distances: range) -> list:
    """The addresses of a butterfly's points in the source or the target."""
    entry = builder.inttoptr(_at(builder, offsets, point, _INDEX.width // 8), _INDEX.as_pointer())
    return [builder.add(end, builder.load(builder.gep(entry, [_INDEX(n)]))) for n in distances]


def _as_computed(builder: Builder, numbers: list[Number]) -> Iterator[tuple[int, Number]]:
    """With their indices. LLVM keeps the order of stores, and this one frees the registers soonest."""
    place = {id(instruction): n for n, instruction in enumerate(builder.block.instructions)}
    yield from sorted(enumerate(numbers), key=lambda entry: place[id(entry[1][0])])


def _real(design: Design) -> Any:
    return ir.DoubleType() if design.real_size == 8 else ir.FloatType()


def _load(builder: Builder, design: Design, address: Any) -> Number:
    start = builder.inttoptr(address, ir.VectorType(_real(design), design.lanes).as_pointer())
    return builder.load(start, align=4), builder.load(builder.gep(start, [_INDEX(1)]), align=4)


def _store(builder: Builder, address: Any, number: Number) -> None:
    start = builder.inttoptr(address, number[0].type.as_pointer())
    for index, part in enumerate(number):
        builder.store(part, builder.gep(start, [_INDEX(index)]), align=4)


def _twiddled(builder: Builder, design: Design, factors: Any, mode: int, number: Number) -> Number:
    if mode == 0:
        return number
    start, empty = builder.inttoptr(factors, _real(design).as_pointer()), number[0].type(ir.Undefined)
    parts = (builder.load(builder.gep(start, [_INDEX(2 * (mode - 1) + part)])) for part in (0, 1))
    real, imaginary = (builder.insert_element(empty, part, _INDEX(0)) for part in parts)
    in_all_lanes = _shuffled(builder, (real, imaginary), [0] * design.lanes + [design.lanes] * design.lanes)
    return product(builder, in_all_lanes, number)


def _parted(builder: Builder, design: Design, address: Any) -> Number:
    """The complex numbers at this address."""
    return _shuffled(builder, _load(builder, design, address), _parting(design))


def _join(builder: Builder, design: Design, address: Any, number: Number) -> None:
    _store(builder, address, _shuffled(builder, number, np.argsort(_parting(design)).tolist()))


def _parting(design: Design) -> list[int]:
    """The shuffle that sorts two vectors into real and imaginary parts. The order of the lanes is free."""
    reals = np.arange(0, 2 * design.lanes, 2).reshape(2, -1, _SHUFFLED_BYTES // (2 * design.real_size))
    order = reals.swapaxes(0, 1).ravel()
    return [*order.tolist(), *(order + 1).tolist()]


def _shuffled(builder: Builder, number: Number, order: list[int]) -> Number:
    lanes = len(order) // 2
    first, second = (ir.VectorType(cgutils.int32_t, lanes)(half) for half in (order[:lanes], order[lanes:]))
    return builder.shuffle_vector(*number, first), builder.shuffle_vector(*number, second)
