"""An array in a user's file, and the digests by which a change of it is noticed."""

import hashlib
import itertools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ...errors import InputError
from ...grid import Grid, pieces
from ...parallel.pauses import reading_together, with_pauses
from . import formats
from .coordinates import coordinate_names
from .entry import VALUES_AT_ONCE, Box, Entry
from .layout import Layout
from .selection import chosen, selected
from .stored import StoredArray

_SUM = "sum:"


@dataclass(frozen=True)
class InFile(StoredArray):
    """choice: why it is this file, if the user named a folder."""

    path: Path
    choice: str = ""

    def __str__(self) -> str:
        return str(self.path)

    def _contents(self) -> AbstractContextManager[formats.Contents]:
        if not self.path.is_file():
            raise InputError(f"There is no file {self.path}.")
        return formats.opened(self.path)

    @contextmanager
    def _opened(self, grid: Grid, comm: MPI.Comm) -> Iterator[Layout]:
        with self._contents() as contents:
            layout = selected(contents, self.keys, self.purpose, grid, lambda whole: whole)
            yield replace(layout, entry=layout.entry.noting(self.choice)) if self.choice else layout

    def settled_keys(self, grid: Grid) -> dict[str, Any]:
        """Keys that keep the array where it lies on `grid`, on whatever other grid."""
        with self._laid_out(grid) as layout:
            axes = self.keys.axes if "t" in (self.keys.axes or "") else layout.axes
            if layout.is_interpolated:
                return {"axes": axes}
            endpoints = {own.endpoint for own in layout.extents}
            endpoint = endpoints.pop() if len(endpoints) == 1 else None
            return {"box": layout.grid.box, "axes": axes, "endpoint": endpoint}

    def fingerprint(self, grid: Grid, comm: MPI.Comm) -> str:
        return self.digest(comm)

    def digest(self, comm: MPI.Comm) -> str:
        """A hash of the values and their coordinates, whatever else the file holds. Collective."""
        share = 0
        with reading_together(comm), self._hashed() as (shape, parts):
            for number, read in with_pauses(itertools.islice(enumerate(parts), comm.rank, None, comm.size)):
                share += int(hashlib.sha256(repr((shape, number)).encode() + read()).hexdigest(), 16)
        return f"{_SUM}{comm.allreduce(share) % 2**256:064x}"

    def modernised_digest(self, stored: str) -> str:
        """Today's digest in place of one that release 0.1.0 made of the same content, in one sequence."""
        if stored.startswith(_SUM):
            return stored
        with self._hashed() as (shape, parts):
            digest = hashlib.sha256(repr(shape).encode())
            for read in parts:
                digest.update(read())
        return self.digest(MPI.COMM_SELF) if stored == digest.hexdigest() else stored

    @contextmanager
    def _hashed(self) -> Iterator[tuple[tuple[int, ...], Iterator[Callable[[], bytes]]]]:
        """The array's shape, and a reader for each piece of it and of its coordinates."""

        def read(array: Entry, piece: Box) -> bytes:
            return np.ascontiguousarray(array.read(piece), "<c16").tobytes()

        with self._named_in_errors(), self._contents() as contents:
            if isinstance(contents, formats.Table):
                arrays = [Entry.of(contents.numbers)]
            else:
                names, array = chosen(contents, self.keys, self.purpose)
                arrays = [array, *(contents[each] for each in coordinate_names(contents, names[0]).values())]
            for each in arrays:
                each.require_readable()
            parts = (
                partial(read, each, box) for each in arrays for box in pieces(each.shape, VALUES_AT_ONCE)
            )
            yield arrays[0].shape, parts
