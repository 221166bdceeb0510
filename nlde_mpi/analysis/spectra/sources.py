"""What a spectrum can be taken of: a folder, an opened run, a result, or a frame of either."""

from os import PathLike
from pathlib import Path
from typing import Any

from ... import validation as check
from ...errors import InputError
from ...results.on_disk import Frame, Run, open_run
from ...storage.fields import Fields


def opened(source: Any) -> Any:
    if not isinstance(source, str | PathLike):
        return source
    if not Path(source).is_file():
        return open_run(source)
    try:
        return Frame(Path(source))
    except (OSError, KeyError) as error:
        raise InputError(f"{source} is no checkpoint or snapshot of a run.") from error


def whole_frames(source: Any) -> list[Fields]:
    """The frames that hold ψ at every point, in order of time."""
    source = opened(source)
    if hasattr(source, "whole_fields"):
        return [source.whole_fields()]
    if not isinstance(source, Run | Fields):
        raise InputError(f"Give a folder, a run, a result or a frame, not {check.show(source)}.")
    # A checkpoint comes after the snapshot of its time, which may have less precision.
    frames = [*source.snapshots, *source.checkpoints] if isinstance(source, Run) else [source]
    by_time = {frame.time: frame for frame in frames if _is_whole(frame)}
    if not by_time:
        raise InputError(
            f"{frames[-1].origin} is a thinned snapshot, but all of psi is needed. Use a checkpoint."
        )
    return [by_time[time] for time in sorted(by_time)]


def _is_whole(frame: Any) -> bool:
    return frame.has_psi and (not hasattr(frame, "case") or list(frame.shape) == frame.case["grid"]["points"])
