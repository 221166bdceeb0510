"""Spectral resampling from one grid to another, axis by axis, so that no rank holds a whole array.

The result is the trigonometric interpolant of the source at the target's points. Along an axis on which
both boxes are equally long the source is periodic; along any other it is zero outside its own box.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from mpi4py_fft.pencil import Pencil

from ..grid import Grid, mode_numbers, runs, shifted
from .block import STORED_AXES, Block, Distributed, stored
from .decomposition import Decomposition
from .pauses import reading_together, with_pauses

Box = tuple[slice, ...]
# Lengths and offsets that differ by less than this share of the box differ by round-off.
_ROUND_OFF = 1e-13
_VALUES_AT_ONCE = 2**16
_VALUES_BETWEEN_PAUSES = 2**22


class _Axis(NamedTuple):
    """The target's points along one axis, `first` + j·`span`/`points`, where the source box is [0, 1)."""

    source_points: int
    points: int
    first: float
    span: float

    @property
    def is_periodic(self) -> bool:
        return abs(self.span - 1) < _ROUND_OFF

    @property
    def is_unchanged(self) -> bool:
        return self.is_periodic and abs(self.first) < _ROUND_OFF and self.points == self.source_points

    def interpolate(self, lines: np.ndarray) -> np.ndarray:
        """Resample along the last axis."""
        if self.is_unchanged:
            return lines
        modes = np.sort(mode_numbers(self.source_points))
        coefficients = np.fft.fft(lines, norm="forward")[..., modes]
        return (self._by_fft if self.is_periodic else self._by_chirp)(coefficients, modes)

    def _by_fft(self, coefficients: np.ndarray, modes: np.ndarray) -> np.ndarray:
        coefficients *= np.exp(2j * np.pi * self.first * modes)
        folded = np.zeros((*coefficients.shape[:-1], self.points), complex)
        for part in runs(len(modes), self.points):
            folded[..., modes[part] % self.points] += coefficients[..., part]
        return np.fft.ifft(folded, norm="forward")

    def _by_chirp(self, coefficients: np.ndarray, modes: np.ndarray) -> np.ndarray:
        from scipy.signal import zoom_fft

        places = self.first + self.span * np.arange(self.points) / self.points
        is_inside = (places > -_ROUND_OFF) & (places < 1 - _ROUND_OFF)
        sums = zoom_fft(coefficients, [-self.first, -self.first - self.span], self.points, fs=1)
        return sums * (is_inside * np.exp(2j * np.pi * modes[0] * places))


def resample(
    read: Callable[[Box], np.ndarray], source: Grid, target: Decomposition, shift: Sequence[float] = ()
) -> np.ndarray:
    """The values on `target.physical` of a scalar array on the grid `source`, moved by `shift`. Collective.

    read(box) returns a box of the source array, which may be empty. Every rank calls it once.
    """
    grid = target.grid
    axes = [
        _Axis(
            source.points[axis],
            grid.points[axis],
            (grid.box[axis][0] - moved_by - source.box[axis][0]) / source.lengths[axis],
            grid.lengths[axis] / source.lengths[axis],
        )
        for axis, moved_by in enumerate(shift or [0.0] * grid.dimension)
    ]
    if all(axis.is_unchanged for axis in axes):
        return read(target.physical.slices)

    # A pencil cannot be split over more ranks than it has points, so a short source is padded.
    points = [max(count, *target.shape) for count in source.points]
    held = target.pencils(1, tuple(points))[0]
    values = _read_padded(read, source, held)
    for axis in reversed(range(grid.dimension)):
        stage = 2 - STORED_AXES[grid.dimension][axis]
        values = _move(values, held, target.pencils(1, tuple(points))[stage])
        points[axis] = grid.points[axis]
        held = target.pencils(1, tuple(points))[stage]
        with reading_together(target.comm):
            values = _interpolate_lines(values, held, axes[axis])
    if grid.dimension > 1:
        physical, mixed, _ = target.pencils(1)
        values = _move(_move(values, held, mixed), mixed, physical)
    return values.reshape(target.physical.shape)


def resample_distributed(field: Distributed, target: Decomposition) -> Distributed:
    """A field that the ranks of `target.comm` hold in any blocks, on the target's grid and blocks."""
    result = np.empty((len(field.values), *target.physical.shape), complex)
    for component, values in zip(result, field.values, strict=True):
        component[...] = resample(partial(_fetch, target.comm, values, field.block), field.block.grid, target)
    return Distributed(result, target.physical)


def _read_padded(read: Callable[[Box], np.ndarray], source: Grid, pencil: Pencil) -> np.ndarray:
    starts, counts = (np.delete(per_axis, 2) for per_axis in (pencil.substart, pencil.subshape))
    box = tuple(
        slice(min(int(starts[axis]), size), min(int(starts[axis] + counts[axis]), size))
        for axis, size in zip(STORED_AXES[source.dimension], source.points, strict=True)
    )
    part = read(box)
    outer, middle, inner = shape = stored(part.shape, 1)
    values = np.zeros(pencil.subshape, complex)
    values[:outer, :middle, 0, :inner] = part.reshape(shape)
    return values


def _move(values: np.ndarray, source: Pencil, target: Pencil) -> np.ndarray:
    if source.subcomm[target.axis].size == 1:
        return values
    moved = np.empty(target.subshape, complex)
    transfer = source.transfer(target, complex)
    transfer.forward(values, moved)
    transfer.destroy()
    return moved


def _interpolate_lines(values: np.ndarray, target: Pencil, axis: _Axis) -> np.ndarray:
    result = np.empty(target.subshape, complex)
    old, new = (np.moveaxis(array, target.axis, -1) for array in (values, result))
    for batch in with_pauses(runs(len(new), _VALUES_BETWEEN_PAUSES // math.prod(new.shape[1:]))):
        for part in runs(batch.stop - batch.start, _VALUES_AT_ONCE // math.prod(new.shape[1:])):
            new[batch][part] = axis.interpolate(old[batch][part, ..., : axis.source_points])
    return result


def _fetch(comm: MPI.Comm, values: np.ndarray, block: Block, wanted: Box) -> np.ndarray:
    """Collect the box `wanted` from the ranks that hold its parts. Collective."""
    result = np.empty([part.stop - part.start for part in wanted], complex)
    everyone = comm.allgather((block.slices, wanted))
    for distance in range(comm.size):
        receiver, sender = (comm.rank + distance) % comm.size, (comm.rank - distance) % comm.size
        outgoing = np.ascontiguousarray(values[_overlap(block.slices, everyone[receiver][1])], complex)
        place = _overlap(wanted, everyone[sender][0])
        incoming = np.empty_like(result[place], order="C")
        comm.Sendrecv(outgoing, receiver, recvbuf=incoming, source=sender)
        result[place] = incoming
    return result


def _overlap(own: Box, other: Box) -> Box:
    """The part of `own` that lies in `other`, counted from the corner of `own`."""
    common = [
        slice(max(mine.start, theirs.start), max(mine.start, min(mine.stop, theirs.stop)))
        for mine, theirs in zip(own, other, strict=True)
    ]
    return shifted(common, [-part.start for part in own])
