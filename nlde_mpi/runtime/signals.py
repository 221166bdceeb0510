"""USR1, TERM and Ctrl-C as requests to stop, which the driver answers with a checkpoint."""

import _thread
import atexit
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..errors import STOPPED_EARLY
from .launch import is_launched, launched_rank

_STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
# How long a command with nothing to lose may leave a signal unanswered, before it just ends.
_PATIENCE_SECONDS = 1.5


@dataclass
class _Process:
    """signal: the first that came. scopes: how many of `catching` are open."""

    signal: int = 0
    scopes: int = 0
    exchanges: list[Callable[[int], int]] = field(default_factory=list)
    has_nothing_to_lose: Callable[[], bool] | None = None


_process = _Process()


def received() -> int:
    """The number of the first signal that this process got, or was told of, or 0."""
    for exchange in _process.exchanges:
        note(exchange(_process.signal))
    return _process.signal


def note(number: int) -> None:
    _process.signal = _process.signal or number


@contextmanager
def exchanging(exchange: Callable[[int], int]) -> Iterator[None]:
    """exchange(own signal) passes it on to other processes, and returns it or one of theirs."""
    _process.exchanges.append(exchange)
    try:
        yield
    finally:
        _process.exchanges.remove(exchange)


def is_within_study() -> bool:
    """Whether the open scope of `catching` lies within another, whose owner answers the signals."""
    return _process.scopes > 1


def leave_unanswered_if(has_nothing_to_lose: Callable[[], bool] | None) -> None:
    """When a command may end without answering a signal, as it may at first. None: never again."""
    if _process.has_nothing_to_lose is not None:
        _process.has_nothing_to_lose = has_nothing_to_lose


def _note(number: int, _: object) -> None:
    if not _process.signal and _process.has_nothing_to_lose is not None:
        # `threading` takes locks that the interrupted code may hold.
        _thread.start_new_thread(_leave_if_unanswered, (number,))
    note(number)


def _leave_if_unanswered(number: int) -> None:
    """Importing and compiling cannot be interrupted. Files are safe, as each is renamed only when whole."""
    time.sleep(_PATIENCE_SECONDS + 0.3 * (launched_rank() > 0))  # So that rank 0 mostly speaks alone.
    while (has_nothing_to_lose := _process.has_nothing_to_lose) is not None:
        if has_nothing_to_lose():
            os.write(1, f"Stopped on signal {signal.Signals(number).name} while starting.\n".encode())
            os._exit(STOPPED_EARLY)
        time.sleep(0.1)


def _catch(number: int) -> Any:
    previous = signal.signal(number, _note)
    # Unlike Python, MPI-IO does not repeat a write that a signal interrupts.
    signal.siginterrupt(number, False)
    return previous


def _ignore() -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


def _keep_exit_status() -> None:
    """Python drops its handlers as it exits, just when launchers send TERM because another rank has left."""
    atexit.unregister(_ignore)
    atexit.register(_ignore)


def catch_from_now_on() -> None:
    """For a program's first line: a signal during start-up or shut-down would otherwise kill it."""
    _process.has_nothing_to_lose = lambda: True
    for number in _STOP_SIGNALS:
        _catch(number)
    _keep_exit_status()


@contextmanager
def catching() -> Iterator[None]:
    """Catch the signals for the length of a run or a study, and then give them back."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    previous = {number: _catch(number) for number in _STOP_SIGNALS if is_main_thread}
    if is_launched():
        _keep_exit_status()
    _process.scopes += 1
    try:
        yield
    finally:
        _process.scopes -= 1
        for number, handler in previous.items():
            if handler is not _note:
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if not _process.scopes:
            _process.signal = 0
            leave_unanswered_if(None)
