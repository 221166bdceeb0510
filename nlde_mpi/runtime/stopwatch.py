"""Wall time by activity."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter


class Stopwatch:
    """Time inside a nested activity counts for that activity alone, so the parts add up."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._running: list[tuple[str, float]] = []

    @property
    def activity(self) -> str:
        """The present one."""
        return "".join(activity for activity, _ in self._running[-1:])

    def start(self, activity: str) -> None:
        self._running.append((activity, perf_counter()))

    def stop(self) -> None:
        activity, began = self._running.pop()
        spent = perf_counter() - began
        self.seconds[activity] += spent
        if self._running:
            self.seconds[self._running[-1][0]] -= spent

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        self.start(activity)
        try:
            yield
        finally:
            self.stop()
