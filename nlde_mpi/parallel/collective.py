"""Reductions, and errors that reach every rank."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import TracebackType
from typing import TypeVar

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ..errors import NldeError
from ..runtime.launch import require_matching_launcher

T = TypeVar("T")


def world() -> MPI.Intracomm:
    require_matching_launcher(MPI.COMM_WORLD.size)
    return MPI.COMM_WORLD


def total(comm: MPI.Comm, values: ArrayLike) -> np.ndarray:
    return _reduce(comm, values, MPI.SUM)


def largest(comm: MPI.Comm, values: ArrayLike) -> np.ndarray:
    return _reduce(comm, values, MPI.MAX)


def _reduce(comm: MPI.Comm, values: ArrayLike, operation: MPI.Op) -> np.ndarray:
    result = np.array(values, dtype=float)
    comm.Allreduce(MPI.IN_PLACE, result, operation)
    return result


def raised_everywhere(error: NldeError) -> NldeError:
    """Mark an error that follows from data which all ranks share."""
    error.on_every_rank = True
    return error


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank the first NldeError that any rank meets in the block.

    The block must not communicate after a point where only some ranks can fail.
    """
    failure = None
    try:
        yield
    except NldeError as error:
        failure = error
    if comm.size > 1:
        first = -int(largest(comm, -(comm.size if failure is None else comm.rank)))
        if first < comm.size:
            failure = comm.bcast(failure, root=first)
    if failure is not None:
        raise raised_everywhere(failure)


def on_root(comm: MPI.Comm, action: Callable[[], T]) -> T:
    """Run `action` on rank 0, and give its result or its NldeError to every rank."""
    with together(comm):
        result = action() if comm.rank == 0 else None
    return comm.bcast(result)


@contextmanager
def shared_resources(comm: MPI.Comm) -> Iterator[ExitStack]:
    """Releasing them is collective, so a rank that fails alone leaves it to the abort."""
    resources = ExitStack()
    try:
        yield resources
    except BaseException as error:
        if comm.size == 1 or getattr(error, "on_every_rank", False):
            resources.close()
        raise
    resources.close()


def abort(error: BaseException) -> None:
    if isinstance(error, NldeError):
        print(f"error: {error}", file=sys.stderr)
    else:
        print(f"Rank {MPI.COMM_WORLD.rank} failed, which ends all ranks:", file=sys.stderr)
        traceback.print_exception(error)
    sys.stdout.flush()
    sys.stderr.flush()
    MPI.COMM_WORLD.Abort(getattr(error, "exit_status", 1))


@contextmanager
def abort_if_alone(comm: MPI.Comm) -> Iterator[None]:
    """End the job on an exception that the other ranks may not share."""
    try:
        yield
    except BaseException as error:
        if comm.size > 1 and not getattr(error, "on_every_rank", False):
            abort(error)
        raise


def abort_on_uncaught_exceptions() -> None:
    """Without this, a script's rank that raises waits in MPI_Finalize while the others wait for it."""

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if getattr(error, "on_every_rank", False) and MPI.COMM_WORLD.rank != 0:
            time.sleep(1)  # Rank 0 most likely has the same message; let it speak alone.
        abort(error)

    if MPI.COMM_WORLD.size > 1 and sys.excepthook is sys.__excepthook__:
        sys.excepthook = hook
