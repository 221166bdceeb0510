"""The names in a run's folder and what every file holds. Needs no MPI."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError

FORMAT_VERSION = 1
LATEST = "latest.h5"
DIAGNOSTICS = "diagnostics.csv"
FAMILY, LEVELS = "family.csv", "levels.csv"
STABILITY, MODES = "stability.csv", "modes"
INDEX = "index.h5"
# The group of a file that holds the real fields.
FIELDS = "fields"
SWEEP_PLAN = "sweep.json"
LOCK = ".lock"
RECORD_LOCK = ".lock-record"
STOP = ".stop"
UNFINISHED = ".unfinished"
PARTIAL = ".partial"
DAMAGED = ".damaged"


def file_path(directory: Path, kind: str, step: int) -> Path:
    """kind: "checkpoint" or "snapshot"."""
    return directory / f"{kind}s" / f"{kind}_{step:012d}.h5"


def folder_of(path: Path) -> Path:
    """The run's folder that holds this HDF5 file."""
    return path.parent if path.name in (LATEST, INDEX) else path.parent.parent


def step_of(path: Path) -> int:
    return int(path.stem.rpartition("_")[2])


def files(directory: str | Path, kind: str, suffix: str = "") -> list[Path]:
    """A run's own files of one kind, oldest first."""
    pattern = re.compile(rf"{kind}_[0-9]{{12,}}\.h5{re.escape(suffix)}")
    return sorted(path for path in Path(directory, f"{kind}s").glob("*") if pattern.fullmatch(path.name))


def stability_files(directory: Path) -> list[Path]:
    """All that `nlde stability` wrote in a folder."""
    pattern = re.compile(r"state_[0-9]+(\.json|_mode_[0-9]+\.h5)|unfinished\.json")
    own = [path for path in (directory / MODES).glob("*") if pattern.fullmatch(path.name)]
    return [directory / STABILITY] * (bool(own) and (directory / STABILITY).is_file()) + sorted(own)


def checkpoints(directory: str | Path) -> list[Path]:
    return files(directory, "checkpoint")


def snapshots(directory: str | Path) -> list[Path]:
    return files(directory, "snapshot")


def open_file(path: str | Path, source: Any = None) -> Any:
    """A checkpoint or snapshot as a read-only h5py.File. source: the file, if Python has opened it."""
    file = h5py.File(source or path, "r")
    try:
        version = file.attrs.get("format_version", 0)
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this nlde-mpi "
                "reads. Upgrade nlde-mpi."
            )
    except BaseException:
        file.close()
        raise
    return file


@contextmanager
def open_for_blocks(path: Path) -> Iterator[Any]:
    """Like `open_file`, but reads only what is asked for. HDF5's own driver reads 64 KiB for each row."""
    with path.open("rb", buffering=0) as source, open_file(path, source) as file:
        yield file


def read_case(file: Any, name: str = "case") -> dict[str, Any]:
    return json.loads(file[name][()])


def kind_of(case: dict[str, Any]) -> str:
    """The table that makes a stored case what it is. Kinds without time give it in place of a method."""
    method = case["time"]["method"]
    return method if method in case else "time"


def read_diagnostics(file: Any) -> dict[str, np.ndarray]:
    return {name: column[()] for name, column in file["diagnostics"].items()}
