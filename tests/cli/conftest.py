import signal

import pytest

from nlde_mpi.runtime import signals


@pytest.fixture(autouse=True)
def signals_given_back(monkeypatch):
    """A command keeps its handlers, and may end its process, which here is that of the tests."""
    monkeypatch.setattr(signals, "_leave_if_unanswered", lambda number: None)
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGUSR1
    handlers = {number: signal.getsignal(number) for number in numbers}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)
