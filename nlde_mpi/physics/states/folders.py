"""Which file of one of this program's folders holds the state or the time that is asked for."""

import csv
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..arrays.keys import Keys
from ..arrays.times import counted, nearest

_TABLES = ("family.csv", "levels.csv")


def file_in(folder: Path, state: int | None, frequency: float | None, keys: Keys) -> tuple[Path, str]:
    """The file, and in words which it is. Without any key it is the folder's latest."""
    try:
        if state is not None or frequency is not None:
            return _state_in(folder, state, frequency)
        if keys.picks_time:
            return _time_in(folder, keys)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    except (OSError, KeyError, TypeError, ValueError, csv.Error) as error:
        raise InputError(f"Cannot read what {folder} holds: {error!r}.") from None
    key = "'state' or 'frequency'" if any((folder / name).is_file() for name in _TABLES) else "'time'"
    return folder / "latest.h5", f"the folder's latest: {key} picks another"


def _state_in(folder: Path, state: int | None, frequency: float | None) -> tuple[Path, str]:
    rows = []
    for table in (folder / name for name in _TABLES if (folder / name).is_file()):
        rows = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    if not rows:
        raise InputError(f"It lists no stationary states in {' or '.join(_TABLES)}. Of a run, pick a time.")
    frequencies = np.array([float(row["frequency"]) for row in rows])
    if frequency is None:
        number = counted(len(rows), state or 0, "state", "state")
    else:
        number = nearest(frequencies, frequency, "frequency", "state")
    return folder / rows[number][
        "file"
    ], f"state {number} of {len(rows)}, frequency {frequencies[number]:.10g}"


def _time_in(folder: Path, keys: Keys) -> tuple[Path, str]:
    """A number counts the frames as `open_run` does. A checkpoint is preferred to its snapshot."""
    checkpoints, snapshots = (_by_time(folder / name) for name in ("checkpoints", "snapshots"))
    files = snapshots | checkpoints
    if not files:
        raise InputError("It holds no checkpoint or snapshot.")
    times = sorted(files if keys.time_index is None else snapshots or checkpoints)
    if keys.time is None:
        time = times[counted(len(times), keys.time_index or 0, "frame", "time_index")]
    else:
        time = times[nearest(np.array(times), keys.time, "time", "time_index")]
    return files[time], f"t = {time:g}"


def _by_time(folder: Path) -> dict[float, Path]:
    import h5py

    files = {}
    for path in folder.glob("*.h5"):
        with h5py.File(path, "r") as file:
            files[float(file.attrs["time"])] = path
    return files
