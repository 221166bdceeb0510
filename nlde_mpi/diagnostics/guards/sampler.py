"""How the field is read during a step without changing a bit."""

from typing import Any

import numpy as np

from ...formulas.formula import Formula
from ...operators.marginals import add_marginals
from ...parallel.block import STORED_AXES, Block, Window, stored
from ...parallel.collective import total
from ...steppers.base import Stepper
from .sampling import GOLDEN, FieldSample, MovingSample, quantiles, shares, squares


class _Marginals:
    """Σ|ψ|² of one rank's block over the inner axis, and over the middle one."""

    def __init__(self, block: Block) -> None:
        self._block = block
        outer, middle, inner = stored(block.shape, 1)
        self._tables = np.zeros((outer, middle)), np.zeros((outer, inner))

    def add(self, tile: np.ndarray, window: Window) -> None:
        add_marginals(tile, window, *self._tables)

    def add_real(self, values: np.ndarray) -> None:
        """The whole block of a real array with any number of components."""
        for table, kept in zip(self._tables, ("ij", "ik"), strict=True):
            table += np.einsum(f"ijck,ijck->{kept}", values, values)

    def by_axis(self, comm: Any) -> list[np.ndarray]:
        by_middle, by_inner = self._tables
        return self._whole(comm, [by_middle.sum(axis=1), by_middle.sum(axis=0), by_inner.sum(axis=0)])

    def strongest_in_plane(self, comm: Any, outer: int) -> tuple[int, ...]:
        here = outer - self._block.start[0]
        rows = [table[here] if 0 <= here < len(table) else 0 * table[0] for table in self._tables]
        others = self._whole(comm, [np.zeros(len(self._tables[0])), *rows])[1:]
        return outer, *(int(weights.argmax()) for weights in others)

    def _whole(self, comm: Any, by_stored_axis: list[np.ndarray]) -> list[np.ndarray]:
        grid = self._block.grid
        whole = np.zeros((grid.dimension, max(grid.points)))
        for axis, (index, part) in enumerate(
            zip(STORED_AXES[grid.dimension], self._block.slices, strict=True)
        ):
            whole[axis, part] = by_stored_axis[index]
        return [row[:count] for row, count in zip(total(comm, whole), grid.points, strict=True)]


class _Lines:
    """Copies from the tiles of an array in the stored layout the grid lines through one point."""

    def __init__(self, block: Block, components: int, point: tuple[int, ...]) -> None:
        self._grid, self._start = block.grid, stored(block.start, 0)
        self._point = [n - start for n, start in zip(stored(point, 0), self._start, strict=True)]
        self._lines = np.zeros((3, components, max(block.grid.points)), complex)

    def add(self, tile: np.ndarray, window: Window) -> None:
        outer, middle, inner = window[:3]
        i, j, k = self._point[0] - outer, self._point[1] - middle, self._point[2] - inner
        has_i, has_j, has_k = 0 <= i < len(tile), 0 <= j < tile.shape[1], 0 <= k < window.width
        if has_j and has_k:
            self._put(0, outer, tile[:, j, :, k].T)
        if has_i and has_k:
            self._put(1, middle, tile[i, :, :, k].T)
        if has_i and has_j:
            self._put(2, inner, tile[i, j, :, : window.width])

    def _put(self, axis: int, offset: int, part: np.ndarray) -> None:
        first = self._start[axis] + offset
        self._lines[axis, :, first : first + part.shape[1]] = part

    def whole(self, comm: Any) -> list[np.ndarray]:
        lines = total(comm, self._lines[list(STORED_AXES[self._grid.dimension])].view(float)).view(complex)
        return [line[:, :count] for line, count in zip(lines, self._grid.points, strict=True)]


class FieldSampler:
    """Gathers one sample, as a viewer of the field's passes. Collective.

    In 2D and 3D that takes two passes in space: the first finds the point.
    """

    def __init__(self, stepper: Stepper, number: int) -> None:
        self._stepper, self._field = stepper, stepper.field
        # From sample to sample, the point visits all parts of the field.
        self._share = 0.1 + 0.8 * ((0.5 + number * GOLDEN) % 1)
        block, is_1d = self._field.block, self._field.grid.dimension == 1
        self._point: tuple[int, ...] | None = (0,) if is_1d else None
        self._density: list[np.ndarray] | None = None
        self._spectrum: list[np.ndarray] | None = None
        self._lines: list[np.ndarray] | None = None
        self._of_points = _Lines(block, self._field.components, (0,)) if is_1d else _Marginals(block)
        self._of_modes = None if is_1d else _Marginals(self._field.decomposition.spectral)
        # The passes of finite differences are over residuals, and not over the solution.
        self._is_open, self._round_trips = stepper.is_spectral, 0

    @property
    def is_complete(self) -> bool:
        return self._lines is not None

    def take_round_trips(self) -> int:
        """Those seen since this was last asked."""
        count, self._round_trips = self._round_trips, 0
        return count

    def read_at_rest(self, *, with_modes: bool = False) -> None:
        """From a synchronised field, in passes of its own. Reading its modes changes it by round-off."""
        self._is_open = True
        while not self.is_complete:
            self._field.read_points(self.see_points)
            self.points_done()
        if with_modes and self._of_modes:
            with self._field.shown_to([self]):
                self._field.in_fourier(lambda *_: None, changes=False)

    def see_points(self, tile: np.ndarray, window: Window) -> None:
        if self._is_open and not self.is_complete:
            self._of_points.add(tile, window)

    def points_done(self) -> None:
        sums, comm = self._of_points, self._field.comm
        if not self._is_open or self.is_complete:
            return
        if isinstance(sums, _Lines):
            self._lines = sums.whole(comm)
            return
        self._density = sums.by_axis(comm)
        self._point = sums.strongest_in_plane(comm, int(quantiles(shares(self._density[0]), self._share)))
        self._of_points = _Lines(self._field.block, self._field.components, self._point)

    def see_modes(self, tile: np.ndarray, window: Window) -> None:
        if self._is_open and self._of_modes:
            self._of_modes.add(tile, window)

    def modes_done(self) -> None:
        self._round_trips += 1
        if self._is_open and self._of_modes:
            self._spectrum, self._of_modes = self._of_modes.by_axis(self._field.comm), None

    def result(self, time: float) -> FieldSample:
        assert self._lines is not None and self._point is not None
        grid, lines, point = self._field.grid, self._lines, self._point
        density = self._density or [squares(lines[0])]
        if grid.dimension == 1:
            point = (int(quantiles(shares(density[0]), self._share)),)
        spectrum = self._spectrum or [squares(np.fft.fft(line)) for line in lines]
        arrays = {
            function: self._lines_of(values, point)
            for function, values in self._stepper.potentials.by_function().items()
            if not isinstance(function.source, Formula)
        }
        moving = self._stepper.fields.moving if self._stepper.fields else []
        fields = {each.coupling: self._sample_of_moving(each.values, point) for each in moving}
        mass = float(density[0].sum()) * grid.cell_volume
        return FieldSample(
            grid,
            time,
            mass,
            [*map(shares, density)],
            [*map(shares, spectrum)],
            point,
            lines,
            arrays,
            dict(self._stepper.counters),
            fields,
        )

    def _sample_of_moving(self, values: np.ndarray, point: tuple[int, ...]) -> MovingSample:
        """Between steps such a field is at the grid points, so reading it changes no bit."""
        block, comm = self._field.block, self._field.comm
        lines, motion = _Lines(block, values.shape[2], point), _Marginals(block)
        lines.add(values, block.window(values))
        motion.add_real(values.imag)
        whole = float(total(comm, np.einsum("ijck,ijck->", values.real, values.real)))
        return MovingSample(lines.whole(comm), motion.by_axis(comm), whole)

    def _lines_of(self, values: np.ndarray, point: tuple[int, ...]) -> list[np.ndarray]:
        block, lines = self._field.block, _Lines(self._field.block, 1, point)
        tile = np.broadcast_to(values[:, :, None], block.spinor_shape(1))
        lines.add(tile, block.window(tile))
        return [
            line[0] if np.iscomplexobj(values) else line[0].real for line in lines.whole(self._field.comm)
        ]
