"""USR1, TERM and Ctrl-C as requests to stop, which the time loop answers with a checkpoint."""

import atexit
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .launch import is_launched

_STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_received: list[int] = []


def received() -> int:
    """The number of the first signal that this process got, or 0."""
    return _received[0] if _received else 0


def _note(number: int, _: object) -> None:
    if not _received:
        _received.append(number)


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
    for number in _STOP_SIGNALS:
        _catch(number)
    _keep_exit_status()


@contextmanager
def catching() -> Iterator[None]:
    """Catch the signals for the length of a run, and then give them back."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    previous = {number: _catch(number) for number in _STOP_SIGNALS if is_main_thread}
    if is_launched():
        _keep_exit_status()
    try:
        yield
    finally:
        for number, handler in previous.items():
            if handler is not _note:
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _received.clear()
