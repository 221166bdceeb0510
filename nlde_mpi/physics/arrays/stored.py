"""An array for a field or a potential, read a block at a time where its format allows it."""

import math
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np
from mpi4py import MPI

from ...errors import InputError
from ...findings import Finding
from ...grid import Grid, pieces
from ...parallel.collective import largest
from ...parallel.decomposition import Decomposition
from ...parallel.pauses import reading_together, with_pauses
from ...parallel.resample import resample
from .entry import VALUES_AT_ONCE, Box
from .keys import Keys, Purpose
from .layout import Layout
from .losses import losses

_DAMAGE = (OSError, ValueError, KeyError, RuntimeError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class StoredArray(ABC):
    """What files and arrays in memory share. str() names it in messages."""

    keys: Keys
    purpose: Purpose

    @property
    def origin(self) -> str:
        return str(self)

    @abstractmethod
    def _opened(self, grid: Grid, comm: MPI.Comm) -> AbstractContextManager[Layout]:
        """Collective."""

    @abstractmethod
    def fingerprint(self, grid: Grid, comm: MPI.Comm) -> str:
        """What tells it from an array with other values, on any ranks. Collective."""

    def check(self, grid: Grid) -> None:
        with self._laid_out(grid):
            pass

    def samples(self, target: Decomposition, shift: Sequence[float] = ()) -> Iterator[np.ndarray]:
        """Each component at the points of `target.physical`. Collective."""

        def read(layout: Layout, component: int, box: Box) -> np.ndarray:
            with reading_together(target.comm), self._named_in_errors():
                return self._finite(layout.read(component, box), component, box)

        with ExitStack() as stack:
            with reading_together(target.comm), self._named_in_errors():
                layout = stack.enter_context(self._opened(target.grid, target.comm))
            for component in range(self.purpose.components or 1):
                yield resample(partial(read, layout, component), layout.grid, target, shift)

    def findings(self, grid: Grid, comm: MPI.Comm, shift: Sequence[float] = ()) -> list[Finding]:
        """What it leaves open, and what is lost on `grid`. Collective."""
        found = []
        with reading_together(comm), self._laid_out(grid, comm) as layout:
            if comm.rank == 0 or layout.entry.is_spread:
                found = [
                    *map(Finding, layout.entry.doubts),
                    *losses(layout, grid, self.purpose.components, shift),
                ]
        return comm.bcast([Finding(f"{self}: {finding}", finding.topic) for finding in found])

    def account(self, grid: Grid, comm: MPI.Comm, *, with_range: bool) -> str:
        """What is taken from it, in a line. The range of the values costs reading them all. Collective."""
        with reading_together(comm), self._laid_out(grid, comm) as layout:
            clauses = [*layout.entry.notes, *layout.geometry()]
            low, high = self._own_range(layout, comm) if with_range else (0, 0)
        if with_range:
            low, high = largest(comm, [-low, high]) * [-1, 1] + 0
            clauses.append(
                f"{'values' if self.purpose.is_real else 'magnitudes'} from {low:.4g} to {high:.4g}"
            )
        return f"{self.purpose.key} from {self.origin}: {'; '.join(clauses)}"

    def _own_range(self, layout: Layout, comm: MPI.Comm) -> tuple[float, float]:
        low, high, fault = math.inf, -math.inf, None
        for component, box, values in self._shared_out(layout, comm):
            # It is raised last, since the other ranks may need this one's block.
            if fault is None and not np.isfinite(values).all():
                fault = values, component, box
            sizes = values if self.purpose.is_real else np.abs(values)
            low, high = sizes.min(initial=low), sizes.max(initial=high)
        if fault:
            self._finite(*fault)
        return low, high

    def preview(self, grid: Grid, axes: Sequence[np.ndarray]) -> np.ndarray:
        """A potential's values at its own points nearest to these, in one process."""
        with self._laid_out(grid) as layout:
            source, box, indices, inside = layout.grid, [], [], []
            for axis, points in enumerate(axes):
                index = np.round((points - source.box[axis][0]) / source.spacing[axis]).astype(int)
                is_periodic = np.isclose(source.lengths[axis], grid.lengths[axis])
                inside.append(is_periodic | ((index >= 0) & (index < source.points[axis])))
                index %= source.points[axis]
                box.append(slice(index.min(), index.max() + 1))
                indices.append(index - index.min())
            return layout.read(0, tuple(box))[np.ix_(*indices)] * math.prod(
                np.ix_(*(1.0 * each for each in inside))
            )

    def _shared_out(self, layout: Layout, comm: MPI.Comm) -> Iterator[tuple[int, Box, np.ndarray]]:
        """This rank's turns at the pieces of all components. Every rank has as many, if only empty ones."""
        boxes = list(pieces(layout.grid.points, VALUES_AT_ONCE))
        turns = [(component, box) for component in range(self.purpose.components or 1) for box in boxes]
        turns += [(0, (slice(0, 0),) * layout.grid.dimension)] * (-len(turns) % comm.size)
        for component, box in with_pauses(turns[comm.rank :: comm.size]):
            yield component, box, layout.read(component, box)

    def _finite(self, values: np.ndarray, component: int, box: Box) -> np.ndarray:
        if np.isfinite(values).all():
            return values
        first = np.argwhere(~np.isfinite(values))[0] + [part.start for part in box]
        index = [component] * bool(self.purpose.components) + first.tolist()
        raise InputError(
            f"It is not finite at index {index}: that cell is NaN, infinite, or marked as missing, as by "
            "_FillValue. Give every cell a value."
        )

    @contextmanager
    def _named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(str(error) if str(self) in str(error) else f"{self}: {error}") from None
        except _DAMAGE as error:
            raise InputError(f"Cannot read {self}: {error}") from error

    @contextmanager
    def _laid_out(self, grid: Grid, comm: MPI.Comm = MPI.COMM_SELF) -> Iterator[Layout]:
        with self._named_in_errors(), self._opened(grid, comm) as layout:
            yield layout
