"""The transpose to whole lines along the outer axis, by messages that travel while the field is worked on."""

import itertools
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ..fourier.copying import copies
from ..runtime.stopwatch import Stopwatch

# A pass sends in so many turns, unless the messages would then be smaller than this.
MOST_TURNS = 64
SMALLEST_MESSAGE = 2**16
Box = tuple[slice, ...]


def shares(count: int, parts: int) -> list[slice]:
    """As mpi4py-fft splits an axis."""
    size, rest = divmod(count, parts)
    bounds = [size * part + min(part, rest) for part in range(parts + 1)]
    return [slice(*pair) for pair in itertools.pairwise(bounds)]


def _start_in_order(requests: list[MPI.Prequest]) -> None:
    """Messages to one peer are matched by their order alone, which MPI's Startall need not keep."""
    for request in requests:
        request.Start()


class _Turn(NamedTuple):
    """The sends that may start once a pass has got to `stop`."""

    stop: int
    sends: list[MPI.Prequest]


class Stream:
    """The messages of one direction."""

    def __init__(self, stopwatch: Stopwatch, receives: list[MPI.Prequest], turns: list[_Turn]) -> None:
        self._stopwatch, self._receives, self._turns = stopwatch, receives, turns
        self._waiting: deque[_Turn] = deque()
        self._travelling: deque[MPI.Prequest] = deque()

    def open(self) -> None:
        _start_in_order(self._receives)
        self._waiting, self._travelling = deque(self._turns), deque(self._receives)

    def release(self, done: float) -> None:
        """Send what lies before `done`. MPI moves messages only within its calls, so call this often."""
        self._stopwatch.start("communication")
        while self._waiting and self._waiting[0].stop <= done:
            sends = self._waiting.popleft().sends
            _start_in_order(sends)
            self._travelling += sends
        while self._travelling and self._travelling[0].Test():
            self._travelling.popleft()
        self._stopwatch.stop()

    def finish(self) -> None:
        self.release(np.inf)
        with self._stopwatch.timing("communication"):
            MPI.Request.Waitall(list(self._travelling))
        self._travelling.clear()

    def close(self) -> None:
        if not self._waiting:
            self.finish()
        for request in (*self._receives, *(send for turn in self._turns for send in turn.sends)):
            request.Free()


class Exchange:
    """Between `mixed`, which is split along the outer axis, and `spectral`, which is split along `axis`.

    A rank's own block stays in `mixed`. The messages have the precision of `spectral`. If that is
    lower than the field's, `staging` holds their other end; else it is `mixed` itself.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        stopwatch: Stopwatch,
        mixed: np.ndarray,
        staging: np.ndarray,
        spectral: np.ndarray,
        axis: int,
    ) -> None:
        self._comm, self._axis = comm.Dup(), axis
        self._mixed, self._staging = mixed, staging
        self._datatypes: list[MPI.Datatype] = []
        planes, self._lines = shares(len(spectral), comm.size), shares(mixed.shape[axis], comm.size)
        own_planes, own_lines = planes[comm.rank], self._lines[comm.rank]
        parts = (
            spectral[: own_planes.start],
            mixed[self._box(slice(None), own_lines)],
            spectral[own_planes.stop :],
        )
        self.parts = [part for part in parts if part.size]

        per_peer = len(spectral) * staging[0].nbytes // comm.size**2
        turns = max(1, min(MOST_TURNS, per_peer // SMALLEST_MESSAGE))
        # Each rank begins with another peer.
        peers = [(comm.rank + distance) % comm.size for distance in range(1, comm.size)]

        def in_turn(whole: slice, turn: int, start: int = 0) -> slice:
            part = shares(whole.stop - whole.start, turns)[turn]
            return slice(start + part.start, start + part.stop)

        forward: tuple[list, list] = [], []
        backward: tuple[list, list] = [], []
        everything = slice(0, None)
        for turn in range(turns):
            my_planes, my_lines = in_turn(own_planes, turn), in_turn(own_lines, turn)
            forward[1].append(_Turn(my_planes.stop, []))
            backward[1].append(_Turn(my_lines.stop, []))
            for peer in peers:
                their_planes = in_turn(planes[peer], turn, planes[peer].start)
                their_lines = in_turn(self._lines[peer], turn, self._lines[peer].start)
                for requests, array, box, is_send, tag in (
                    (forward[1][-1].sends, staging, self._box(my_planes, self._lines[peer]), True, 0),
                    (forward[0], spectral, self._box(their_planes, everything), False, 0),
                    (backward[1][-1].sends, spectral, self._box(planes[peer], my_lines), True, 1),
                    (backward[0], staging, self._box(everything, their_lines), False, 1),
                ):
                    start = self._comm.Send_init if is_send else self._comm.Recv_init
                    requests.extend(start(message, peer, tag) for message in self._messages(array[box]))
        self.forward, self.backward = Stream(stopwatch, *forward), Stream(stopwatch, *backward)

    def _box(self, planes: slice, lines: slice) -> Box:
        return (planes, *[slice(None)] * (self._axis - 1), lines)

    def _messages(self, view: np.ndarray) -> Iterator[list]:
        """Large planes travel one by one: being contiguous, they need no packing."""
        if not view.size:
            return
        number = MPI.C_DOUBLE_COMPLEX if view.dtype == complex else MPI.C_FLOAT_COMPLEX
        if self._axis == 1 and view[0].nbytes >= SMALLEST_MESSAGE // 4:
            yield from ([plane, number] for plane in view)
            return
        nested = [number.Create_contiguous(view.shape[3])]
        for count, stride in zip(view.shape[2::-1], view.strides[2::-1], strict=True):
            nested.append(nested[-1].Create_hvector(count, 1, stride))
        self._datatypes.append(nested.pop().Commit())
        for inner in nested:
            inner.Free()
        yield [view[0, 0, 0], 1, self._datatypes[-1]]

    def convert(self, planes: slice, *, to_single: bool) -> None:
        """Between `mixed` and `staging`, all but this rank's own block."""
        if self._staging is self._mixed:
            return
        own = self._lines[self._comm.rank]
        for lines in (slice(0, own.start), slice(own.stop, None)):
            box = self._box(planes, lines)
            if self._mixed[box].size:
                copies(self._staging[box], self._mixed[box], 0)[to_single]()

    def close(self) -> None:
        self.forward.close()
        self.backward.close()
        for datatype in self._datatypes:
            datatype.Free()
        self._comm.Free()
