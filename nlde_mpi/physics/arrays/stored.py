"""Arrays that users keep in HDF5 or .npy files, read a block at a time."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ... import validation as check
from ...errors import Doubt, InputError
from ...grid import Grid, intervals, pieces
from ...parallel.collective import together
from ...parallel.decomposition import Decomposition
from ...parallel.resample import resample

_VALUES_AT_ONCE = 2**20


def _file_path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{name} must be a file name, not {check.show(value)}.")
    return Path(os.path.expanduser(value)).absolute()  # noqa: PTH111 (Path's version raises on ~typo)


def _dataset_name(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} must be the name of an HDF5 dataset, not {check.show(value)}.")
    return value


FILE_CHECKS: dict[str, Any] = {
    "path": _file_path,
    "dataset": check.optional(_dataset_name),
    "box": check.optional(intervals),
}


@dataclass(frozen=True)
class StoredArray:
    """An array whose last axes are (x[, y[, z]]) on a periodic grid.

    dataset: by default "psi" if the file has it, or else its only dataset besides x, y and z.
    box: by default what the datasets x, y and z beside it imply, or else the box of the run.
    """

    path: Path
    dataset: str | None
    box: Sequence[Sequence[float]] | None

    def source_grid(self, grid: Grid, components: tuple[int, ...] = (), *, is_real: bool = False) -> Grid:
        """The array's own grid, after checking that it can be sampled on `grid`. Reads no field values."""
        with self._opened() as array:
            if array.dtype.kind not in ("biuf" if is_real else "biufc"):
                kind = "real numbers" if is_real else "numbers"
                raise InputError(f"{self.path} must hold {kind}, not values of type {array.dtype}.")
            shape = array.shape or ()
            leading, points = shape[: len(components)], shape[len(components) :]
            if leading != components or len(points) != grid.dimension or min(points) < 2:
                wanted = ", ".join([*map(str, components), *(f"N{name}" for name in grid.axis_names)])
                raise InputError(f"{self.path} must hold an array of shape ({wanted}), not {shape}.")
            box = self.box or self._box_from_coordinates(array, grid.axis_names, points) or grid.box
        check.one_per_axis(f"The box of {self.path}", tuple(box), grid.dimension)
        return Grid(box, points)

    def sample(
        self, source: Grid, target: Decomposition, index: tuple[int, ...] = (), shift: Sequence[float] = ()
    ) -> np.ndarray:
        """array[index], which lies on `source`, at the points of `target.physical`. Collective."""

        def read(box: tuple[slice, ...]) -> np.ndarray:
            with together(target.comm), self._opened() as array:
                values = np.array(array[index + box], complex if array.dtype.kind == "c" else float)
                if not np.isfinite(values).all():
                    first = np.argwhere(~np.isfinite(values))[0] + [part.start for part in box]
                    raise InputError(f"{self.path} is not finite at index {[*index, *first.tolist()]}.")
            return values

        return resample(read, source, target, shift)

    def doubts(self, grid: Grid, comm: MPI.Comm) -> list[str]:
        with together(comm), self._opened() as array:
            points = array.shape[-grid.dimension :]
            is_placed = self.box or self._box_from_coordinates(array, grid.axis_names, points)
        if is_placed or points == grid.points or points != grid.points[::-1]:
            return []
        return [Doubt(f"{self.path} has the grid's shape in reverse, so its axes may be swapped.")]

    def digest(self) -> str:
        """A hash of the values and their coordinates, whatever else the file holds."""
        with self._opened() as array:
            digest = hashlib.sha256(repr(array.shape).encode())
            for values in (array, *_coordinates(array, "xyz")):
                for piece in pieces(values.shape, _VALUES_AT_ONCE):
                    digest.update(np.ascontiguousarray(values[piece], "<c16").tobytes())
        return digest.hexdigest()

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            if not self.path.is_file():
                raise InputError(f"There is no file {self.path}.")
            with self.path.open("rb") as file:
                is_numpy = file.read(6) == b"\x93NUMPY"
            if is_numpy:
                if self.dataset is not None:
                    raise InputError(f"{self.path} is a .npy file, which has no datasets. Remove 'dataset'.")
                yield np.load(self.path, mmap_mode="r", allow_pickle=False)
                return
            import h5py

            if not h5py.is_hdf5(self.path):
                raise InputError(f"{self.path} is neither an HDF5 file nor a .npy file.")
            with h5py.File(self.path, "r") as file:
                yield self._find_dataset(file)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            raise InputError(f"Cannot read {self.path}: {error}") from error

    def _find_dataset(self, file: Any) -> Any:
        name = self.dataset or "psi"
        if hasattr(file.get(name), "dtype"):
            return file[name]
        paths: list[str] = []
        file.visit(paths.append)
        arrays = [p for p in paths if hasattr(file[p], "dtype") and p.split("/")[-1] not in ("x", "y", "z")]
        if self.dataset is None and len(arrays) == 1:
            return file[arrays[0]]
        if self.dataset is None:
            found = ", ".join(arrays[:10]) or "nothing"
            raise InputError(f"{self.path} holds no 'psi' but {found}. Name an array with 'dataset'.")
        raise InputError(f"{self.path} has no dataset '{name}'. {check.suggestion(name, arrays)}")

    def _box_from_coordinates(self, array: Any, names: str, points: tuple[int, ...]) -> list | None:
        axes = _coordinates(array, names)
        if tuple(map(len, axes)) != points:
            return None
        box = []
        for name, axis in zip(names, axes, strict=True):
            places = np.array(axis, float)
            spacing = (places[-1] - places[0]) / (len(places) - 1)
            # Loose enough for coordinates in single precision.
            if not (spacing > 0 and np.allclose(np.diff(places), spacing, rtol=1e-3, atol=0)):
                raise InputError(f"The coordinates '{name}' in {self.path} must rise in equal steps.")
            box.append((places[0], places[0] + len(places) * spacing))
        return box


def _coordinates(array: Any, names: str) -> list[Any]:
    """Those of the one-dimensional datasets `names` that lie beside an HDF5 dataset."""
    group: Any = getattr(array, "parent", {})
    found = [group.get(name) for name in names]
    return [axis for axis in found if getattr(axis, "ndim", 0) == 1 and axis.dtype.kind in "iuf"]


@dataclass(frozen=True)
class ArrayFile:
    """A real, static potential of shape (Nx[, Ny[, Nz]]) in an HDF5 or .npy file, resampled if need be.

    dataset: its name in an HDF5 file that holds several.
    box: the periodic box that it covers, if the file has no coordinates and it is not the run's.
    """

    path: Path
    dataset: str | None = None
    box: Sequence[Sequence[float]] | None = None

    def __post_init__(self) -> None:
        check.settle(self, "array", **FILE_CHECKS)

    @property
    def _stored(self) -> StoredArray:
        return StoredArray(self.path, self.dataset, self.box)

    def check(self, grid: Grid) -> None:
        self._stored.source_grid(grid, is_real=True)

    def sample(self, decomposition: Decomposition) -> np.ndarray:
        """The values on `decomposition.physical`. Collective."""
        with together(decomposition.comm):
            source = self._stored.source_grid(decomposition.grid, is_real=True)
        return np.ascontiguousarray(self._stored.sample(source, decomposition).real)

    def doubts(self, grid: Grid, comm: MPI.Comm) -> list[str]:
        """What the file leaves open, and what is lost on `grid`. Collective."""
        return self._stored.doubts(grid, comm)

    def digest(self) -> str:
        """A hash of the content, by which a resumed run notices a changed potential."""
        return self._stored.digest()
