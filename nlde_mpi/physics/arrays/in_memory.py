"""An array that a Python program holds: NumPy's, xarray's, or the field of a result or of a stored frame."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from mpi4py import MPI

from ... import validation as check
from ...errors import InputError
from ...grid import AXIS_NAMES, Grid
from ...parallel.collective import total
from ...parallel.hashing import mix
from ...parallel.pauses import reading_together
from .blocks import whole
from .entry import Box, Entry, Scale
from .formats.attributes import unpacked
from .layout import Layout
from .names import axis_of
from .selection import selected
from .stored import StoredArray

# Of a fingerprint. Other ranks make a result that differs by round-off, and a resume must accept it.
_DIGITS = 8


def is_data(value: Any) -> bool:
    """Whether `Held.of` takes it."""
    if isinstance(value, Held) or hasattr(value, "data_vars") or _is_frame(value):
        return True
    return hasattr(value, "__array__") and bool(getattr(value, "shape", ()))


def _is_frame(value: Any) -> bool:
    return hasattr(value, "coordinates") and not hasattr(value, "__array__")


@dataclass(frozen=True, eq=False)
class _Variable:
    """values: anything with a shape and a dtype that slices can index."""

    values: Any
    scales: tuple[Scale, ...] = ()
    attributes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, array: Any) -> "_Variable":
        if hasattr(array, "coords"):
            scales = (
                Scale.of(str(axis), Entry.of(array[axis].values) if axis in array.coords else None)
                for axis in array.dims
            )
            return cls(array.variable, tuple(scales), dict(array.attrs))
        if hasattr(array, "coordinates"):
            return cls.on_points(array, array.coordinates)
        if hasattr(array, "iloc"):
            return cls(np.array(array), tuple(map(_scale_of_pandas, array.axes)))
        if np.ma.is_masked(array):
            return cls(np.ma.filled(array * 1.0, np.nan))
        # A copy, since a loop may fill the same array again for its next problem.
        return cls(array if isinstance(array, np.memmap) else np.array(array))

    @classmethod
    def on_points(cls, values: Any, coordinates: Any) -> "_Variable":
        """As this program shapes its fields: perhaps times and components, and then space."""
        axes = coordinates.values() if hasattr(coordinates, "values") else coordinates
        scales = [Scale(name, np.ravel(points)) for name, points in zip(AXIS_NAMES, axes, strict=False)]
        return cls(values, (*[Scale("component")] * (len(values.shape) - len(scales)), *scales))

    @property
    def entry(self) -> Entry:
        entry = Entry.of(self.values, self.scales)
        return unpacked(entry, self.attributes) if self.attributes else entry


def _scale_of_pandas(index: Any) -> Scale:
    """Row numbers are no coordinates."""
    is_numbered = np.array_equal(index, np.arange(len(index)))
    return Scale.of(str(index.name or ""), None if is_numbered else Entry.of(np.asarray(index)))


@dataclass(frozen=True, eq=False, repr=False)
class Held:
    """This rank's variables by name, as a file would have them.

    points: those of the whole grid, if they are known to be a block of it.
    home: the grid on which they are laid out, if that is no longer the problem's.
    """

    variables: dict[str, _Variable]
    points: tuple[int, ...] | None = None
    home: Grid | None = None

    @classmethod
    def of(cls, name: str, value: Any, quantity: str) -> "Held":
        """quantity: what to take of a result or a frame."""
        if not is_data(value):
            raise InputError(
                f"{name} must be a NumPy array, an xarray object or a result, not {check.show(value)}."
            )
        if isinstance(value, Held):
            return value
        if not _is_frame(value):
            arrays = dict(value.data_vars) if hasattr(value, "data_vars") else {"": value}
            # Those that are not an axis's own lie beside the array, as they would in a file.
            arrays |= {
                key: each for key, each in getattr(value, "coords", {}).items() if key not in value.dims
            }
            return cls({str(key): _Variable.of(array) for key, array in arrays.items()})
        frame = (value.checkpoints or value.frames)[-1] if hasattr(value, "frames") else value
        if (values := getattr(frame, quantity, None)) is None:
            raise InputError(f"{name} cannot be this {type(value).__name__}, which has no {quantity}.")
        points = tuple(frame.simulation.grid.points) if getattr(frame, "simulation", None) else None
        return cls({quantity: _Variable.on_points(values, frame.coordinates)}, points)

    @property
    def components(self) -> int | None:
        """Those of a field whose first axis holds four, which the equation would not expect by itself."""
        field = self.variables.get("psi") or self.variables.get("")
        for axis, count in enumerate(field.values.shape if field else ()):
            if (
                count == 4
                and field
                and (field.scales[axis].name == "component" if field.scales else axis == 0)
            ):
                return count
        return None

    def __repr__(self) -> str:
        shapes = (f"{name or 'array'} of shape {each.values.shape}" for name, each in self.variables.items())
        return f"<{', '.join(shapes)}>"


@dataclass(frozen=True)
class InMemory(StoredArray):
    held: Held

    def __str__(self) -> str:
        return f"The array for {self.purpose.key}" if self.purpose.key else "The array"

    @property
    def origin(self) -> str:
        return "memory"

    @contextmanager
    def _opened(self, grid: Grid, comm: MPI.Comm) -> Iterator[Layout]:
        home = self.held.home or grid

        def complete(own: Entry) -> Entry:
            entry = whole(own, home, comm, self.held.points, is_placed=self.keys.box is not None)
            return entry if self.purpose.components else _broadcast(entry, home)

        entries = {name: variable.entry for name, variable in self.held.variables.items()}
        yield selected(entries, self.keys, self.purpose, home, complete)

    def check(self, grid: Grid) -> None:
        # One rank cannot tell its block from an unfit array. They find out together, as they read it.
        if MPI.COMM_WORLD.size == 1:
            super().check(grid)

    def fingerprint(self, grid: Grid, comm: MPI.Comm) -> str:
        """Its place, its norm, and its projection on random phases."""
        sums = np.zeros(3)
        with reading_together(comm), self._laid_out(grid, comm) as layout:
            for component, box, values in self._shared_out(layout, comm):
                numbers = (
                    np.ravel_multi_index(np.ogrid[box], layout.grid.points) + component * layout.grid.size
                )
                projection = np.sum(values * np.exp(2j * np.pi * (mix(numbers.astype(np.uint64)) / 2.0**64)))
                sums += np.vdot(values, values).real, projection.real, projection.imag
        square, *projections = total(comm, sums)
        shares = np.round(np.array(projections) / (np.sqrt(square) or 1), _DIGITS) + 0
        box = np.round(np.ravel(layout.grid.box) / min(layout.grid.spacing), _DIGITS - 2) + 0
        return f"{layout.grid} {box.tolist()} {square:.{_DIGITS}e} {shares.tolist()}"

    def gathered(self, grid: Grid, comm: MPI.Comm) -> Held | None:
        """The whole array on every rank, in the usual order of axes. None if each has it. Collective."""
        with reading_together(comm), self._laid_out(grid, comm) as layout:
            if not layout.entry.is_spread:
                return None
            everything: Box = (slice(None),) * grid.dimension
            values = np.array([layout.read(n, everything) for n in range(self.purpose.components or 1)])
        axes = [layout.grid.coordinates(axis) for axis in range(grid.dimension)]
        return Held({"": _Variable.on_points(values if self.purpose.components else values[0], axes)})


def _broadcast(entry: Entry, grid: Grid) -> Entry:
    """Along the axes that a potential lacks, as one does that is made from an open mesh."""
    labels = [axis_of(scale.name) for scale in entry.scales]
    if labels and all(label and label in grid.axis_names for label in labels):
        lacking = [axis for axis, name in enumerate(grid.axis_names) if name not in labels]
        shape = [*entry.shape, *(grid.points[axis] for axis in lacking)]
        scales = (*entry.scales, *(Scale(grid.axis_names[axis], grid.coordinates(axis)) for axis in lacking))
    elif not labels and len(entry.shape) == grid.dimension:
        shape, scales = (
            [points if count == 1 else count for count, points in zip(entry.shape, grid.points, strict=True)],
            (),
        )
    else:
        return entry
    if tuple(shape) == entry.shape:
        return entry

    def read(box: Box) -> np.ndarray:
        values = entry.read(
            tuple(slice(None) if count == 1 else part for count, part in zip(entry.shape, box, strict=False))
        )
        counts = [len(range(count)[part]) for count, part in zip(shape, box, strict=True)]
        return np.broadcast_to(values.reshape(values.shape + (1,) * (len(box) - values.ndim)), counts)

    return replace(entry, shape=tuple(shape), read=read, scales=scales)
