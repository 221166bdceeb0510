"""FFTs across the rows by kernels that are generated for this processor. FFTW does the rest."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...runtime.kernel_cache import vector_bytes
from ..arrays import aligned_zeros
from . import lanes
from .base import FORWARD, Call, Engine, in_turn
from .fftw import Fftw, TimedFftw, has_wisdom

# Those with the factors 2, 3, 5 and 7. A butterfly is quick while it fits in the registers: processors with
# vectors of 64 bytes have 32 of them, and most others 16.
_RADICES = (2, 3, 4, 5, 6, 7, 8)
_RADICES_OF_WIDEST = (*_RADICES, 9, 10, 12, 14, 15, 16)
# Longer lines would take the buffer out of the cache.
LONGEST = 4096
# Long stretches of a row keep the loops and the memory busy, but the buffer should stay about this small.
_BUFFER_BYTES, _FEWEST_AT_ONCE, _MOST_AT_ONCE = 2**19, 2, 16


@functools.cache
def design_for(length: int, real_size: int, width: int) -> lanes.Design | None:
    """The fewest stages, and those as equal as can be. None for a length that is left to FFTW.

    width: the bytes of a vector.
    """

    def splits(rest: int, least: int) -> Iterator[tuple[int, ...]]:
        if rest == 1:
            yield ()
        for radix in _RADICES_OF_WIDEST if width == 64 else _RADICES:
            if radix >= least and rest % radix == 0:
                yield from ((radix, *others) for others in splits(rest // radix, radix))

    radices = min(splits(length, 2), key=lambda each: (len(each), sum(each)), default=None)
    if not radices or length > LONGEST:
        return None
    # An even count makes the buffer's rows odd, which spreads them over the cache's sets.
    at_once = min(_MOST_AT_ONCE, max(_FEWEST_AT_ONCE, _BUFFER_BYTES // (2 * width * length) // 2 * 2))
    return lanes.Design(
        radices if len(radices) > 1 else (*radices, 1), width // real_size, real_size, at_once
    )


class Vector(Engine):
    """Each lane of a vector holds another line, so the lines are read and written where they lie."""

    name = "vector"

    def __init__(self, plans: Sequence[str] | None = None) -> None:
        self._library = TimedFftw(plans) if has_wisdom() else Fftw()
        self._tables = functools.cache(_tables)
        self._buffer = functools.cache(aligned_zeros)

    @classmethod
    def version(cls) -> str:
        return f"{8 * vector_bytes()} bits, with {Fftw.version()}"

    @classmethod
    def is_direct(cls, length: int) -> bool:
        return design_for(length, np.dtype(float).itemsize, vector_bytes()) is not None

    def saved_plans(self) -> str:
        return self._library.saved_plans()

    def transform(self, source: np.ndarray, target: np.ndarray, axis: int, sign: int) -> Call:
        own = self.transform_parts([source], [target], axis, sign)
        return own or self._library.transform(source, target, axis, sign)

    def transform_parts(
        self, sources: Sequence[np.ndarray], targets: Sequence[np.ndarray], axis: int, sign: int
    ) -> Call | None:
        arrays, first = [*sources, *targets], sources[0]
        design = design_for(sum(part.shape[axis] for part in sources), first.itemsize // 2, vector_bytes())
        have_rows = all(array.strides[3] == array.itemsize == first.itemsize for array in arrays)
        if not (design and axis < 2 and have_rows and first.shape[3] >= design.lanes):
            return None
        for other in (1 - axis, 2):
            # The kernel takes one stride for all parts of a line.
            are_alike = all(len({part.strides[other] for part in end}) == 1 for end in (sources, targets))
            if first.shape[other] > 1 and not are_alike:
                pieces = (
                    [np.split(part, first.shape[other], other) for part in end] for end in (sources, targets)
                )
                ends = zip(*(zip(*end, strict=True) for end in pieces), strict=True)
                calls = (self.transform_parts(source, target, axis, sign) for source, target in ends)
                return in_turn(*filter(None, calls))
        return self._call(design, sources, targets, axis, sign)

    def _call(
        self,
        design: lanes.Design,
        sources: Sequence[np.ndarray],
        targets: Sequence[np.ndarray],
        axis: int,
        sign: int,
    ) -> Call:
        first = sources[0]
        buffer = self._buffer((math.prod(design.radices), design.at_once + 1, design.lanes), first.dtype)
        tables = *self._tables(design, _layout(sources, axis), _layout(targets, axis), sign), buffer
        call = functools.partial(
            lanes.transforming(design),
            *((end.ctypes.data, end.strides[1 - axis], end.strides[2]) for end in (first, targets[0])),
            (first.shape[1 - axis], *first.shape[2:]),
            tuple(table.ctypes.data for table in tables),
        )
        # The kernel has only their addresses.
        call.arrays = sources, targets, tables  # type: ignore[attr-defined]
        return call


# For each part of a line: its offset from the first, its length and its stride.
_Layout = tuple[tuple[int, int, int], ...]


def _layout(parts: Sequence[np.ndarray], axis: int) -> _Layout:
    return tuple(
        (part.ctypes.data - parts[0].ctypes.data, part.shape[axis], part.strides[axis]) for part in parts
    )


def _tables(design: lanes.Design, source: _Layout, target: _Layout, sign: int) -> tuple[np.ndarray, ...]:
    """The inverse is the forward transform of the points in the opposite order."""
    from_source, to_target = (
        np.concatenate([start + stride * np.arange(count) for start, count, stride in end])
        for end in (source, target)
    )
    points = np.arange(len(from_source)) * (1 if sign == FORWARD else -1)
    return from_source[points], to_target[lanes.order_of_modes(design)], lanes.twiddles(design)
