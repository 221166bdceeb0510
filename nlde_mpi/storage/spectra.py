"""The files of `nlde stability`: a record for each state, a file for each mode, and the table of them all.

A record holds the checksum of its state, so one that is left from another state counts as absent.
"""

import contextlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import layout
from .replacing import replacing

Record = dict[str, Any]
_COLUMNS = "state", "growth_rate", "oscillation", "residual", "mark", "file"
_UNFINISHED = "unfinished.json"


def mode_path(state: int, index: int) -> Path:
    """Within the folder."""
    return Path(layout.MODES, f"state_{state:04d}_mode_{index:02d}.h5")


def _record_path(directory: Path, state: int) -> Path:
    return directory / layout.MODES / f"state_{state:04d}.json"


def checksum_of(directory: Path, state: int) -> str:
    with layout.open_file(layout.file_path(directory, "checkpoint", state)) as file:
        return file["psi"].attrs["checksum"].decode()


def read_records(directory: Path) -> dict[int, Record]:
    """By the state's number: those that are sound, and belong to the states that the folder holds now."""
    records = {}
    for path in (directory / layout.MODES).glob("state_*.json"):
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads(path.read_text(encoding="utf-8"))
            if record["checksum"] == checksum_of(directory, record["state"]):
                records[record["state"]] = record
    return dict(sorted(records.items()))


def withdraw_record(directory: Path, state: int) -> None:
    """Before its modes are replaced."""
    _record_path(directory, state).unlink(missing_ok=True)


def write_record(directory: Path, record: Record) -> None:
    """It comes after the files of its modes. Those of an earlier record go."""
    state, named = record["state"], {mode["file"] for mode in record["modes"]}
    _write_text(_record_path(directory, state), json.dumps(record, indent=1))
    for path in (directory / layout.MODES).glob(f"state_{state:04d}_mode_*.h5"):
        if str(path.relative_to(directory)) not in named:
            path.unlink()


def write_table(directory: Path, records: Mapping[int, Record]) -> None:
    rows = (
        [state, *(mode[name] for name in _COLUMNS[1:])]
        for state in sorted(records)
        for mode in records[state]["modes"]
    )
    _write_text(directory / layout.STABILITY, "\n".join(",".join(map(str, row)) for row in (_COLUMNS, *rows)))


def read_unfinished(directory: Path) -> dict[str, Any] | None:
    """What was asked of an `nlde stability` that has not ended; None if there is none."""
    with contextlib.suppress(OSError, ValueError):
        return json.loads((directory / layout.MODES / _UNFINISHED).read_text(encoding="utf-8"))
    return None


def mark_unfinished(directory: Path, request: dict[str, Any] | None) -> None:
    """None takes the mark away."""
    path = directory / layout.MODES / _UNFINISHED
    _write_text(path, json.dumps(request)) if request else path.unlink(missing_ok=True)


def _write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        path.parent.mkdir(exist_ok=True)
        draft.write_text(text + "\n", encoding="utf-8")
