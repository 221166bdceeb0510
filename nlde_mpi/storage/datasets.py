"""Distributed arrays as HDF5 datasets: moved in bounded pieces, and summed so that ranks do not matter."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from mpi4py import MPI

from ..grid import pieces, shifted
from ..parallel.block import Distributed
from ..parallel.hashing import mix
from . import mpi_io

# Far below the 2 GiB at which MPI-IO transfers fail, and small beside a rank's block.
TRANSFER_BYTES = 2**25
_CHECKSUM_POINTS = 2**14
_COMPARED_POINTS = 2**19


@dataclass(frozen=True)
class Part:
    """This rank's `values`, which begin at `start` in a dataset of `shape`, and are stored as `convert`ed."""

    values: np.ndarray
    start: tuple[int, ...]
    shape: tuple[int, ...]
    convert: Callable[[np.ndarray], np.ndarray] = np.ascontiguousarray

    @classmethod
    def of(cls, array: Distributed, stride: int = 1, convert: Callable = np.ascontiguousarray) -> "Part":
        """Every `stride`-th point of the grid, counted from its corner."""
        values, block = array
        leading = values.shape[: values.ndim - block.grid.dimension]
        kept = values[(..., *(slice(-first % stride, None, stride) for first in block.start))]
        start, shape = ([-(-n // stride) for n in counts] for counts in (block.start, block.grid.points))
        return cls(kept, (*[0] * len(leading), *start), (*leading, *shape), convert)

    @property
    def dtype(self) -> np.dtype:
        return self.convert(np.zeros(1, self.values.dtype)).dtype

    @property
    def total_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def pieces(self, most: int | None = None) -> list[tuple[tuple[slice, ...], np.ndarray]]:
        """Pairs of a place in the dataset and a view of the values there."""
        if not self.values.size:
            return []
        boxes = pieces(self.values.shape, most or TRANSFER_BYTES // 16)
        return [(shifted(box, self.start), self.values[box]) for box in boxes]


def checksum(part: Part) -> int:
    """This rank's share of Σ mix(word + index·0x9E3779B97F4A7C15) mod 2⁶⁴ over all 64-bit words."""
    result = 0
    for place, values in part.pieces(_CHECKSUM_POINTS):
        # A piece is made of whole or single rows, and within a row the index just counts up.
        rows = np.ravel_multi_index((*np.ogrid[place[:-1]], place[-1].start), part.shape)
        words = np.ascontiguousarray(values).view(np.uint64)
        first = np.uint64(values.itemsize // 8) * np.asarray(rows, np.uint64)
        index = first[..., None] + np.arange(words.shape[-1], dtype=np.uint64)
        result += int(mix(words + index * np.uint64(0x9E3779B97F4A7C15)).sum())
    return result


def combine_checksums(comm: MPI.Comm, share: int) -> str:
    return f"{comm.allreduce(share) % 2**64:016x}"


def read(dataset: Any, part: Part) -> int:
    """Returns the `checksum` of what was read, in the dataset's own precision."""
    result = 0
    for place, values in part.pieces():
        with np.errstate(over="ignore"):
            values[...] = stored = dataset[place]
        result += checksum(Part(stored, tuple(each.start for each in place), part.shape))
    return result


def matches(dataset: Any, part: Part) -> bool:
    """Byte for byte, so that a NaN equals itself."""
    return all(
        np.array_equal(dataset[place].view(np.uint32), part.convert(values).view(np.uint32))
        for place, values in part.pieces(_COMPARED_POINTS)
    )


def has_parallel_hdf5() -> bool:
    return bool(h5py.get_config().mpi)


def write(comm: MPI.Comm, path: Path, parts: Mapping[str, Part]) -> None:
    """Fill datasets that exist already. Collective; a failure is raised only after all ranks are through."""
    if comm.size > 1 and has_parallel_hdf5():
        mpi_io.write(comm, path, parts)
    elif comm.rank > 0:
        for piece in _converted(parts):
            comm.ssend(piece, dest=0)
        comm.ssend(None, dest=0)
    else:
        received = (iter(lambda rank=rank: comm.recv(source=rank), None) for rank in range(1, comm.size))  # type: ignore[misc]
        everything = itertools.chain(_converted(parts), itertools.chain.from_iterable(received))
        try:
            with h5py.File(path, "r+") as file:
                for name, place, values in everything:
                    file[name][place] = values
        finally:
            for _ in everything:
                pass


def _converted(parts: Mapping[str, Part]) -> Iterator[tuple[str, tuple[slice, ...], np.ndarray]]:
    for name, part in parts.items():
        for place, values in part.pieces():
            yield name, place, part.convert(values)
