"""Stopping in time: wall-time limits, signals, and the agreement of all ranks on the step."""

import math
import os
import re
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

from .. import validation as check
from ..errors import InputError
from ..parallel.collective import largest
from ..runtime.signals import received
from ..runtime.stopwatch import Stopwatch

# Steps are taken in batches of about this many seconds, between which the ranks confer.
_BATCH_SECONDS = 0.1
_DURATION = re.compile(r"(?:([0-9]{1,6})-)?([0-9]{1,9}(?::[0-9]{1,9}){0,2})")


def parse_duration(text: str) -> float:
    """Seconds, from SLURM's M, M:S, H:M:S, D-H, D-H:M or D-H:M:S. As there, 0 means no limit."""
    if text.strip().upper() in ("UNLIMITED", "INFINITE"):
        return float("inf")
    match = _DURATION.fullmatch(text.strip())
    if not match:
        raise InputError(
            f"The wall time {check.show(text)} must be written as in SLURM: minutes, M:S, H:M:S, D-H, D-H:M "
            "or D-H:M:S."
        )
    fields = [int(field) for field in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(fields) == 3 else (60, 1)
    seconds = 86400 * int(match[1] or 0) + sum(
        field * unit for field, unit in zip(fields, units, strict=False)
    )
    return seconds or float("inf")


def seconds_left_in_job() -> float:
    """What SLURM leaves this job; infinite outside a job or if SLURM does not say."""
    job = os.environ.get("SLURM_JOB_ID", "")
    if not job.isdecimal():
        return float("inf")
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    if end.isdecimal() and int(end) > 0:
        return int(end) - time.time()
    try:
        # One task of an array has the array's own id, for which squeue lists all the tasks.
        command = ["squeue", "--noheader", "--jobs", job, "--format", "%A %L"]
        words = subprocess.run(command, capture_output=True, text=True, timeout=20, check=True).stdout.split()
        answer = dict(zip(words[::2], words[1::2], strict=False))[job]
        return parse_duration(answer) if answer.strip("0:") else 0.0
    except (OSError, subprocess.SubprocessError, KeyError, InputError):
        return float("inf")


def seconds_from(max_walltime: str | float | None) -> float:
    if max_walltime is None:
        return seconds_left_in_job()
    if isinstance(max_walltime, str):
        return parse_duration(max_walltime)
    return math.inf if max_walltime == math.inf else check.real("max_walltime", max_walltime)


class Pacer:
    """Sizes the batches, and decides from the slowest rank's times, so that all ranks decide alike.

    stop: why to stop now, if at all. wants_checkpoint: for that reason, or because the last one is old.
    """

    def __init__(
        self, comm: MPI.Comm, stopwatch: Stopwatch, deadline: float, checkpoint_seconds: float
    ) -> None:
        """deadline: on the clock of time.monotonic."""
        self.batch, self.wants_checkpoint = 1, False
        self.stop: str | None = None
        self._comm, self._deadline, self._checkpoint_seconds = comm, deadline, checkpoint_seconds
        self._stopwatch, self._last_checkpoint = stopwatch, time.monotonic()
        # For leaving Python and MPI, and for a file system that is slower than it was.
        self._reserve = min(60.0, 0.5 + 0.02 * (deadline - time.monotonic()))
        self._latest = {"checkpoint": 0.0, "outputs": 0.0, "batch": 0.0}
        self._began: dict[str, float] = {}
        self._in_checkpoints = self._in_batches = 0.0

    def _recurring_time(self) -> float:
        """A clock that stands still for compiling, and for the checkpoints that are done."""
        return time.monotonic() - self._stopwatch.seconds["compiling"] - self._in_checkpoints

    @contextmanager
    def measuring(self, task: str) -> Iterator[None]:
        """task: "batch", "outputs" or "checkpoint"."""
        self._began[task] = self._recurring_time()
        yield
        seconds = self._recurring_time() - self._began[task]
        # Outputs and writes vary, so a slow one is forgotten only gradually.
        self._latest[task] = max(seconds, 0.0 if task == "batch" else 0.9 * self._latest[task])
        if task == "checkpoint":
            self._last_checkpoint, self._in_checkpoints = time.monotonic(), self._in_checkpoints + seconds
        elif task == "batch":
            self._in_batches += seconds

    def note_wait(self) -> None:
        """Within a unit that can be abandoned, the time between two questions stands for a batch's."""
        now = self._recurring_time()
        seconds, self._began["batch"] = now - self._began.get("batch", now), now
        self._latest["batch"] = max(self._latest["batch"], seconds)
        self._in_batches += seconds

    def is_only_compiling(self) -> bool:
        """Whether it compiles now, and has done less than a second's work."""
        return self._stopwatch.activity == "compiling" and self._in_batches < 1 and self.stop is None

    def confer(self, units: int, is_asked_to_stop: bool = False) -> None:
        """Call after each batch of so many units."""
        now = time.monotonic()
        own = [now - self._deadline, now - self._last_checkpoint, *self._latest.values()]
        own += [received(), is_asked_to_stop]
        overdue, unsaved, checkpoint, outputs, batch, number, is_asked = largest(self._comm, own).tolist()
        unit = max(batch / units, 1e-9)
        self.batch = max(1, min(4 * self.batch, int(_BATCH_SECONDS / unit)))
        # One more batch and its outputs; the step that synchronises the field; the checkpoint.
        margin = (1.5 * self.batch + 1) * unit + outputs + 2 * checkpoint + self._reserve
        if number:
            self.stop = f"on signal {signal.Signals(int(number)).name}"
        elif is_asked:
            self.stop = "by nlde stop"
        elif -overdue < margin:
            self.stop = "at the wall-time limit"
        self.wants_checkpoint = self.stop is not None or unsaved >= self._checkpoint_seconds
