"""What a run tells its user: notes, warnings, progress and the closing summary."""

import os
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..findings import Finding, Topic
from ..runtime.launch import is_launched
from ..runtime.log import log


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"


def _pace(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds > 0.99 else f"{1e3 * seconds:.3g} ms"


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


class Reporter:
    """Only the rank that `speaks` prints, but every rank keeps the warnings."""

    def __init__(self, speaks: bool) -> None:
        self.warnings: dict[str, Finding] = {}
        self._speaks = speaks
        self._bar: Any = None
        self._first = self._last = 0
        self._began = self._next_line = 0.0

    def say(self, text: str, stream: Any = None) -> None:
        if not self._speaks:
            return
        if self._bar is not None:
            self._bar.clear()
        log(text, stream)

    def warn(self, text: str) -> None:
        """Once per key, if it is a `Finding`."""
        finding = text if isinstance(text, Finding) else Finding(text, Topic.RUN)
        if finding.key not in self.warnings:
            self.warnings[finding.key] = finding
            self.say(f"warning: {text}", sys.stderr)

    def stored_warnings(self) -> list[dict[str, str]]:
        """For a checkpoint: those that put the result in doubt."""
        findings = (each for each in self.warnings.values() if each.topic != "run")
        return [{"text": str(each), "topic": each.topic, "key": each.key} for each in findings]

    def restore_warnings(self, entries: list[dict[str, str]]) -> None:
        for entry in entries:
            self.warn(Finding.from_stored(entry))

    def begin(self, first: int, last: int) -> None:
        self._last = last
        if self._speaks and _is_terminal():
            from tqdm import tqdm

            layout = "{percentage:3.0f}% |{bar}| {desc}, {remaining} left"
            look = {"desc": "starting", "bar_format": layout, "leave": False, "ncols": 79}
            self._bar = tqdm(total=last, initial=first, file=sys.stdout, **look)

    def progress(self, step: int, at: float) -> None:
        if self._bar is not None:
            self._bar.set_description_str(f"t = {at:.5g}, step {step}/{self._last}", refresh=False)
            self._bar.update(step - self._bar.n)
        elif not self._first:
            # The first batch includes compiling, so the pace is measured from its end.
            self._first, self._began = step, time.monotonic()
            self._next_line = self._began + 5
        elif self._speaks and (now := time.monotonic()) >= self._next_line:
            elapsed = now - self._began
            left = elapsed / (step - self._first) * (self._last - step)
            self.say(
                f"t = {at:.6g}, step {step}/{self._last} ({step / self._last:.0%}), {duration(left)} left"
            )
            # Often at first, to show that the run lives, and then rarely enough for a log of days.
            self._next_line = now + min(max(5, elapsed / 2), 300)

    def end(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def summarise(
        self,
        headline: str,
        steps: int,
        diagnostics: Mapping[str, np.ndarray],
        timings: Mapping[str, float],
        fft: str,
    ) -> None:
        whole = sum(timings.values())
        stepping = sum(timings.get(name, 0) for name in ("FFT and kernels", "communication", "potentials"))
        pace = f", {_pace(stepping / steps)} per step" if steps else ""
        shares = ", ".join(f"{name} {seconds / whole:.0%}" for name, seconds in timings.items())
        lines = [
            headline,
            f"  wall time  {duration(whole)}{pace}",
            f"  spent on   {shares}",
            f"  FFTs       {fft}",
        ]
        for name in ("mass", "energy"):
            first, last = diagnostics[name][[0, -1]]
            lines.append(f"  {name:<10} {last:.10g} ({last - first:+.1e} since t = 0)")
        self.say("\n".join(lines))
