"""Arrays in users' files, read a block at a time where the format allows it."""

import hashlib
import itertools
import math
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ... import validation as check
from ...errors import InputError
from ...findings import Finding
from ...grid import Grid, intervals, pieces
from ...parallel.decomposition import Decomposition
from ...parallel.pauses import reading_together, with_pauses
from ...parallel.resample import resample
from . import formats
from .columns import array_of
from .coordinates import coordinate_names, coordinates_of
from .entry import VALUES_AT_ONCE, Box, Entry
from .layout import Keys, Layout, lay_out
from .losses import losses
from .names import chosen

_SUM = "sum:"
# Resampling takes time and memory by the array's size. Past both limits it would dwarf the run.
_FEW_VALUES, _MOST_VALUES_PER_POINT = 2**22, 2**14
_DAMAGE = (OSError, ValueError, KeyError, RuntimeError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error)


def _file_path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{name} must be a file name, not {check.show(value)}.")
    return Path(os.path.expanduser(value)).absolute()  # noqa: PTH111 (Path's version raises on ~typo)


def _name(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} must be the name of an array or a column, not {check.show(value)}.")
    return value


def _dataset(name: str, value: Any) -> str | tuple[str, ...]:
    return check.each(name, value, _name) if check.is_list(value) and len(value) else _name(name, value)


def _columns(name: str, value: Any) -> tuple[str, ...]:
    return check.each(name, re.split(r"[,\s]+", value.strip()) if isinstance(value, str) else value, _name)


def _axes(name: str, value: Any) -> str:
    letters = re.sub(r"[,\s]", "", "".join(check.each(name, value, lambda _, each: str(each)))).lower()
    if not re.fullmatch("[xyzcr]+", letters) or len(set(letters)) < len(letters):
        raise InputError(
            f'{name} must have a letter for each axis of the array, as "yx" or "xyc" has, not '
            f"{check.show(value)}."
        )
    return letters


FILE_CHECKS: dict[str, Any] = {
    "path": _file_path,
    "dataset": check.optional(_dataset),
    "box": check.optional(intervals),
    "axes": check.optional(_axes),
    "endpoint": check.optional(check.flag),
    "columns": check.optional(_columns),
}


@dataclass(frozen=True)
class StoredArray:
    """A field of so many `components` in a file, or a potential if that is None."""

    path: Path
    dataset: str | Sequence[str] | None
    columns: Sequence[str] | None
    keys: Keys
    components: int | None = None

    def settled_keys(self, grid: Grid) -> dict[str, Any]:
        """Keys that keep the array where it lies on `grid`, on whatever other grid. Raises if it is unfit."""
        with self._laid_out(grid) as layout:
            endpoints = {own.endpoint for own in layout.extents}
            endpoint = endpoints.pop() if len(endpoints) == 1 else None
            return {"box": layout.grid.box, "axes": layout.axes, "endpoint": endpoint}

    def samples(self, target: Decomposition, shift: Sequence[float] = ()) -> Iterator[np.ndarray]:
        """Each component at the points of `target.physical`. Collective."""

        def read(layout: Layout, component: int, box: Box) -> np.ndarray:
            with reading_together(target.comm), self._naming_the_file():
                values = layout.read(component, box)
                if not np.isfinite(values).all():
                    first = np.argwhere(~np.isfinite(values))[0] + [part.start for part in box]
                    index = [component] * bool(self.components) + first.tolist()
                    raise InputError(f"It is not finite at index {index}.")
            return values

        with ExitStack() as stack:
            with reading_together(target.comm), self._naming_the_file():
                layout = self._layout(stack.enter_context(formats.opened(self.path)), target.grid)
            for component in range(self.components or 1):
                yield resample(partial(read, layout, component), layout.grid, target, shift)

    def findings(self, grid: Grid, comm: MPI.Comm, shift: Sequence[float] = ()) -> list[Finding]:
        """What the file leaves open, and what is lost on `grid`. Collective."""
        found = []
        with reading_together(comm):
            if comm.rank == 0:
                with self._laid_out(grid) as layout:
                    found = [*map(Finding, layout.hints), *losses(layout, grid, self.components, shift)]
        return comm.bcast([Finding(f"{self.path}: {finding}", finding.topic) for finding in found])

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

    def digest(self, comm: MPI.Comm) -> str:
        """A hash of the values and their coordinates, whatever else the file holds. Collective."""
        share = 0
        with reading_together(comm), self._hashed() as (shape, parts):
            for number, read in with_pauses(itertools.islice(enumerate(parts), comm.rank, None, comm.size)):
                share += int(hashlib.sha256(repr((shape, number)).encode() + read()).hexdigest(), 16)
        return f"{_SUM}{comm.allreduce(share) % 2**256:064x}"

    def serial_digest(self) -> str:
        """The hash that release 0.1.0 stored."""
        with self._hashed() as (shape, parts):
            digest = hashlib.sha256(repr(shape).encode())
            for read in parts:
                digest.update(read())
        return digest.hexdigest()

    @contextmanager
    def _hashed(self) -> Iterator[tuple[tuple[int, ...], Iterator[Callable[[], bytes]]]]:
        """The array's shape, and a reader for each piece of it and of its coordinates."""

        def read(array: Entry, piece: Box) -> bytes:
            return np.ascontiguousarray(array.read(piece), "<c16").tobytes()

        with self._naming_the_file(), formats.opened(self.path) as contents:
            if isinstance(contents, formats.Table):
                arrays = [Entry.of(contents.numbers)]
            else:
                name, array = chosen(contents, self.dataset)
                arrays = [array, *(contents[each] for each in coordinate_names(contents, name).values())]
            for each in arrays:
                each.require_readable()
            parts = (
                partial(read, each, box) for each in arrays for box in pieces(each.shape, VALUES_AT_ONCE)
            )
            yield arrays[0].shape, parts

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        if not self.path.is_file():
            raise InputError(f"There is no file {self.path}.")
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        except _DAMAGE as error:
            raise InputError(f"Cannot read {self.path}: {error}") from error

    @contextmanager
    def _laid_out(self, grid: Grid) -> Iterator[Layout]:
        with self._naming_the_file(), formats.opened(self.path) as contents:
            yield self._layout(contents, grid)

    def _layout(self, contents: dict[str, Entry] | formats.Table, grid: Grid) -> Layout:
        keys, coordinates = self.keys, {}
        if isinstance(contents, formats.Table):
            array = array_of(contents, grid.dimension, self.components, self.columns, self.dataset)
        elif self.columns is not None:
            raise InputError("It is no text table. Remove 'columns'.")
        else:
            name, array = chosen(contents, self.dataset)
            if self.components and self.dataset is None and name == "density":
                raise InputError("It holds densities, and no field. Of a run, take a checkpoint.")
            try:
                coordinates = coordinates_of(contents, name, grid.dimension)
            except InputError:
                if keys.box is None:
                    raise
        if array.dtype.kind not in ("biufc" if self.components else "biuf"):
            kind = "numbers" if self.components else "real numbers"
            raise InputError(f"It must hold {kind}, not values of type {array.dtype}.")
        array.require_readable()
        if (count := math.prod(array.shape)) > max(_FEW_VALUES, _MOST_VALUES_PER_POINT * grid.size):
            raise InputError(
                f"It has {count:,} values for a grid of {grid.size:,} points, and the limit is "
                f"{_MOST_VALUES_PER_POINT:,} per point. Save it with fewer, or raise grid.points."
            )
        return lay_out(array, coordinates, grid, self.components, keys)


@dataclass(frozen=True)
class ArrayFile:
    """A real, static potential in an HDF5, NumPy, MATLAB or text file, resampled if need be.

    dataset: its name in a file that holds several arrays or columns.
    box: the periodic box that it covers, if the file has no coordinates and it is not the run's.
    axes: the order of its axes, such as "yx", if the file does not tell.
    endpoint: whether its last point lies at the box's end, if the file does not tell.
    columns: names for the columns of a table, such as "x y V".
    """

    path: Path
    dataset: str | None = None
    box: Sequence[Sequence[float]] | None = None
    axes: str | None = None
    endpoint: bool | None = None
    columns: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        check.settle(self, "array", **FILE_CHECKS)

    @property
    def _stored(self) -> StoredArray:
        return StoredArray(self.path, self.dataset, self.columns, Keys(self.box, self.axes, self.endpoint))

    def check(self, grid: Grid) -> None:
        self._stored.settled_keys(grid)

    def preview(self, grid: Grid, axes: Sequence[np.ndarray]) -> np.ndarray:
        """For pictures: the values at its own points nearest to these."""
        return self._stored.preview(grid, axes)

    def pinned(self, grid: Grid) -> "ArrayFile":
        """The same potential as on `grid`, whatever grid it is then used on."""
        return replace(self, **self._stored.settled_keys(grid))

    def sample(self, decomposition: Decomposition) -> np.ndarray:
        """The values on `decomposition.physical`. Collective."""
        (values,) = self._stored.samples(decomposition)
        return np.ascontiguousarray(values.real)

    def findings(self, grid: Grid, comm: MPI.Comm) -> list[Finding]:
        """What the file leaves open, and what is lost on `grid`. Collective."""
        return self._stored.findings(grid, comm)

    def digest(self, comm: MPI.Comm = MPI.COMM_SELF) -> str:
        """A hash of the content, by which a resumed run notices a changed potential. Collective."""
        return self._stored.digest(comm)

    def modernised_digest(self, stored: str) -> str:
        """Today's digest in place of one that release 0.1.0 made of the same content."""
        is_current = not stored.startswith(_SUM) and stored == self._stored.serial_digest()
        return self.digest() if is_current else stored
