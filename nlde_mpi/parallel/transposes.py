"""The arrays of one field in the three stages of an FFT, and the moves between them."""

import math
import mmap
import os
from collections.abc import Callable, Iterator

import numpy as np
from mpi4py import MPI
from mpi4py_fft.pencil import Pencil, Transfer

from ..fourier import tiles
from ..fourier.arrays import Window, aligned_zeros
from ..fourier.tiles import Columns, Layout, Sheet, Tiler
from ..grid import runs
from .decomposition import Decomposition
from .exchange import Exchange

# In complex numbers: pencils trade so many between their rows and columns at once, or else one plane.
_TRADE = 2**16


class Stages:
    """The field is in `physical` or in `mixed`; these differ only for pencils.

    spectral: the pieces, along the outer axis, of this rank's whole lines. Some or all are views of `mixed`,
        of this rank or of others. The rest are current between `bring_lines` and the next `reclaim`.
    sheets: the groups of planes in which a pass goes through `mixed`.
    """

    def __init__(self, decomposition: Decomposition, components: int) -> None:
        self._timing, self._comm = decomposition.stopwatch.timing, decomposition.comm
        self._exchange: Exchange | None = None
        self._trades: dict[int, Transfer] = {}
        self._is_sent = False
        physical, mixed, spectral = decomposition.pencils(components)
        rows, columns = decomposition.shape
        parallel, dtype = decomposition.parallel, decomposition.grid.dtype

        may_share = rows > 1 and columns == 1 and parallel.shared_memory
        shared = _map_on_all_ranks(self._comm, physical.shape, dtype) if may_share else None
        self.is_shared, self.are_pencils = shared is not None, columns > 1
        sends = self._comm.size > 1 and not self.is_shared
        self._wire = np.dtype(np.complex64) if parallel.message_precision == "single" else dtype
        # Whether the messages have fewer digits than the field.
        self.is_single = sends and self._wire != dtype

        self.physical = self.mixed = (
            aligned_zeros(mixed.subshape, dtype) if shared is None else shared[_part(mixed)]
        )
        self.spectral = [self.mixed if shared is None else shared[_part(spectral)]]
        plane = math.prod(physical.shape[1:]) // columns
        self.sheets = runs(len(self.mixed), (_TRADE if self.are_pencils else tiles.SMALL_TILE) // plane)
        if not sends:
            return
        # Pencils keep their points where their lines lie during a step.
        memory = aligned_zeros(
            (max(math.prod(each.subshape) for each in (physical, mixed, spectral)) + 1,), dtype
        )
        if self.are_pencils:
            self.physical = _shaped(memory, physical)
            self._prepare_trades(decomposition.subcomms[1], physical)
        if rows > 1:
            lines = _shaped(memory.view(self._wire), spectral)
            staging = _shaped(memory.view(self._wire)[lines.size :], mixed) if self.is_single else self.mixed
            axis = 1 if decomposition.grid.dimension == 3 else 3
            self._exchange = Exchange(
                decomposition.subcomms[0], decomposition.stopwatch, self.mixed, staging, lines, axis
            )
            self.spectral = self._exchange.parts

    def _prepare_trades(self, comm: MPI.Intracomm, physical: Pencil) -> None:
        self._transit = aligned_zeros(self.physical[self.sheets[0]].shape, self.physical.dtype)
        for count in {planes.stop - planes.start for planes in self.sheets}:
            whole, rows, columns = (
                (count, *shape[1:]) for shape in (physical.shape, physical.subshape, self.mixed.shape)
            )
            self._trades[count] = Transfer(comm, whole, self._wire, rows, 3, columns, 1)

    def tiled_sheets(self, tiler: Tiler, layout: Layout) -> Iterator[Sheet]:
        return (
            tiler.sheet(self.physical, self.mixed, each, self.transit(each), layout) for each in self.sheets
        )

    def tiled_lines(self, tiler: Tiler, layout: Layout) -> Iterator[Columns]:
        across = self.spectral[0].shape[1] if tiler.dimension > 1 else 0
        return tiler.columns(self.spectral, 0, slice(0, across), layout)

    def transit(self, planes: slice) -> np.ndarray | None:
        """For pencils, where a sheet's rows are between `to_rows` and `to_columns`."""
        return self._transit[: planes.stop - planes.start] if self.are_pencils else None

    def to_rows(self, planes: slice) -> None:
        if (transit := self.transit(planes)) is not None:
            self._trade(self._trades[len(transit)].backward, self.mixed[planes], transit)

    def to_columns(self, planes: slice) -> None:
        if (transit := self.transit(planes)) is not None:
            self._trade(self._trades[len(transit)].forward, transit, self.mixed[planes])

    def _trade(self, transfer: Callable, source: np.ndarray, target: np.ndarray) -> None:
        with self._timing("communication"):
            if self.is_single:
                received = np.empty(target.shape, self._wire)
                transfer(source.astype(self._wire), received)
                target[...] = received
            else:
                transfer(source, target)

    def reclaim(self, *, to_send: bool = False) -> None:
        """Before `mixed` changes. to_send: `planes_done` will follow, and `physical` is not needed apart."""
        if self._exchange:
            self._exchange.forward.finish()
            self._is_sent = to_send
            if to_send:
                self._exchange.forward.open()

    def planes_done(self, planes: slice) -> None:
        if self._exchange and self._is_sent:
            self._exchange.convert(planes, to_single=True)
            self._exchange.forward.release(planes.stop)

    def bring_lines(self, *, to_change: bool) -> None:
        """`lines_done` follows if they change, and `return_lines` in any case."""
        if self.is_shared:
            self._wait()
        elif self._exchange:
            if not self._is_sent:
                self.reclaim(to_send=True)
                for planes in self.sheets:
                    self.planes_done(planes)
            self._exchange.forward.finish()
            if to_change:
                self._exchange.backward.open()

    def lines_done(self, window: Window, depth: int) -> None:
        """After each tile, which is `depth` long on the middle axis."""
        if self._exchange:
            reach = window.inner + window.width
            if window.dimension == 3:
                reach = window.middle + depth * (reach == self.mixed.shape[3])
            self._exchange.backward.release(reach)

    def return_lines(self, *, have_changed: bool) -> None:
        if self.is_shared:
            self._wait()
        elif self._exchange and have_changed:
            self._exchange.backward.finish()
            self._exchange.convert(slice(None), to_single=False)

    def _wait(self) -> None:
        with self._timing("communication"):
            self._comm.Barrier()

    def close(self) -> None:
        if self._exchange:
            self._exchange.close()
        for transfer in self._trades.values():
            transfer.destroy()
        self._exchange, self._trades = None, {}


def _part(pencil: Pencil) -> tuple[slice, ...]:
    return tuple(slice(first, first + n) for first, n in zip(pencil.substart, pencil.subshape, strict=True))


def _shaped(memory: np.ndarray, pencil: Pencil) -> np.ndarray:
    return memory[: math.prod(pencil.subshape)].reshape(pencil.subshape)


def _map_on_all_ranks(comm: MPI.Intracomm, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray | None:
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
    size = dtype.itemsize * math.prod(shape)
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
    return np.ndarray(shape, dtype, memory) if mapped_everywhere else None
