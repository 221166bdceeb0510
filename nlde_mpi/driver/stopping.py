"""Stopping in time: wall-time limits, signals, and the agreement of all ranks on the step."""

import os
import re
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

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


class Verdict(NamedTuple):
    """stop: why to stop now, if at all."""

    stop: str | None
    wants_checkpoint: bool


class Pacer:
    """Sizes the batches, and decides from the slowest rank's times, so that all ranks decide alike."""

    def __init__(
        self, comm: MPI.Comm, stopwatch: Stopwatch, deadline: float, checkpoint_seconds: float
    ) -> None:
        """deadline: on the clock of time.monotonic."""
        self.batch = 1
        self._comm, self._deadline, self._checkpoint_seconds = comm, deadline, checkpoint_seconds
        self._spent = stopwatch.seconds
        self._last_checkpoint = time.monotonic()
        # For leaving Python and MPI, and for a file system that is slower than it was.
        self._reserve = min(60.0, 0.5 + 0.02 * (deadline - time.monotonic()))
        self._latest = {"checkpoint": 0.0, "outputs": 0.0, "batch": 0.0}

    @contextmanager
    def measuring(self, task: str) -> Iterator[None]:
        """task: "batch", "outputs" or "checkpoint"."""
        began, compiling = time.monotonic(), self._spent["compiling"]
        yield
        now = time.monotonic()
        recurring = now - began - (self._spent["compiling"] - compiling)
        # Outputs and writes vary, so a slow one is forgotten only gradually.
        self._latest[task] = max(recurring, 0.0 if task == "batch" else 0.9 * self._latest[task])
        if task == "checkpoint":
            self._last_checkpoint = now

    def confer(self, steps: int, is_asked_to_stop: bool = False) -> Verdict:
        """Call after each batch of `steps` steps."""
        now = time.monotonic()
        own = [now - self._deadline, now - self._last_checkpoint, *self._latest.values()]
        own += [received(), is_asked_to_stop]
        overdue, unsaved, checkpoint, outputs, batch, number, is_asked = largest(self._comm, own).tolist()
        step = max(batch / steps, 1e-9)
        self.batch = max(1, min(4 * self.batch, int(_BATCH_SECONDS / step)))
        # One more batch and its outputs; the step that synchronises the field; the checkpoint.
        margin = (1.5 * self.batch + 1) * step + outputs + 2 * checkpoint + self._reserve
        stop = None
        if number:
            stop = f"on signal {signal.Signals(int(number)).name}"
        elif is_asked:
            stop = "by nlde stop"
        elif -overdue < margin:
            stop = "at the wall-time limit"
        return Verdict(stop, stop is not None or unsaved >= self._checkpoint_seconds)
