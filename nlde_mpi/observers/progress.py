"""Signs of life: a bar on a terminal, and occasional lines in a log."""

import os
import sys
import time
from pathlib import Path

from ..driver.observer import Observer
from ..driver.reporter import duration
from ..runtime.launch import is_launched

# Seconds between lines: few at first, to show that the run lives, and then enough for a log of days.
_FIRST_PAUSE, _LONGEST_PAUSE = 5, 300


def _is_terminal() -> bool:
    if not is_launched():
        return sys.stdout.isatty()
    if "PRTE_LAUNCHED" in os.environ:
        # Open MPI 5 passes on whole lines only, so a bar would never show.
        return False
    # Open MPI gives every rank a pseudo-terminal, so ask where the launcher's own output goes.
    try:
        return str(Path(f"/proc/{os.getppid()}/fd/1").readlink()).startswith(("/dev/pts/", "/dev/tty"))
    except OSError:
        return False


class Progress(Observer):
    """Speaks after any batch, and when a long unit asks whether to stop. It never reads the field."""

    sees_start = False
    is_urgent = True

    def begin(self) -> None:
        algorithm, reporter = self.algorithm, self.session.reporter
        self._first: int | None = None
        self._began = self._next_line = 0.0
        self.session.status_readers.append(self.observe)
        if reporter.speaks and _is_terminal():
            from tqdm import tqdm

            layout = "{percentage:3.0f}% |{bar}| {desc}, {remaining} left"
            look = {"desc": "starting", "bar_format": layout, "leave": False, "ncols": 79, "miniters": 0}
            bar = tqdm(total=algorithm.last + 1, initial=algorithm.step + 1, file=sys.stdout, **look)
            reporter.bar = bar
            self.session.resources.callback(reporter.close_bar)

    def next_step(self) -> int:
        return self.algorithm.last

    def observe(self, status: str = "") -> None:
        algorithm, reporter, now = self.algorithm, self.session.reporter, time.monotonic()
        step, last = algorithm.step, algorithm.last
        if reporter.bar is not None:
            reporter.bar.total = last + 1
            reporter.bar.set_description_str(self._position(status), refresh=False)
            reporter.bar.update(step + 1 - reporter.bar.n)
        elif self._first is None:
            # The first batch includes compiling, so the pace is measured from its end.
            self._first, self._began, self._next_line = step, now, now + _FIRST_PAUSE
        elif now >= self._next_line:
            elapsed, done = now - self._began, step - self._first
            rest = (
                f" ({step / last:.0%}), {duration(elapsed / done * (last - step))} left"
                if done and last
                else ""
            )
            reporter.say(self._position(status) + rest)
            self._next_line = now + min(max(_FIRST_PAUSE, elapsed / 2), _LONGEST_PAUSE)

    def _position(self, status: str) -> str:
        return ", ".join(filter(None, [self.algorithm.position(), status]))
