"""The choice of a P×Q process grid. P splits x, and Q splits y in 3D."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .. import validation as check
from ..errors import InputError
from ..fourier.engines import ENGINES
from ..grid import Grid

# Pencils pay for a second transpose, so they must balance the load this much better than slabs.
_PENCIL_COST = 1.5
# Where the second one crosses the network too.
_SPREAD_PENCIL_COST = 2.5


@dataclass(frozen=True)
class Parallel:
    """ranks: the process grid [P, Q]; automatic by default.
    shared_memory: let slabs on a single node read each other's memory instead of sending messages.
    fft: an engine's name, or "auto" for the fastest in a short timing. "fftw" always gives the same bits.
    message_precision: "single" halves the bytes that the FFTs send, and rounds them to 7 digits.
    """

    ranks: Sequence[int] | None = None
    shared_memory: bool = True
    fft: str = "auto"
    message_precision: str = "double"

    def __post_init__(self) -> None:
        check.settle(
            self,
            "parallel",
            ranks=check.optional(check.list_of(check.whole)),
            shared_memory=check.flag,
            fft=check.one_of("auto", *ENGINES),
            message_precision=check.one_of("double", "single"),
        )
        if self.ranks is not None and len(self.ranks) not in (1, 2):
            raise InputError(f"parallel.ranks must be [P] or [P, Q], not {list(self.ranks)}.")

    def process_grid(self, grid: Grid, size: int, per_node: int = 0) -> tuple[int, int]:
        """per_node: a number that divides every node's count of ranks, if one is known."""
        if grid.dimension == 1:
            return 1, 1
        limits = _limits(grid)
        if self.ranks is not None:
            rows, columns = (*self.ranks, 1)[:2]
            if rows * columns != size:
                raise InputError(
                    f"parallel.ranks = {list(self.ranks)} needs {rows * columns} ranks, but there are {size}."
                )
            if rows > limits[0] or columns > limits[1]:
                raise InputError(
                    f"parallel.ranks = {list(self.ranks)} is too many for the {grid} grid, "
                    f"which allows at most {list(limits)}."
                )
            return rows, columns
        fitting = _fitting(limits, size)
        if not fitting:
            fewer = next(n for n in range(min(size, math.prod(limits)), 0, -1) if _fitting(limits, n))
            raise InputError(
                f"Too many ranks: the {grid} grid cannot be split over {size}. "
                f"Use {fewer} ranks, or more grid points."
            )

        def cost(shape: tuple[int, int]) -> tuple[float, int]:
            price = 1 if shape[1] == 1 else _PENCIL_COST if per_node % shape[1] == 0 else _SPREAD_PENCIL_COST
            return largest_block(grid, shape) * price, sum(shape)

        return min(fitting, key=cost)


def _limits(grid: Grid) -> tuple[int, int]:
    return min(grid.points[:2]), min(grid.points[1:]) if grid.dimension == 3 else 1


def _fitting(limits: tuple[int, int], size: int) -> list[tuple[int, int]]:
    divisors = (rows for rows in range(min(size, limits[0]), 0, -1) if size % rows == 0)
    return [(rows, size // rows) for rows in divisors if size // rows <= limits[1]]


def largest_block(grid: Grid, shape: tuple[int, int]) -> int:
    """The most grid points that one rank holds, in physical or in Fourier space."""
    splits = ((*shape, 1), (1, *shape))
    return max(
        math.prod(-(-count // parts) for count, parts in zip(grid.points, split, strict=False))
        for split in splits
    )


def describe(shape: tuple[int, int]) -> str:
    if shape == (1, 1):
        return "1 rank"
    kind = "slabs" if shape[1] == 1 else f"{shape[0]}×{shape[1]} pencils"
    return f"{math.prod(shape)} ranks ({kind})"
