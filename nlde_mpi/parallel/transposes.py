"""The arrays of one field in the three stages of an FFT, and the moves between them."""

import math
import mmap
import os
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from mpi4py_fft.pencil import Pencil, Transfer

from ..fourier.arrays import aligned_zeros
from .decomposition import Decomposition


class Move(NamedTuple):
    forward: Callable[[], None]
    backward: Callable[[], None]


class Stages:
    """`physical`, `mixed` and `spectral` arrays, of which one at a time holds the field.

    Stages share memory where they can. A move is None where two stages are the same array.
    """

    def __init__(self, decomposition: Decomposition, components: int) -> None:
        self._stopwatch = decomposition.stopwatch
        self._transfers: list[Transfer] = []
        self.to_mixed: Move | None = None
        self.to_spectral: Move | None = None
        physical, mixed, spectral = decomposition.pencils(components)
        rows, columns = decomposition.shape
        comm = decomposition.comm

        may_share = rows > 1 and columns == 1 and decomposition.parallel.shared_memory
        shared = _map_on_all_ranks(comm, physical.shape) if may_share else None
        self.is_shared = shared is not None
        if shared is not None:
            self.physical = self.mixed = shared[_part(physical)]
            self.spectral = shared[_part(spectral)]
            wait = partial(self._communicate, comm.Barrier)
            self.to_spectral = Move(wait, wait)
            return

        longest = max(math.prod(pencil.subshape) for pencil in (physical, mixed, spectral))
        memory = [aligned_zeros((longest,)) for _ in range(1 if comm.size == 1 else 2)]
        self.physical = self.mixed = self.spectral = _shaped(memory[0], physical)
        if columns > 1:
            memory.reverse()
            self.mixed = self.spectral = _shaped(memory[0], mixed)
            self.to_mixed = self._move(physical.transfer(mixed, complex), self.physical, self.mixed)
        if rows > 1:
            self.spectral = _shaped(memory[1], spectral)
            self.to_spectral = self._move(mixed.transfer(spectral, complex), self.mixed, self.spectral)

    def _move(self, transfer: Transfer, source: np.ndarray, target: np.ndarray) -> Move:
        self._transfers.append(transfer)
        return Move(
            partial(self._communicate, transfer.forward, source, target),
            partial(self._communicate, transfer.backward, target, source),
        )

    def _communicate(self, call: Callable[..., None], *arrays: np.ndarray) -> None:
        with self._stopwatch.timing("communication"):
            call(*arrays)

    def close(self) -> None:
        for transfer in self._transfers:
            transfer.destroy()
        self.to_mixed = self.to_spectral = None


def _part(pencil: Pencil) -> tuple[slice, ...]:
    return tuple(slice(first, first + n) for first, n in zip(pencil.substart, pencil.subshape, strict=True))


def _shaped(memory: np.ndarray, pencil: Pencil) -> np.ndarray:
    return memory[: math.prod(pencil.subshape)].reshape(pencil.subshape)


def _map_on_all_ranks(comm: MPI.Intracomm, shape: tuple[int, ...]) -> np.ndarray | None:
    """One array that every rank addresses, or None where the ranks cannot share memory.

    Each rank touches only its own slab and its own lines. An anonymous file is used rather than an MPI
    window because it is not limited by the size of /dev/shm, which is 64 MB in many containers, and
    because nothing of it outlives a killed job.
    """
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    on_one_node = node.size == comm.size
    node.Free()
    if not on_one_node:
        return None
    size = 16 * math.prod(shape)
    name = comm.bcast(f"nlde-{os.urandom(8).hex()}")
    descriptor, path, memory = None, None, None
    try:
        if comm.rank == 0:
            descriptor = os.memfd_create(name)
            os.ftruncate(descriptor, size)
            path = f"/proc/{os.getpid()}/fd/{descriptor}"
    except (AttributeError, OSError):
        pass
    path = comm.bcast(path)
    try:
        # In another process namespace the same path is some other file.
        if path is not None and name in os.readlink(path):  # noqa: PTH115
            with open(path, "r+b") as file:  # noqa: PTH123
                memory = mmap.mmap(file.fileno(), size)
    except OSError:
        pass
    mapped_everywhere = comm.allreduce(memory is not None, MPI.LAND)
    if descriptor is not None:
        os.close(descriptor)
    return np.ndarray(shape, complex, memory) if mapped_everywhere else None
