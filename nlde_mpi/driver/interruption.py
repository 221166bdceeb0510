"""A run answers a signal by returning early. A script that overlooks this must not go on to its next run."""

import atexit
import inspect
import math
import signal
import sys
import warnings
import weakref
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

from ..errors import STOPPED_EARLY
from ..parallel.collective import largest


class Interrupted(KeyboardInterrupt):
    """The signal, delivered late. It is no Exception, so a loop that passes over failed runs ends too."""

    exit_status = STOPPED_EARLY
    on_every_rank = True


@dataclass
class _Ending:
    result: weakref.ref
    time: float
    is_early: bool
    signal: int
    speaks: bool
    command: object
    was_read: bool = False


_last: _Ending | None = None


def remember(result: Any, signal_number: int, comm: MPI.Comm, time: float = -math.inf) -> None:
    """Call last of all, when the result is the user's. A search for stationary states has no time."""
    global _last
    is_early = not result.finished
    command = _command() if is_early or signal_number else None
    _last = _Ending(weakref.ref(result), time, is_early, signal_number, comm.rank == 0, command)


class Heeded:
    """A result that notes when its `finished` is read."""

    def __getattribute__(self, name: str) -> Any:
        if name == "finished" and _last is not None and _last.result() is self:
            _last.was_read = True
        return super().__getattribute__(name)


def last_signal() -> int:
    """The signal that this process got during its last run, or 0. That run may have finished all the same."""
    return _last.signal if _last else 0


def require_heeded(comm: MPI.Comm, *, resume: bool) -> None:
    """Before a run. It is enough that one rank has read `finished`. Collective."""
    global _last
    last, _last = _last, None
    own = [0.0] * 4
    if last is not None:
        is_heeded = last.was_read or (last.command is not None and last.command != _command())
        own = [is_heeded, last.signal, last.is_early, last.time]
    is_heeded, number, is_early, time = largest(comm, own).tolist()
    if is_heeded:
        return
    if number:
        name = signal.Signals(int(number)).name
        event = f"stopped the last run early{_at(time)}" if is_early else "came as the last run ended"
        raise Interrupted(
            f"{name} {event}, and its `finished` was never read, so no further run is started. "
            "To go on after a signal, test `result.finished`."
        )
    if is_early and not resume and comm.rank == 0:
        warnings.warn(_overlooked(time), RuntimeWarning, stacklevel=3)


def _overlooked(time: float) -> str:
    return f"The last run stopped early{_at(time)}, and its `finished` was never read."


def _at(time: float) -> str:
    return f", at t = {time:g}" if math.isfinite(time) else ""


def _command() -> object:
    """What is being executed: a notebook's cell, a line at the prompt, or a whole script."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is not None:
        return shell.execution_count
    frame = inspect.currentframe() if hasattr(sys, "ps1") else None
    while frame and (frame.f_code.co_name, frame.f_globals.get("__name__")) != ("<module>", "__main__"):
        frame = frame.f_back
    return frame or "script"


@atexit.register
def _mention_at_exit() -> None:
    if _last and _last.signal and _last.is_early and _last.speaks and not _last.was_read:
        print(f"warning: {_overlooked(_last.time)}", file=sys.stderr)
