"""Long reading pauses between its pieces, to see whether a signal has come. Short reading never does."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from mpi4py import MPI

from ..errors import NldeError, StopRequested
from ..runtime import signals
from .collective import largest, together

T = TypeVar("T")
_readers: ContextVar[MPI.Comm] = ContextVar("readers")


def with_pauses(pieces: Iterable[T]) -> Iterator[T]:
    """The pieces one by one. After a signal it raises StopRequested between two of them."""
    for number, piece in enumerate(pieces):
        if number:
            _anyone_reads(is_reading=True)
        yield piece


@contextmanager
def reading_together(comm: MPI.Comm) -> Iterator[None]:
    """Like `together`, and a signal to any rank stops the reading of all."""
    token = _readers.set(comm)
    with together(comm):
        try:
            yield
        except NldeError:
            _attend_the_others()
            raise
        else:
            _attend_the_others()
        finally:
            _readers.reset(token)


def _attend_the_others() -> None:
    while _anyone_reads(is_reading=False):
        pass


def _anyone_reads(*, is_reading: bool) -> bool:
    comm = _readers.get(None)
    is_signalled, anyone_reads = largest(comm or MPI.COMM_SELF, [signals.received(), is_reading])
    if is_signalled and anyone_reads:
        stop = StopRequested()
        stop.on_every_rank = comm is not None
        raise stop
    return bool(anyone_reads)
