"""The distributed spinor field, and the two fused passes from which every FFT-based step is made."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from ..errors import InputError
from ..fourier.arrays import Window
from ..fourier.engines import ENGINES, Fftw
from ..fourier.engines.base import FORWARD, Call, Engine
from ..fourier.scheme import Scheme
from ..fourier.tiles import Columns, Rows, Sheet, Tiler
from ..runtime.compiled import bound
from .block import STORED_AXES, Distributed, stored
from .collective import raised_everywhere, total
from .decomposition import Decomposition
from .transposes import Stages

Kernel = Callable[..., Any]
_FEWEST_BOUND_CALLS = 32


def mass_of(array: np.ndarray, decomposition: Decomposition) -> float:
    """∫|ψ|² of a spinor array in the stored layout. Collective."""
    numbers = array.view(array.real.dtype)
    with np.errstate(all="ignore"):
        squares = np.einsum("ijck,ijck->ij", numbers, numbers, dtype=float).sum()
        return float(total(decomposition.comm, squares) * decomposition.grid.cell_volume)


def _scale(tile: np.ndarray, factor: float) -> None:
    """With a factor of double precision: one of single would change the mass alike at each output."""
    numbers = tile.view(tile.real.dtype)
    np.multiply(numbers, factor, out=numbers, dtype=float, casting="same_kind")


class Viewer(Protocol):
    """Reads the tiles of a pass while they are in the cache: points before the kernel, modes after it."""

    def see_points(self, tile: np.ndarray, window: Window) -> None: ...

    def points_done(self) -> None: ...

    def see_modes(self, tile: np.ndarray, window: Window) -> None: ...

    def modes_done(self) -> None: ...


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
        self._viewers: Sequence[Viewer] = ()
        self.stages = Stages(decomposition, components)
        self._outer, middle, inner = stored(self.grid.points, 1)
        self._plane_points = middle * inner
        self._is_physical = True
        # FFTs do not normalise. The array is this many times too large for an inverse FFT.
        self._excess = 1
        self.window = self.block.window(self.stages.physical)
        self.use(self.plain_scheme(Fftw.name))

    def plain_scheme(self, engine: str) -> Scheme:
        """Without plans."""
        outer, middle, _ = stored(self.grid.points, 1)
        return Scheme.plain(outer, middle, engine)

    def tiler_for(self, engine: Engine) -> Tiler:
        return Tiler(engine, self.grid.dimension, self.grid.dtype)

    def use(self, scheme: Scheme) -> None:
        """From now on. It plans without touching the field."""
        self.scheme = scheme
        self._tiler = self.tiler_for(ENGINES[scheme.engine](scheme.plans))
        for name in ("_sheets", "_lines"):
            vars(self).pop(name, None)

    def cut_into_tiles(self) -> None:
        """Now, so that the time for planning is not booked to the first pass."""
        _ = self._sheets, self._lines

    @cached_property
    def _sheets(self) -> list[Sheet]:
        return list(self.stages.tiled_sheets(self._tiler, self.scheme.planes))

    @cached_property
    def _lines(self) -> list[Columns]:
        return list(self.stages.tiled_lines(self._tiler, self.scheme.lines))

    @property
    def uses_shared_memory(self) -> bool:
        return self.stages.is_shared

    @property
    def values(self) -> np.ndarray:
        """This rank's values at the grid points, in the stored layout; not a copy."""
        if not self._is_physical:
            self._go_home(lambda *_: None)
        return self.stages.physical

    def _go_home(self, read: Callable[[Rows], None]) -> None:
        """To the grid points. `read` gets the rows while they are in the cache."""
        self.stages.reclaim()
        for sheet in self._sheets:
            self._invert_middle(sheet)
            for rows in sheet.rows:
                rows.invert_to_home()
                if self._excess != 1:
                    _scale(rows.home, 1 / self._excess)
                read(rows)
        self._is_physical, self._excess = True, 1

    @property
    def psi(self) -> np.ndarray:
        """`values` in the public order (component, x[, y[, z]])."""
        return self.block.by_component(self.values)

    def distributed(self) -> Distributed:
        return Distributed(self.psi, self.block)

    def mass(self) -> float:
        """∫|ψ|², without a transform."""
        if self._is_physical:
            return mass_of(self.stages.physical, self.decomposition)
        return mass_of(self.stages.mixed, self.decomposition) * self._plane_points / self._excess**2

    def require_range_of_messages(self) -> None:
        if self.stages.is_single or self.grid.is_single:
            size = math.sqrt(self.mass() / math.prod(self.grid.lengths))
            if size and not 1e-20 < size < 1e20:
                key = "grid.precision" if self.grid.is_single else "parallel.message_precision"
                message = f'|ψ| ≈ {size:.0e} is out of the range of {key} = "single".'
                raise raised_everywhere(InputError(message))

    @contextmanager
    def shown_to(self, viewers: Sequence[Viewer]) -> Iterator[None]:
        """They see each pass of `in_space` and `in_fourier` that has a kernel."""
        self._viewers = viewers
        try:
            yield
        finally:
            self._viewers = ()

    def in_space(self, kernel: Kernel | None, *arguments: Any) -> None:
        """Call kernel(tile, window, *arguments), which changes the values at the grid points.

        Only the first `window.width` entries of a tile's rows are in use.
        """
        if self._excess != 1:
            _ = self.values
        stages, is_physical = self.stages, self._is_physical
        stages.reclaim(to_send=not (is_physical and stages.are_pencils))
        for sheet in self._sheets:
            if not is_physical:
                self._invert_middle(sheet)
            for rows in sheet.rows:
                if is_physical and kernel is None:
                    rows.transform_from_home()
                    continue
                (rows.fetch if is_physical else rows.invert)()
                if kernel is not None:
                    for viewer in self._viewers:
                        viewer.see_points(rows.scratch, rows.window)
                    kernel(rows.scratch, rows.window, *arguments)
                rows.transform()
            stages.to_columns(sheet.planes)
            for columns in sheet.columns:
                columns.transform()
            stages.planes_done(sheet.planes)
        self._is_physical, self._excess = False, self._plane_points
        for viewer in self._viewers if kernel is not None else ():
            viewer.points_done()

    def in_fourier(self, kernel: Kernel, *arguments: Any, changes: bool = True) -> None:
        """Call kernel(tile, window, scale, *arguments), where scale·tile are the Fourier coefficients.

        The kernel leaves the new coefficients in the tile, or, without `changes`, leaves the tile alone.
        """
        if self._is_physical:
            self.in_space(None)
        stages, scale = self.stages, 1 / (self._outer * self._excess)
        stages.bring_lines(to_change=changes)
        if self._outer == 1:
            kernel(stages.mixed, self.window, scale, *arguments)
        for columns in self._lines:
            columns.load()
            kernel(columns.modes, columns.window, scale, *arguments)
            for viewer in self._viewers:
                viewer.see_modes(columns.modes, columns.window)
            if changes:
                columns.store()
                stages.lines_done(columns.window, columns.modes.shape[1])
        stages.return_lines(have_changed=changes)
        if changes:
            self._excess = 1
            self.round_trips += 1
        for viewer in self._viewers:
            viewer.modes_done()

    def alternate(self, count: int, fourier_call: tuple, space_call: tuple) -> None:
        """`count` times in_fourier(*fourier_call) and then in_space(*space_call), right after an in_space."""
        if self.grid.dimension > 1 or self._viewers:
            for _ in range(count):
                self.in_fourier(*fourier_call)
                self.in_space(*space_call)
            return
        # In 1D, the Python around the four calls of a step would take a third of the time.
        rows = self._sheets[0].rows[0]
        invert, transform = rows.invert, rows.transform
        bind: Callable[..., Call] = bound if count >= _FEWEST_BOUND_CALLS else partial
        in_fourier = bind(fourier_call[0], rows.home, rows.window, 1 / self._excess, *fourier_call[1:])
        in_space = bind(space_call[0], rows.scratch, rows.window, *space_call[1:])
        for _ in range(count):
            in_fourier()
            invert()
            in_space()
            transform()
        self.round_trips += count

    def read_points(self, kernel: Kernel, *arguments: Any) -> list[Any]:
        """The results of kernel(tile, window, *arguments), for each tile at the grid points."""
        if self._is_physical:
            return [
                kernel(rows.home, rows.window, *arguments) for sheet in self._sheets for rows in sheet.rows
            ]
        results = []
        self._go_home(lambda rows: results.append(kernel(rows.home, rows.window, *arguments)))
        return results

    def read_modes_along(self, axis: int, kernel: Kernel, *arguments: Any) -> None:
        """Call kernel(tile, window, *arguments) on a copy with one grid axis transformed, unnormalised.

        The windows refer to `decomposition.whole_along(axis)`.
        """
        values, stages = self.values, self.stages
        stored_axis = STORED_AXES[self.grid.dimension][axis]
        if stored_axis == 2:
            for modes, window, transform in self._modes_along_rows:
                transform()
                kernel(modes, window, *arguments)
            return
        for planes in stages.sheets:
            if (transit := stages.transit(planes)) is not None:
                transit[...] = values[planes]
                stages.to_columns(planes)
        if stored_axis == 0:
            stages.bring_lines(to_change=False)
        for columns in self._modes_along_middle if stored_axis else self._lines:
            columns.load()
            kernel(columns.modes, columns.window, *arguments)
        if stored_axis == 0:
            stages.return_lines(have_changed=False)
            stages.reclaim()
            for planes in stages.sheets:
                if (transit := stages.transit(planes)) is not None:
                    stages.to_rows(planes)
                    values[planes] = transit

    @cached_property
    def _modes_along_rows(self) -> list[tuple[np.ndarray, Window, Call]]:
        engine, values = Fftw(), self.stages.physical
        tiles = self.tiler_for(engine).rows(values, values, 0)
        return [
            (rows.scratch, rows.window, engine.transform(rows.home, rows.scratch, 3, FORWARD))
            for rows in tiles
        ]

    @cached_property
    def _modes_along_middle(self) -> list[Columns]:
        mixed = self.stages.mixed
        return list(self._tiler.columns([mixed], 1, slice(0, len(mixed)), self.scheme.planes))

    def _invert_middle(self, sheet: Sheet) -> None:
        for columns in sheet.columns:
            columns.invert()
        self.stages.to_rows(sheet.planes)

    def close(self) -> None:
        self.stages.close()
