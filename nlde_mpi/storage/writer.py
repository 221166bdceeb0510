"""Writing one file so that it is either complete under its name or absent."""

import ctypes
import errno
import io
import json
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from mpi4py import MPI

from ..errors import RunError
from ..grid import Grid
from ..parallel.collective import abort, on_root, together
from ..version import VERSION
from . import datasets, mpi_io
from .datasets import Part
from .layout import FIELDS, FORMAT_VERSION, PARTIAL, folder_of, open_for_blocks

_ZEROS_AT_ONCE = 2**22


@contextmanager
def reporting(path: Path) -> Iterator[None]:
    """Turn what the system or HDF5 raises into a message about `path`."""
    try:
        yield
    except RunError:
        raise
    except (OSError, RuntimeError) as error:
        raise _failure(path, error) from error


def _failure(path: Path, error: Exception) -> RunError:
    number = getattr(error, "errno", None)
    cause = os.strerror(number) if number else str(error)
    return RunError(f"Cannot write {path}: {cause}. Earlier checkpoints are intact; mend this and resume.")


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # Some file systems cannot sync a folder.
            raise
    finally:
        os.close(descriptor)


def write_json(file: Any, name: str, content: Any) -> None:
    """As a string of fixed length, which parallel HDF5 and every reader accept."""
    file[name] = np.bytes_(json.dumps(content).encode())


def write_axes(file: Any, array_name: str, grid: Grid, stride: int = 1) -> None:
    """Dimension scales for that array, which covers the grid in physical space, and for the real fields."""
    array = file[array_name]
    axes = {"component": np.arange(1, len(array) + 1)}
    axes |= {name: grid.coordinates(axis)[::stride] for axis, name in enumerate(grid.axis_names)}
    for dimension, (name, values) in zip(array.dims, axes.items(), strict=True):
        file[name] = values
        file[name].make_scale(name)
        dimension.attach_scale(file[name])
        dimension.label = name
    for real_field in file.get(FIELDS, {}).values():
        for dimension, name in zip(real_field.dims, grid.axis_names, strict=True):
            dimension.attach_scale(file[name])
            dimension.label = name


def write_file(
    comm: MPI.Comm,
    path: Path,
    parts: Mapping[str, Part],
    describe: Callable[[Any], None],
    make_room: Callable[[Path], None] | None = None,
) -> None:
    """Collective. Rank 0 alone lays the file out and calls `describe(file)`; then all fill in their parts.

    So no metadata can differ between ranks, and a full disk is met before the collective writes, in which
    MPI-IO may hang or drop the error. The values are read back before the file gets its name. Between
    the two, rank 0 calls `make_room(draft)`.
    """
    # A new name each time: Open MPI keys semaphores by it, and a killed writer leaves them locked.
    draft = folder_of(path) / PARTIAL / comm.bcast(f"{os.urandom(8).hex()}.h5")
    try:
        is_reserved = on_root(comm, lambda: _lay_out(draft, path, parts, describe, comm.size))
        with together(comm):
            if not draft.exists():
                raise RunError(f"Rank {comm.rank} cannot see {folder_of(path)}. All nodes must share it.")
        if not is_reserved and comm.size > 1 and datasets.has_parallel_hdf5():
            with together(comm), reporting(path):
                _write_zeros(comm, draft, parts)
        with together(comm), reporting(path):
            try:
                datasets.write(comm, draft, parts)
            except mpi_io.StuckError as error:
                with suppress(OSError):
                    draft.unlink()
                abort(_failure(path, error))
        with together(comm), reporting(path), open_for_blocks(draft) as file:
            if not all(datasets.matches(file[name], part) for name, part in parts.items()):
                raise OSError("what was written does not read back; the disk or the quota may be full")
        if make_room:
            on_root(comm, lambda: make_room(draft))
        on_root(comm, lambda: _publish(draft, path))
    finally:
        if comm.rank == 0:
            with suppress(OSError):
                draft.unlink()


class _FailingLate(io.FileIO):
    """Raises only when it is closed, because HDF5 crashes at exit once it has seen a write fail."""

    _failure: OSError | None = None

    def write(self, content: Any) -> int:
        rest = memoryview(content).cast("B")
        size = len(rest)
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = error
            return size or 0

    def __exit__(self, *_: object) -> None:
        self.close()
        if self._failure:
            raise self._failure


def _lay_out(
    draft: Path, path: Path, parts: Mapping[str, Part], describe: Callable[[Any], None], ranks: int
) -> bool:
    """Returns whether the file's blocks could be reserved."""
    with reporting(path):
        draft.parent.mkdir(exist_ok=True)
        path.parent.mkdir(exist_ok=True)
        if shutil.disk_usage(draft.parent).free < sum(part.total_bytes for part in parts.values()):
            raise OSError(errno.ENOSPC, "")
        if ranks > 1:
            mpi_io.create(draft)
        # From format 1.8 on, HDF5 keeps checksums of its own structures.
        with _FailingLate(draft, "w+") as raw, h5py.File(raw, "w", libver=("v108", "v110")) as file:
            file.attrs.update(format_version=FORMAT_VERSION, version=VERSION, ranks=ranks)
            for name, part in parts.items():
                layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
                file.create_dataset(name, part.shape, part.dtype, dcpl=layout)
            describe(file)
        return _reserve_blocks(draft)


def _reserve_blocks(path: Path) -> bool:
    """Where the file system can do so at once. posix_fallocate would otherwise write the whole file."""
    fallocate = getattr(ctypes.CDLL(None, use_errno=True), "fallocate", None)
    with path.open("r+b") as file:
        extent = ctypes.c_int64(0), ctypes.c_int64(path.stat().st_size)
        if fallocate is None:
            return False
        has_failed = fallocate(file.fileno(), 0, *extent) != 0
        if has_failed and (number := ctypes.get_errno()) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise OSError(number, "")
    return not has_failed


def _write_zeros(comm: MPI.Comm, path: Path, parts: Mapping[str, Part]) -> None:
    """Claim the arrays' blocks with plain writes, which report a full quota. Each rank takes one stretch."""
    with open_for_blocks(path) as file:
        extents = [(file[name].id.get_offset(), part.total_bytes) for name, part in parts.items()]
    with path.open("r+b") as file:
        for offset, size in extents:
            first, last = (offset + size * rank // comm.size for rank in (comm.rank, comm.rank + 1))
            file.seek(first)
            for start in range(first, last, _ZEROS_AT_ONCE):
                file.write(bytes(min(_ZEROS_AT_ONCE, last - start)))
        file.flush()
        os.fsync(file.fileno())


def _publish(draft: Path, path: Path) -> None:
    with reporting(path):
        sync(draft)
        draft.replace(path)
        # Snapshots need their names on disk only once a checkpoint says that they were written.
        snapshots = folder_of(path) / "snapshots"
        if path.parent != snapshots:
            for folder in filter(Path.is_dir, (snapshots, path.parent)):
                sync(folder)
