"""A field from an earlier run or from the user's own file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

from mpi4py import MPI

from ... import validation as check
from ...errors import InputError
from ...findings import Finding
from ...grid import Grid
from ...parallel.field import Field
from ..arrays import FILE_CHECKS, Keys, StoredArray
from ..equation import Equation
from .base import InitialState
from .spinors import Vector, check_per_axis, vector


@dataclass(frozen=True)
class FieldFile(InitialState):
    """An array with the components first or last, spectrally resampled if its grid is not the run's.

    path: a run's folder (its latest checkpoint), a checkpoint or snapshot, or an HDF5, NumPy, MATLAB
        or text file.
    dataset: the array's name in the file, or one per component; by default "psi", or the only one.
    box: the periodic box that it covers, if the file has no coordinates and it is not the run's.
    shift: moves the field by this vector.
    axes: the order of its axes, such as "yxc", if the file does not tell.
    endpoint: whether its last point lies at the box's end, if the file does not tell.
    columns: names for the columns of a table, such as "x re1 im1 re2 im2".
    """

    key: ClassVar[str] = "file"
    is_array: ClassVar[bool] = True
    path: Path
    dataset: str | Sequence[str] | None = None
    box: Sequence[Sequence[float]] | None = None
    shift: Vector = None
    axes: str | None = None
    endpoint: bool | None = None
    columns: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check.settle(self, self.section, shift=vector, **FILE_CHECKS)

    def _stored(self, components: int | None) -> StoredArray:
        path = self.path / "latest.h5" if self.path.is_dir() else self.path
        return StoredArray(
            path, self.dataset, self.columns, Keys(self.box, self.axes, self.endpoint), components
        )

    def check(self, equation: Equation, grid: Grid) -> None:
        super().check(equation, grid)
        check_per_axis(self, grid, "box", "shift")
        self._stored(equation.components).settled_keys(grid)

    def pinned(self, grid: Grid, components: int) -> "FieldFile":
        return replace(self, **self._stored(components).settled_keys(grid))

    def findings(self, grid: Grid, comm: MPI.Comm, components: int | None = None) -> list[Finding]:
        if components is None:
            try:
                return self.findings(grid, comm, 2)
            except InputError:
                components = 4
        return self._stored(components).findings(grid, comm, self.shift or ())

    def digest(self, comm: MPI.Comm = MPI.COMM_SELF) -> str:
        """A hash of the content, by which a study notices a changed file. Collective."""
        return self._stored(None).digest(comm)

    def _fill(self, field: Field, equation: Equation) -> None:
        psi = field.psi
        for index, values in enumerate(
            self._stored(field.components).samples(field.decomposition, self.shift or ())
        ):
            psi[index] = values
