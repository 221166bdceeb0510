"""A field from an earlier run or from the user's own file or array."""

import dataclasses
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from mpi4py import MPI

from ... import validation as check
from ...errors import InputError
from ...findings import Finding
from ...grid import Grid
from ...parallel.field import Field
from ..arrays.in_file import InFile
from ..arrays.in_memory import Held, InMemory
from ..arrays.keys import TIME, Keys, Purpose, index, settle_keys
from ..arrays.stored import StoredArray
from ..equation import Equation
from .base import InitialState
from .folders import file_in
from .spinors import Vector, check_per_axis, vector


class ArrayState(InitialState):
    """A field that is given on a grid, with the keys `box` and `shift`."""

    shift: Vector

    def __post_init__(self) -> None:
        super().__post_init__()
        check.settle(self, self.section, shift=vector)
        settle_keys(self, self.section)

    @property
    def is_array(self) -> bool:
        return True

    @abstractmethod
    def stored(self, components: int | None) -> StoredArray: ...

    def _purpose(self, components: int | None) -> Purpose:
        return Purpose("initial", components or 2, is_real=False)

    def check(self, equation: Equation, grid: Grid) -> None:
        super().check(equation, grid)
        check_per_axis(self, grid, "box", "shift")
        self.stored(equation.components).check(grid)

    def findings(self, grid: Grid, comm: MPI.Comm, components: int | None = None) -> list[Finding]:
        if components is None:
            try:
                return self.findings(grid, comm, 2)
            except InputError:
                components = 4
        return self.stored(components).findings(grid, comm, self.shift or ())

    def _fill(self, field: Field, equation: Equation) -> None:
        psi, stored = field.psi, self.stored(field.components)
        for number, values in enumerate(stored.samples(field.decomposition, self.shift or ())):
            psi[number] = values


@dataclass(frozen=True)
class FieldFile(ArrayState):
    """An array with the components first or last, spectrally resampled if its grid is not the run's.

    path: a run's folder (its latest checkpoint), a checkpoint or snapshot, or an HDF5, NetCDF, NumPy,
        MATLAB, Octave or text file.
    dataset: the array's name in the file, or one per component; by default "psi", or the only one.
    box: the periodic box that it covers, if the file has no coordinates and it is not the run's.
    shift: moves the field by this vector.
    axes: the order of its axes, such as "yxc", if the file does not tell.
    endpoint: whether its last point lies at the box's end, if the file does not tell.
    columns: names for the columns of a table, such as "x re1 im1 re2 im2".
    time, time_index: which of several times to take: by its value, "first" or "last", or by its number.
    state, frequency: which of a folder's stationary states to take, by its number or its frequency.
    """

    key: ClassVar[str] = "file"
    path: Path
    dataset: str | Sequence[str] | None = None
    box: Sequence[Sequence[float]] | None = None
    shift: Vector = None
    axes: str | None = None
    endpoint: bool | None = None
    columns: str | Sequence[str] | None = None
    time: Any = dataclasses.field(default=None, metadata=TIME)
    time_index: int | None = None
    state: int | None = None
    frequency: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check.settle(self, self.section, state=check.optional(index), frequency=check.optional(check.real))
        given = [
            key for key in ("state", "frequency", "time", "time_index") if getattr(self, key) is not None
        ]
        if len(given) > 1:
            raise InputError(f"Give {self.section}.{given[0]} or {self.section}.{given[1]}, not both.")

    def stored(self, components: int | None) -> InFile:
        keys, purpose = Keys.of(self), self._purpose(components)
        if self.path.is_dir():
            path, choice = file_in(self.path, self.state, self.frequency, keys)
            return InFile(keys._replace(time=None, time_index=None), purpose, path, choice)
        if self.path.exists() and (self.state is not None or self.frequency is not None):
            raise InputError(
                f"To pick a state, {self.section}.path must be a folder, not the file {self.path}."
            )
        return InFile(keys, purpose, self.path)

    def pinned(self, grid: Grid, components: int) -> "FieldFile":
        return replace(self, **self.stored(components).settled_keys(grid))

    def digest(self, comm: MPI.Comm = MPI.COMM_SELF) -> str:
        """A hash of the content, by which a study notices a changed file. Collective."""
        return self.stored(None).digest(comm)


@dataclass(frozen=True)
class FieldData(ArrayState):
    """A field in a NumPy array or an xarray object, or that of a result or a stored frame.

    These may be given as an initial state just so. This class is for adding the keys of `FieldFile`.
    """

    key: ClassVar[str] = "data"
    values: Any
    dataset: str | Sequence[str] | None = None
    box: Sequence[Sequence[float]] | None = None
    shift: Vector = None
    axes: str | None = None
    endpoint: bool | None = None
    time: Any = None
    time_index: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", Held.of("initial", self.values, "psi"))
        super().__post_init__()

    @property
    def components(self) -> int | None:
        return self.values.components

    def stored(self, components: int | None) -> InMemory:
        return InMemory(Keys.of(self), self._purpose(components), self.values)

    def pinned(self, grid: Grid, components: int) -> "FieldData":
        return replace(self, values=replace(self.values, home=self.values.home or grid))

    def gathered(self, grid: Grid, comm: MPI.Comm, components: int) -> "FieldData":
        """With the whole field on every rank. Collective."""
        held = self.stored(components).gathered(grid, comm)
        settled: dict[str, Any] = dict.fromkeys(Keys._fields[:-1]) | {"endpoint": False}
        return self if held is None else replace(self, values=held, **settled)
