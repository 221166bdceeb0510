"""An array of which each rank holds a block, as that of a result is, read as if every rank held it all."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...errors import InputError
from ...grid import Grid
from .entry import Box, Entry, Scale

# Per axis, of the values by which the ranks see whether they hold the same array.
_COMPARED = 16
_ADVICE = (
    "Give every rank the same whole array, or give the result itself or its to_xarray(), and run on the "
    "ranks that made it."
)


class _Block(NamedTuple):
    """What a rank tells the others of its array."""

    shape: tuple[int, ...]
    scales: tuple[Scale, ...]
    sample: np.ndarray

    def is_like(self, other: "_Block") -> bool:
        pairs = zip(self.scales, other.scales, strict=False)
        return (
            self.shape == other.shape
            and all(np.array_equal(mine.points, theirs.points) for mine, theirs in pairs)  # type: ignore[arg-type]
            and np.allclose(self.sample, other.sample, rtol=1e-9, atol=1e-14, equal_nan=True)
        )


def whole(own: Entry, grid: Grid, comm: MPI.Comm, points: Sequence[int] | None, *, is_placed: bool) -> Entry:
    """The array that the ranks hold, each whole or each a block. Collective, and so is reading the latter.

    points: what its shape must end in, if that is known.
    is_placed: whether the user has said where it lies, so that it is not taken for a block of `grid`.
    """
    if comm.size > 1 and own.is_numeric:
        sample = own.read(tuple(slice(0, None, 1 + count // _COMPARED) for count in own.shape))
        blocks = comm.allgather(_Block(own.shape, own.scales, sample))
        has_points = any(scale.points is not None for scale in own.scales)
        starts = _by_coordinates(blocks) if has_points else _in_order_of_ranks(blocks, grid)
        if not all(block.is_like(blocks[0]) for block in blocks):
            if starts is None:
                raise InputError(f"It differs between the ranks, and is no field in blocks. {_ADVICE}")
            own = _spread(own, blocks, starts, comm)
        elif starts is not None and not has_points and not is_placed:
            raise InputError(
                f"With the shape {own.shape} it may be each rank's block, or the whole of a coarser grid. "
                "Give the result itself or its to_xarray(), or else ArrayData or FieldData with a box."
            )
    if points is not None and own.shape[-len(points) :] != tuple(points):
        raise InputError(f"These ranks hold only a part of the result. {_ADVICE}")
    return own


def _by_coordinates(blocks: list[_Block]) -> np.ndarray | None:
    """Where each block starts in the whole, if they make one."""
    starts = np.zeros((len(blocks), len(blocks[0].shape)), int)
    for axis, everyone in enumerate(_all_points(blocks)):
        if everyone is None:
            continue
        for rank, block in enumerate(blocks):
            own = np.asarray(block.scales[axis].points)
            starts[rank, axis] = first = np.searchsorted(everyone, own[0]) if own.size else 0
            if not np.array_equal(everyone[first : first + own.size], own):
                return None
    return starts if _is_tiling(blocks, starts) else None


def _all_points(blocks: list[_Block]) -> list[np.ndarray | None]:
    """Along each axis, in rising order."""
    along_axes = (
        [scale.points for scale in scales]
        for scales in zip(*(block.scales for block in blocks), strict=False)
    )
    return [None if each[0] is None else np.unique(np.concatenate(each)) for each in along_axes]  # type: ignore[arg-type]


def _in_order_of_ranks(blocks: list[_Block], grid: Grid) -> np.ndarray | None:
    """As `_by_coordinates`, for blocks of `grid` that follow each other as a run's do: along y, then x."""
    leading = len(blocks[0].shape) - grid.dimension
    if leading < 0 or len({len(block.shape) for block in blocks}) > 1:
        return None
    starts, x, y = np.zeros((len(blocks), leading + grid.dimension), int), 0, 0
    for start, block in zip(starts, blocks, strict=True):
        start[leading] = x
        if grid.dimension == 3:
            start[leading + 1] = y
            y = (y + block.shape[leading + 1]) % grid.points[1]
        x += 0 if y else block.shape[leading]
    return (
        starts
        if _is_tiling(blocks, starts) and _shape(blocks, starts)[leading:] == tuple(grid.points)
        else None
    )


def _shape(blocks: list[_Block], starts: np.ndarray) -> tuple[int, ...]:
    return tuple((starts + [block.shape for block in blocks]).max(axis=0).tolist())


def _is_tiling(blocks: list[_Block], starts: np.ndarray) -> bool:
    corners = [tuple(start) for start, block in zip(starts, blocks, strict=True) if all(block.shape)]
    covered = sum(math.prod(block.shape) for block in blocks)
    return len(set(corners)) == len(corners) and covered == math.prod(_shape(blocks, starts))


def _spread(own: Entry, blocks: list[_Block], starts: np.ndarray, comm: MPI.Comm) -> Entry:
    shape = _shape(blocks, starts)

    def part_of(box: Box) -> tuple[Box, np.ndarray] | None:
        """Where in `box` this rank's values lie, and those values."""
        places, sources = [], []
        for part, count, start, held in zip(box, shape, starts[comm.rank], own.shape, strict=True):
            wanted = range(count)[part]
            place = slice(*np.searchsorted(wanted, [start, start + held]).tolist())
            if not (mine := wanted[place]):
                return None
            places.append(place)
            sources.append(slice(mine[0] - start, mine[-1] - start + 1, mine.step))
        return tuple(places), own.read(tuple(sources))

    def read(box: Box) -> np.ndarray:
        values = np.empty(
            [len(range(count)[part]) for count, part in zip(shape, box, strict=True)], own.dtype
        )
        boxes = comm.allgather(box)
        for distance in range(comm.size):
            receiver, sender = (comm.rank + distance) % comm.size, (comm.rank - distance) % comm.size
            if (received := comm.sendrecv(part_of(boxes[receiver]), receiver, source=sender)) is not None:
                values[received[0]] = received[1]
        return values

    scales = tuple(
        Scale(scale.name, points) for scale, points in zip(own.scales, _all_points(blocks), strict=True)
    )
    return replace(own, shape=shape, read=read, scales=scales, is_spread=True)
