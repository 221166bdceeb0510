"""The periodic grid, and the rectangular pieces in which large arrays are handled."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import validation as check
from .errors import InputError

AXIS_NAMES = "xyz"


@dataclass(frozen=True)
class Grid:
    """A periodic box with the points a + j*h, j = 0 … N − 1, on each axis.

    box: one pair (a, b) per axis.
    points: N for each axis; any sizes.
    precision: of the field's numbers, "double" or "single". Grids that differ in it alone are equal.
    """

    box: Sequence[Sequence[float]]
    points: Sequence[int]
    precision: str = field(default="double", compare=False)

    def __post_init__(self) -> None:
        check.settle(self, "grid", box=intervals, points=check.list_of(lambda n, v: check.whole(n, v, 2)))
        check.settle(self, "grid", precision=check.one_of("double", "single"))
        check.one_per_axis("grid.points", tuple(self.points), self.dimension)

    @property
    def is_single(self) -> bool:
        return self.precision == "single"

    @property
    def dtype(self) -> np.dtype:
        """Of a field on it."""
        return np.dtype(np.complex64 if self.is_single else np.complex128)

    @property
    def dimension(self) -> int:
        return len(self.box)

    @property
    def axis_names(self) -> str:
        return AXIS_NAMES[: self.dimension]

    @property
    def size(self) -> int:
        return math.prod(self.points)

    @property
    def lengths(self) -> tuple[float, ...]:
        return tuple(end - start for start, end in self.box)

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(length / count for length, count in zip(self.lengths, self.points, strict=True))

    @property
    def cell_volume(self) -> float:
        return math.prod(self.spacing)

    def coordinates(self, axis: int) -> np.ndarray:
        return self.box[axis][0] + np.arange(self.points[axis]) * self.spacing[axis]

    def wavenumbers(self, axis: int) -> np.ndarray:
        return 2 * np.pi / self.lengths[axis] * mode_numbers(self.points[axis])

    def __str__(self) -> str:
        return "×".join(map(str, self.points))


def mode_numbers(count: int) -> np.ndarray:
    """Mode numbers in FFT order. The Nyquist mode is +N/2, the choice behind the published tables."""
    modes = np.arange(count)
    return np.where(modes > count // 2, modes - count, modes)


def intervals(name: str, box: Any) -> tuple[tuple[float, ...], ...]:
    if not check.is_list(box) or not 1 <= len(box) <= 3 or not all(map(check.is_list, box)):
        raise InputError(f"{name} must hold one to three pairs, such as [[-8, 8]], not {check.show(box)}.")
    return check.each(name, box, _interval)


def _interval(name: str, pair: Any) -> tuple[float, ...]:
    ends = check.each(name, pair, check.real)
    if len(ends) != 2:
        raise InputError(
            f"{name} must be a pair [a, b], not {check.show(pair)}. Write decimals with a point."
        )
    if ends[0] >= ends[1]:
        raise InputError(f"{name} must have its lower end first, not [{ends[0]:g}, {ends[1]:g}].")
    check.within(f"The length of {name}", ends[1] - ends[0], 1e-50, 1e50)
    return ends


def runs(count: int, longest: int) -> list[slice]:
    """Split range(count) into consecutive slices of at most `longest` entries."""
    longest = max(1, longest)
    return [slice(start, min(start + longest, count)) for start in range(0, count, longest)]


def pieces(shape: Sequence[int], most: int) -> Iterator[tuple[slice, ...]]:
    """Cover an array of `shape` in C order with contiguous boxes of at most `most` entries."""
    splits = [runs(count, most // math.prod(shape[axis + 1 :])) for axis, count in enumerate(shape)]
    return itertools.product(*splits)


def shifted(piece: Sequence[slice], offsets: Sequence[int]) -> tuple[slice, ...]:
    return tuple(slice(part.start + by, part.stop + by) for part, by in zip(piece, offsets, strict=True))
