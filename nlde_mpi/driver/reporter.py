"""What a run tells its user: notes and warnings."""

import sys
from typing import Any

from ..findings import ErrorEstimate, Finding, Topic
from ..runtime.log import log


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"


class Reporter:
    """Only the rank that `speaks` prints, but every rank keeps the warnings. `bar` shows progress."""

    def __init__(self, speaks: bool) -> None:
        self.warnings: dict[str, Finding] = {}
        self.error_estimate: ErrorEstimate | None = None
        self.speaks = speaks
        self.bar: Any = None

    def say(self, text: str, stream: Any = None) -> None:
        if not self.speaks:
            return
        if self.bar is not None:
            self.bar.clear()
        log(text, stream)

    def warn(self, text: str) -> None:
        """Once per key, if it is a `Finding`."""
        finding = text if isinstance(text, Finding) else Finding(text, Topic.RUN)
        if finding.key not in self.warnings:
            self.warnings[finding.key] = finding
            self.say(f"warning: {text}", sys.stderr)

    def stored_warnings(self) -> list[dict[str, Any]]:
        """For a checkpoint: those that put the result in doubt."""
        return [each.stored() for each in self.warnings.values() if each.puts_result_in_doubt]

    def restore_warnings(self, entries: list[dict[str, Any]]) -> None:
        for entry in entries:
            self.warn(Finding.from_stored(entry))

    def close_bar(self) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None
