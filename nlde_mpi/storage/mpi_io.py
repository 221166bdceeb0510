"""Filling a file from all ranks through parallel HDF5, with ways round the traps of MPI-IO."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from mpi4py import MPI

from ..parallel.collective import largest

# How long a rank whose write has failed waits for the others to come out of theirs.
_PATIENCE_SECONDS = 20.0
# Open MPI 4 overruns a buffer with a path of about 250 bytes.
_LONGEST_PATH = 200


class StuckError(OSError):
    """A write failed on this rank, and MPI-IO holds the others inside it. Only an abort can end them."""


@contextmanager
def _harmless_name(path: Path) -> Iterator[str]:
    """ROMIO takes what precedes a colon for the name of a file system."""
    name = str(path.absolute())
    if (":" not in name and len(os.fsencode(name)) < _LONGEST_PATH) or not Path("/proc/self/fd").is_dir():
        yield name
        return
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)


def create(path: Path) -> None:
    """An empty file. Lustre fixes its striping now, so the site's hints apply only if MPI-IO makes it."""
    # The caller opens it next, and gets a better account of any failure.
    with _harmless_name(path) as name, suppress(MPI.Exception):
        MPI.File.Open(MPI.COMM_SELF, name, MPI.MODE_CREATE | MPI.MODE_WRONLY).Close()


def write(comm: MPI.Comm, path: Path, parts: Mapping[str, Any]) -> None:
    """Fill the datasets named in `parts`. Collective."""
    collective = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    collective.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    with _harmless_name(path) as harmless:
        file = h5py.File(harmless, "r+", driver="mpio", comm=comm)
        failure = None
        for name, part in parts.items():
            dataset, own = file[name].id, part.pieces()
            # Every rank must join every write. h5py's slicing would skip an empty one and hang the rest.
            for turn in range(int(largest(comm, len(own)))):
                place, view = own[turn] if turn < len(own) else (None, np.zeros(1, part.values.dtype))
                values = part.convert(view)
                in_memory, in_file = h5py.h5s.create_simple(values.shape), dataset.get_space()
                if place is None:
                    in_memory.select_none()
                    in_file.select_none()
                else:
                    in_file.select_hyperslab(tuple(each.start for each in place), values.shape)
                try:
                    dataset.write(in_memory, in_file, values, dxpl=collective)
                except (OSError, RuntimeError) as error:
                    failure = error
                _meet(comm, has_failed=failure is not None)
        file.flush()
        file.close()
    if failure is not None:
        raise failure


def _meet(comm: MPI.Comm, *, has_failed: bool) -> None:
    request = comm.Ibarrier()
    # Ranks give up one after another, so that the abort of the first leaves one message.
    give_up = time.monotonic() + _PATIENCE_SECONDS * (1 + comm.rank / comm.size)
    while has_failed and not request.Test():
        if time.monotonic() > give_up:
            raise StuckError("MPI-IO failed; the disk or the quota may be full")
        time.sleep(0.01)
    request.Wait()
