"""Fields that are read in pieces, and only when they are used. Nothing here starts MPI."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

import numpy as np

from ..errors import InputError
from ..grid import pieces
from ..physics import dirac
from .coordinates import NamedCoordinates

# Grid points read at once: 32 MiB of a four-component field.
PIECE_POINTS = 2**19

Box = tuple[slice, ...]


@dataclass(frozen=True)
class Sample:
    """What a file stores for some grid points, shaped (component, …), and what follows from it."""

    stored: np.ndarray
    epsilon: float
    # Reads the same points of a real field, given its name.
    read_field: Callable[[str], np.ndarray] | None = None

    @cached_property
    def component_density(self) -> np.ndarray:
        return np.abs(self.stored) ** 2 if np.iscomplexobj(self.stored) else self.stored

    @cached_property
    def density(self) -> np.ndarray:
        return self.component_density.sum(axis=0)

    @cached_property
    def current(self) -> np.ndarray:
        return np.asarray(dirac.current(self.stored, self.epsilon, self.stored.ndim - 1))


def real_field(name: str, sample: Sample) -> np.ndarray:
    assert sample.read_field is not None
    return sample.read_field(name)


class _OnDisk(np.lib.mixins.NDArrayOperatorsMixin, ABC):
    """Indexing with integers, slices or `...` reads only that part. Any other use reads it all."""

    shape: tuple[int, ...]

    @abstractmethod
    def __getitem__(self, index: Any) -> np.ndarray: ...

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return self[(slice(1),) * self.ndim].dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(target, _OnDisk) for target in options.get("out", ())):
            raise TypeError("An array on disk cannot be changed. Read it first, with [...].")
        arrays = [each[...] if isinstance(each, _OnDisk) else each for each in inputs]
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        """Such as `real`, `T` and `max`."""
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"An array has no attribute {name!r}.")
        return getattr(self[...], name)


class LazyArray(_OnDisk):
    """A field of one frame."""

    def __init__(self, frame: "Fields", leading: tuple[int, ...], of: Callable[[Sample], np.ndarray]) -> None:
        self.shape, self.coordinates = (*leading, *frame.shape), frame.coordinates
        self._frame, self._of, self._leading = frame, of, len(leading)

    def __getitem__(self, index: Any) -> np.ndarray:
        entries = _one_entry_per_axis(index, self.ndim)
        chosen = [range(count)[entry] for count, entry in zip(self.shape, entries, strict=True)]
        ranges = [part if isinstance(part, range) else range(part, part + 1) for part in chosen]
        # HDF5 reads only forwards.
        order = tuple(slice(None, None, -1 if part.step < 0 else 1) for part in ranges)
        forwards = [part[way] for part, way in zip(ranges, order, strict=True)]
        values = self._read(forwards)[order]
        return values[tuple(slice(None) if isinstance(part, range) else 0 for part in chosen)]

    def _read(self, ranges: list[range]) -> np.ndarray:
        leading = tuple(map(_as_slice, ranges[: self._leading]))
        shape = tuple(map(len, ranges))
        values = None
        for box, sample in self._frame.samples(*ranges[self._leading :]):
            part = self._of(sample)[leading]
            if values is None:
                values = np.empty(shape, part.dtype)
            values[(..., *box)] = part
        return np.empty(shape) if values is None else values

    def __repr__(self) -> str:
        return f"<array of shape {self.shape} in {self._frame.origin}>"


class LazySeries(_OnDisk):
    """A field of many frames, with time as the first axis."""

    def __init__(self, arrays: Sequence[LazyArray]) -> None:
        if len({array.shape for array in arrays}) > 1:
            raise InputError(
                "A resume changed the points that the snapshots hold. Take the frames one by one."
            )
        self.shape, self._arrays = (len(arrays), *arrays[0].shape), list(arrays)

    def __getitem__(self, index: Any) -> np.ndarray:
        when, *where = _one_entry_per_axis(index, self.ndim)
        if not isinstance(when, slice):
            return self._arrays[when][tuple(where)]
        chosen = self._arrays[when]
        return np.array([array[tuple(where)] for array in chosen or self._arrays[:1]])[: len(chosen)]

    def __repr__(self) -> str:
        return f"<array of shape {self.shape} on disk, by time>"


def _one_entry_per_axis(index: Any, ndim: int) -> list[Any]:
    entries = list(index) if isinstance(index, tuple) else [index]
    if not all(entry is ... or isinstance(entry, slice | int | np.integer) for entry in entries):
        raise IndexError(
            "An array on disk takes integers, slices and '...'. Read a part first, then index it."
        )
    dots = [place for place, entry in enumerate(entries) if entry is ...]
    if len(dots) > 1 or len(entries) - len(dots) > ndim:
        raise IndexError(f"Too many indices for an array with {ndim} axes.")
    place = dots[0] if dots else len(entries)
    entries[place : place + 1] = [slice(None)] * (ndim - len(entries) + len(dots))
    return entries


def _as_slice(part: range) -> slice:
    return slice(part[0], part[-1] + 1, part.step) if part else slice(0)


class Fields(ABC):
    """The fields at one time.

    `psi` and `component_density` are shaped (component, x[, y[, z]]), `current` (axis, x[, y[, z]]) and
    `density` (x[, y[, z]]). `coordinates` and `spacing` are those of the stored, perhaps strided, points.
    """

    origin: str
    time: float
    epsilon: float
    has_psi: bool
    components: int
    shape: tuple[int, ...]
    coordinates: NamedCoordinates
    field_names: tuple[str, ...] = ()

    @abstractmethod
    def _stored(self) -> AbstractContextManager[Any]:
        """The array of psi, or of the components' densities; and the real fields by name."""

    @property
    @abstractmethod
    def box(self) -> Sequence[Sequence[float]]: ...

    @property
    @abstractmethod
    def equation(self) -> dict[str, Any]:
        """Its keys with their values."""

    @property
    def dimension(self) -> int:
        return len(self.shape)

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(
            float(points[1] - points[0]) if len(points) > 1 else float(np.ptp(self.box[axis]))
            for axis, points in enumerate(self.coordinates.values())
        )

    @property
    def psi(self) -> LazyArray:
        self._need_psi("psi")
        return LazyArray(self, (self.components,), attrgetter("stored"))

    @property
    def density(self) -> LazyArray:
        return LazyArray(self, (), attrgetter("density"))

    @property
    def component_density(self) -> LazyArray:
        return LazyArray(self, (self.components,), attrgetter("component_density"))

    @property
    def current(self) -> LazyArray:
        self._need_psi("the current")
        return LazyArray(self, (self.dimension,), attrgetter("current"))

    @property
    def fields(self) -> dict[str, LazyArray]:
        """The real fields that the spinor makes, shaped like `density`."""
        return {name: LazyArray(self, (), partial(real_field, name)) for name in self.field_names}

    def _need_psi(self, wanted: str) -> None:
        if not self.has_psi:
            raise InputError(f"{self.origin} holds only densities. For {wanted}, open the run's checkpoints.")

    def samples(self, *ranges: range) -> Iterator[tuple[Box, Sample]]:
        """Go through the grid, or one range of indices per axis, in pieces. Boxes count within the ranges."""
        ranges = ranges or tuple(map(range, self.shape))
        if not all(ranges):
            return
        with self._stored() as (stored, fields):
            for box in pieces([len(part) for part in ranges], PIECE_POINTS):
                source = tuple(_as_slice(part[within]) for part, within in zip(ranges, box, strict=True))
                yield (
                    box,
                    Sample(stored[(slice(None), *source)], self.epsilon, partial(_part, fields, source)),
                )


def _part(arrays: Any, box: Box, name: str) -> np.ndarray:
    return arrays[name][box]


class FieldsInMemory(Fields):
    """simulation: the one that they came from."""

    def __init__(
        self,
        psi: np.ndarray,
        time: float,
        coordinates: Any,
        simulation: Any,
        fields: Mapping[str, np.ndarray],
    ) -> None:
        self.origin, self.time, self.has_psi = "memory", time, True
        self.components, self.shape = len(psi), psi.shape[1:]
        self.coordinates = NamedCoordinates(coordinates.items())
        self.simulation, self.epsilon, self._psi = simulation, simulation.equation.epsilon, psi
        self.field_names, self._fields = tuple(fields), fields

    def _stored(self) -> AbstractContextManager[Any]:
        return nullcontext((self._psi, self._fields))

    @property
    def box(self) -> Sequence[Sequence[float]]:
        return self.simulation.grid.box

    @property
    def equation(self) -> dict[str, Any]:
        return vars(self.simulation.equation)
