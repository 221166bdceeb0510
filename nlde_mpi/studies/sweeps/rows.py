"""What a run of a sweep has come to, read from its folder."""

import contextlib
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...results.on_disk import Run, open_run

# In a run's folder: why it failed.
FAILURE = "failure.txt"
STATE_COLUMNS = ("frequency", "mass", "energy", "residual")


class Row(NamedTuple):
    """A run, or one state of a stationary problem.

    status: finished, warned, failed, stopped, running or waiting.
    diagnostics: a run's last ones, if it has reached its end. A state's begin with its number, as "state".
    """

    values: dict[str, Any]
    folder: Path
    status: str
    message: str
    diagnostics: dict[str, float]


def rows_of(folder: Path, values: dict[str, Any], end: float | None) -> list[Row]:
    """The states that were found stand also if later ones are missing, as a last row then says."""
    failure, run = None, None
    if folder.is_dir():
        with contextlib.suppress(OSError):
            failure = Row(
                values, folder, "failed", (folder / FAILURE).read_text("utf-8", "replace").strip(), {}
            )
        with contextlib.suppress(InputError):
            run = open_run(folder, checkpoints=True)
    if run is None:
        return [failure or Row(values, folder, "waiting", "", {})]
    status = (
        "warned" if any(getattr(each, "puts_result_in_doubt", True) for each in run.warnings) else "finished"
    )
    done = Row(values, folder, status, " ".join(run.warnings), {})
    early = failure or done._replace(status="running" if run.is_running else "stopped")
    if run.kind == "stationary":
        rows = _states(run, done)
        is_whole = run.is_finished and not failure
        return rows if is_whole else [*rows, failure or early._replace(message=f"after {len(rows)} states")]
    if failure or not math.isclose(run[-1].time, end or run.case["time"]["end"], rel_tol=1e-12):
        return [failure or early._replace(message=f"at t = {run[-1].time:g}")]
    return [done._replace(diagnostics={name: float(series[-1]) for name, series in run.diagnostics.items()})]


def columns_of(run: Run, values: dict[str, Any]) -> dict[str, np.ndarray]:
    """Its diagnostics. A family may follow a key that is varied too, and whose column tells its start."""
    if run.kind != "stationary":
        return dict(run.diagnostics)
    names = (
        name for name in dict.fromkeys([*STATE_COLUMNS, *run.diagnostics]) if name not in ("time", "step")
    )
    columns = {
        "followed_" * (name in values) + name: run.diagnostics[name][: len(run.marks)] for name in names
    }
    return {"state": np.arange(len(run.marks))} | columns


def _states(run: Run, done: Row) -> list[Row]:
    columns, events = columns_of(run, done.values), [*run.scalars.get("events", ()), *[""] * len(run.marks)]
    return [
        done._replace(
            message=" ".join(
                filter(None, [event and f"Event: {event}.", mark and f"Marked: {mark}.", done.message])
            ),
            diagnostics={name: column[number].item() for name, column in columns.items()},
        )
        for number, (mark, event) in enumerate(zip(run.marks, events, strict=False))
    ]
