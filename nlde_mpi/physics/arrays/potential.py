"""Potentials whose values are given on a grid."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ...findings import Finding
from ...grid import Grid
from ...parallel.decomposition import Decomposition
from .in_file import InFile
from .in_memory import Held, InMemory
from .keys import TIME, Keys, Purpose, settle_keys
from .stored import StoredArray


class Array(ABC):
    """A static function that has values only on a grid, and is resampled if that is not the run's."""

    _purpose = Purpose()

    @property
    @abstractmethod
    def stored(self) -> StoredArray: ...

    @abstractmethod
    def pinned(self, grid: Grid) -> "Array":
        """The same potential as on `grid`, whatever grid it is then used on."""

    def for_key(self, key: str, *, is_real: bool = True) -> "Array":
        """A copy that knows what it stands for, such as equation.V, and so prefers an array of that name."""
        array = copy.copy(self)
        object.__setattr__(array, "_purpose", Purpose(key, None, is_real))
        return array

    def check(self, grid: Grid) -> None:
        self.stored.check(grid)

    def preview(self, grid: Grid, axes: Sequence[np.ndarray]) -> np.ndarray:
        """For pictures: the values at its own points nearest to these."""
        return self.stored.preview(grid, axes)

    def sample(self, decomposition: Decomposition) -> np.ndarray:
        """The values on `decomposition.physical`. Collective."""
        (values,) = self.stored.samples(decomposition)
        return np.ascontiguousarray(values.real if self._purpose.is_real else values)

    def findings(self, grid: Grid, comm: MPI.Comm) -> list[Finding]:
        """What the array leaves open, and what is lost on `grid`. Collective."""
        return self.stored.findings(grid, comm)


@dataclass(frozen=True)
class ArrayFile(Array):
    """A potential in an HDF5, NetCDF, NumPy, MATLAB, Octave or text file.

    dataset: its name in a file that holds several arrays or columns; by default the potential's own.
    box: the periodic box that it covers, if the file has no coordinates and it is not the run's.
    axes: the order of its axes, such as "yx", if the file does not tell.
    endpoint: whether its last point lies at the box's end, if the file does not tell.
    columns: names for the columns of a table, such as "x y V".
    time, time_index: which of several times to take: by its value, "first" or "last", or by its number.
    """

    path: Path
    dataset: str | None = None
    box: Sequence[Sequence[float]] | None = None
    axes: str | None = None
    endpoint: bool | None = None
    columns: str | Sequence[str] | None = None
    time: Any = field(default=None, metadata=TIME)
    time_index: int | None = None

    def __post_init__(self) -> None:
        settle_keys(self, "array")

    @property
    def stored(self) -> InFile:
        return InFile(Keys.of(self), self._purpose, self.path)

    def pinned(self, grid: Grid) -> "ArrayFile":
        return replace(self, **self.stored.settled_keys(grid))

    def digest(self, comm: MPI.Comm = MPI.COMM_SELF) -> str:
        """A hash of the content, by which a resumed run notices a changed potential. Collective."""
        return self.stored.digest(comm)

    def modernised_digest(self, stored: str) -> str:
        """Today's digest in place of one that release 0.1.0 made of the same content."""
        return self.stored.modernised_digest(stored)


@dataclass(frozen=True)
class ArrayData(Array):
    """A potential in a NumPy array or an xarray object, or the density of a result or a stored frame.

    These may be given as a potential just so. This class is for adding the keys of `ArrayFile`.
    """

    values: Any
    dataset: str | None = None
    box: Sequence[Sequence[float]] | None = None
    axes: str | None = None
    endpoint: bool | None = None
    time: Any = None
    time_index: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", Held.of("array.values", self.values, "density"))
        settle_keys(self, "array")

    @property
    def stored(self) -> InMemory:
        return InMemory(Keys.of(self), self._purpose, self.values)

    def pinned(self, grid: Grid) -> "ArrayData":
        return replace(self, values=replace(self.values, home=self.values.home or grid))

    def gathered(self, grid: Grid, comm: MPI.Comm) -> "ArrayData":
        """With the whole array on every rank. Collective."""
        held = self.stored.gathered(grid, comm)
        return self if held is None else ArrayData(held, endpoint=False)
