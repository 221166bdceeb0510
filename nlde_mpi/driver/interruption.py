"""A run answers a signal by returning early. A script that overlooks this must not go on to its next run."""

import atexit
import inspect
import math
import signal
import sys
import warnings
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

from ..errors import STOPPED_EARLY
from ..parallel.collective import largest
from ..results.ending import Ending
from ..runtime import signals


class SignalInterrupt(KeyboardInterrupt):
    """The signal, delivered late. It is no Exception, so a loop that passes over failed runs ends too."""

    exit_status = STOPPED_EARLY
    on_every_rank = True


@dataclass
class _LastRun:
    ending: Ending
    time: float
    signal: int
    speaks: bool
    command: object


_last: _LastRun | None = None


def remember(result: Any, comm: MPI.Comm) -> None:
    """Call last of all, when the result is the user's. A study answers signals itself."""
    global _last
    if not signals.is_within_study():
        number = signals.received()
        command = _command() if number or not result.ending.is_finished else None
        _last = _LastRun(result.ending, getattr(result, "time", -math.inf), number, comm.rank == 0, command)


def require_heeded(comm: MPI.Comm, *, resume: bool) -> None:
    """Before a run. It is enough that one rank has read `finished`. Collective."""
    global _last
    last, _last = _last, None
    own = [0.0] * 4
    if last is not None:
        is_heeded = last.ending.was_read or (last.command is not None and last.command != _command())
        own = [is_heeded, last.signal, not last.ending.is_finished, last.time]
    is_heeded, number, is_early, time = largest(comm, own).tolist()
    if is_heeded:
        return
    if number:
        name = signal.Signals(int(number)).name
        event = f"stopped the last run early{_at(time)}" if is_early else "came as the last run ended"
        raise SignalInterrupt(
            f"{name} {event}, and its `finished` was never read, so no further run is started. "
            "To go on after a signal, test `result.finished`."
        )
    if is_early and not resume and comm.rank == 0:
        warnings.warn(_overlooked(time), RuntimeWarning, stacklevel=4)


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
    if _last and _last.signal and _last.speaks and not (_last.ending.is_finished or _last.ending.was_read):
        print(f"warning: {_overlooked(_last.time)}", file=sys.stderr)
