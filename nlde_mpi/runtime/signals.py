"""USR1, TERM and Ctrl-C as requests to stop, which the time loop answers with a checkpoint."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_received: list[int] = []


def received() -> int:
    """The number of the first signal that this process got, or 0."""
    return _received[0] if _received else 0


def _note(number: int, _: object) -> None:
    _received.append(number)


def catch_from_now_on() -> None:
    """For a program's first line: a signal during start-up or shut-down would otherwise kill it."""
    for number in _STOP_SIGNALS:
        signal.signal(number, _note)


@contextmanager
def catching() -> Iterator[None]:
    """Catch the signals for the length of a run, and then give them back."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, _note) for number in _STOP_SIGNALS if is_main_thread}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _received.clear()
