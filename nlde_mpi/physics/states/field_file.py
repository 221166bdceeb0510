"""A field from an earlier run or from the user's own file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from mpi4py import MPI

from ... import validation as check
from ...grid import Grid
from ...parallel.collective import together
from ...parallel.field import Field
from ..arrays import FILE_CHECKS, StoredArray
from ..equation import Equation
from .base import State
from .spinors import Vector, check_per_axis, vector


@dataclass(frozen=True)
class FieldFile(State):
    """An array of shape (components, Nx[, Ny[, Nz]]), spectrally resampled if its grid is not the run's.

    path: a run's folder (its latest checkpoint), a checkpoint or snapshot, or any HDF5 or .npy file.
    dataset: the array's name in an HDF5 file; by default "psi", or the only one.
    box: the periodic box that it covers, if the file has no coordinates and it is not the run's.
    shift: moves the field by this vector.
    """

    key: ClassVar[str] = "file"
    path: Path
    dataset: str | None = None
    box: Sequence[Sequence[float]] | None = None
    shift: Vector = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check.settle(self, self.section, shift=vector, **FILE_CHECKS)

    @property
    def _stored(self) -> StoredArray:
        return StoredArray(
            self.path / "latest.h5" if self.path.is_dir() else self.path, self.dataset, self.box
        )

    def check(self, equation: Equation, grid: Grid) -> None:
        check_per_axis(self, grid, "box", "shift")
        self._stored.source_grid(grid, (equation.components or 0,))

    def doubts(self, grid: Grid, comm: MPI.Comm) -> list[str]:
        """What the file leaves open, and what is lost on `grid`. Collective."""
        return self._stored.doubts(grid, comm)

    def _fill(self, field: Field, equation: Equation) -> None:
        with together(field.comm):
            stored = self._stored
            source = stored.source_grid(field.grid, (field.components,))
        for index, component in enumerate(field.psi):
            component[...] = stored.sample(source, field.decomposition, (index,), self.shift or ())
