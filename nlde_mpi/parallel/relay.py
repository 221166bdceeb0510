"""Ranks that do not work in step: one that gets a signal tells the others, and idle ones rest."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from mpi4py import MPI

from ..runtime import signals
from .collective import largest, shared_resources, together, total

T = TypeVar("T")


class _Relay:
    """By way of rank 0, so that a signal to all ranks makes two messages for each."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm, self._heard = comm.Dup(), 0
        self._sent: list[MPI.Request] = []

    def exchange(self, own: int) -> int:
        comm = self._comm
        if not own and comm.iprobe():
            own, self._heard = comm.recv(), self._heard + 1
        if own and not self._sent:
            self._sent = [comm.isend(own, rank) for rank in (range(1, comm.size) if comm.rank == 0 else [0])]
        return own

    def close(self) -> None:
        comm = self._comm
        upwards, downwards = total(
            comm, [bool(self._sent) and is_it for is_it in (comm.rank > 0, comm.rank == 0)]
        )
        for _ in range(int(downwards if comm.rank else upwards) - self._heard):
            comm.recv()
        MPI.Request.waitall(self._sent)
        signals.note(int(largest(comm, signals.received())))
        comm.Free()


@contextmanager
def relaying_signals(comm: MPI.Comm) -> Iterator[None]:
    """Within this, `signals.received` soon reports a signal to any rank. Collective."""
    with shared_resources(comm) as resources:
        if comm.size > 1:
            resources.callback((relay := _Relay(comm)).close)
            resources.enter_context(signals.exchanging(relay.exchange))
        yield


def rest_until_all_arrive(comm: MPI.Comm) -> None:
    """A barrier that sleeps, so that waiting ranks leave their cores to the working ones."""
    request = comm.Ibarrier()
    while not request.Test():
        signals.received()  # This passes it on.
        time.sleep(0.01)


def on_first_rank_alone(comm: MPI.Comm, action: Callable[[], T]) -> T | None:
    """Run a long `action` on rank 0 while the others rest. They get its NldeError, but not its result."""
    if comm.rank > 0:
        signals.leave_unanswered_if(None)  # It cannot know what rank 0 has to lose.
    with relaying_signals(comm), together(comm):
        try:
            return action() if comm.rank == 0 else None
        finally:
            rest_until_all_arrive(comm)
