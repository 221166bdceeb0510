"""The distributed spinor field, and the two fused passes from which every FFT-based step is made."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..fourier.tiles import COLUMN_TILE, Columns, Rows, Tiler
from ..grid import runs
from ..runtime.compiled import bound
from .block import STORED_AXES, Distributed, stored
from .collective import total
from .decomposition import Decomposition
from .transposes import Stages

Kernel = Callable[..., Any]
_FEWEST_BOUND_CALLS = 32


def mass_of(array: np.ndarray, decomposition: Decomposition) -> float:
    """∫|ψ|² of a spinor array in the stored layout. Collective."""
    numbers = array.view(float)
    with np.errstate(all="ignore"):
        squares = np.einsum("ijck,ijck->ij", numbers, numbers).sum()
        return float(total(decomposition.comm, squares) * decomposition.grid.cell_volume)


class _Planes(NamedTuple):
    """A few planes across the outer axis, taken through all their FFTs while they are in cache."""

    columns: list[Columns]
    rows: list[Rows]


class Field:
    """A spinor field that is transformed only as far as the next operation needs.

    Between passes it rests half transformed: Fourier modes along the middle and inner axes, points along
    the outer. `in_space` and `in_fourier` each cross memory once, with the kernel between their FFTs, so
    one of each is one FFT round trip. All methods and `values` are collective.
    """

    def __init__(self, decomposition: Decomposition, components: int) -> None:
        self.decomposition = decomposition
        self.components = components
        self.grid, self.comm, self.block = decomposition.grid, decomposition.comm, decomposition.physical
        self.round_trips = 0
        self._stages = stages = Stages(decomposition, components)
        self._outer, middle, inner = stored(self.grid.points, 1)
        self._plane_points = middle * inner
        self._is_physical = True
        # FFTW does not normalise. The array is this many times too large for an inverse FFT.
        self._excess = 1

        tiler = Tiler(self.grid.dimension)
        count = len(stages.physical)
        self._planes = [
            _Planes(
                list(tiler.columns(stages.mixed, 1, planes)) if middle > 1 else [],
                list(tiler.rows(stages.physical, planes)),
            )
            for planes in runs(count, count if stages.to_mixed else COLUMN_TILE // stages.physical[0].size)
        ]
        everything = slice(0, stages.spectral.shape[1])
        self._lines = list(tiler.columns(stages.spectral, 0, everything)) if self._outer > 1 else []
        self.window = self.block.window(stages.physical)

    @property
    def uses_shared_memory(self) -> bool:
        return self._stages.is_shared

    @property
    def values(self) -> np.ndarray:
        """This rank's values at the grid points, in the stored layout; not a copy."""
        if not self._is_physical:
            for planes in self._planes:
                self._invert_middle(planes)
                for rows in planes.rows:
                    rows.inverse_to_scratch()
                    np.multiply(rows.scratch.view(float), 1 / self._excess, out=rows.home.view(float))
            self._is_physical, self._excess = True, 1
        return self._stages.physical

    @property
    def psi(self) -> np.ndarray:
        """`values` in the public order (component, x[, y[, z]])."""
        return self.block.by_component(self.values)

    def distributed(self) -> Distributed:
        return Distributed(self.psi, self.block)

    def mass(self) -> float:
        """∫|ψ|², without a transform."""
        if self._is_physical:
            return mass_of(self._stages.physical, self.decomposition)
        return mass_of(self._stages.mixed, self.decomposition) * self._plane_points / self._excess**2

    def in_space(self, kernel: Kernel | None, *arguments: Any) -> None:
        """Call kernel(tile, window, *arguments), which changes the values at the grid points."""
        if self._excess != 1:
            _ = self.values
        is_physical, to_mixed = self._is_physical, self._stages.to_mixed
        for planes in self._planes:
            if planes.columns and not is_physical:
                self._invert_middle(planes)
            for home, scratch, window, inverse_to_scratch, _, forward_to_home in planes.rows:
                if is_physical:
                    scratch[...] = home
                else:
                    inverse_to_scratch()
                if kernel is not None:
                    kernel(scratch, window, *arguments)
                forward_to_home()
            if to_mixed:
                to_mixed.forward()
            for columns in planes.columns:
                columns.transform()
        self._is_physical, self._excess = False, self._plane_points

    def in_fourier(self, kernel: Kernel, *arguments: Any, changes: bool = True) -> None:
        """Call kernel(tile, window, scale, *arguments), where scale·tile are the Fourier coefficients.

        The kernel leaves the new coefficients in the tile, or, without `changes`, leaves the tile alone.
        """
        if self._is_physical:
            self.in_space(None)
        scale = 1 / (self._outer * self._excess)
        move = self._stages.to_spectral
        if move:
            move.forward()
        if self._outer == 1:
            kernel(self._stages.spectral, self.window, scale, *arguments)
        for columns in self._lines:
            columns.load_modes()
            kernel(columns.modes, columns.window, scale, *arguments)
            if changes:
                columns.store_inverse()
        if move and (changes or self._stages.is_shared):
            move.backward()
        if changes:
            self._excess = 1
            self.round_trips += 1

    def alternate(self, count: int, fourier_call: tuple, space_call: tuple) -> None:
        """`count` times in_fourier(*fourier_call) and then in_space(*space_call), right after an in_space."""
        if self.grid.dimension > 1 or count < _FEWEST_BOUND_CALLS:
            for _ in range(count):
                self.in_fourier(*fourier_call)
                self.in_space(*space_call)
            return
        # In 1D, the Python around the four calls of a step would take a third of the time.
        home, scratch, window, inverse_to_scratch, _, forward_to_home = self._planes[0].rows[0]
        in_fourier = bound(fourier_call[0], home, window, 1 / self._excess, *fourier_call[1:])
        in_space = bound(space_call[0], scratch, window, *space_call[1:])
        for _ in range(count):
            in_fourier()
            inverse_to_scratch()
            in_space()
            forward_to_home()
        self.round_trips += count

    def read_points(self, kernel: Kernel, *arguments: Any) -> list[Any]:
        """The results of kernel(tile, window, *arguments), which only reads the values, for each tile."""
        _ = self.values
        return [kernel(rows.home, rows.window, *arguments) for planes in self._planes for rows in planes.rows]

    def read_modes_along(self, axis: int, kernel: Kernel, *arguments: Any) -> None:
        """Call kernel(tile, window, *arguments) on a copy with one grid axis transformed, unnormalised.

        The windows refer to `decomposition.whole_along(axis)`.
        """
        _ = self.values
        stored_axis = STORED_AXES[self.grid.dimension][axis]
        if stored_axis == 2:
            for rows in (rows for planes in self._planes for rows in planes.rows):
                rows.forward_to_scratch()
                kernel(rows.scratch, rows.window, *arguments)
            return
        moves = [
            move for move in (self._stages.to_mixed, self._stages.to_spectral)[: 2 - stored_axis] if move
        ]
        for move in moves:
            move.forward()
        tiles = self._lines if stored_axis == 0 else [t for planes in self._planes for t in planes.columns]
        for columns in tiles:
            columns.load_modes()
            kernel(columns.modes, columns.window, *arguments)
        for move in reversed(moves):
            move.backward()

    def _invert_middle(self, planes: _Planes) -> None:
        for columns in planes.columns:
            columns.invert()
        if self._stages.to_mixed:
            self._stages.to_mixed.backward()

    def close(self) -> None:
        self._stages.close()
