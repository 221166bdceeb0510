"""All of a checkpoint but its distributed arrays. Needs no MPI.

Where every state of a long family stays, whole headers would grow with the square of its length. Such states
get an abridged one, and the folder's index holds the whole header of the newest.
"""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import RunError
from .layout import INDEX, open_file, read_case, read_diagnostics

# Up to this many states, a whole header takes less room than the rest of the file's structure.
_LONGEST_KEPT = 32


class DamagedError(RunError):
    """The file is truncated or corrupted."""


@dataclass(frozen=True)
class Header:
    """What a checkpoint says beside its arrays.

    case: the resolved case.
    source: the tables of the case file with their parameters and formulas, if there was one.
    state: the plain values that the algorithm and its observers carry from step to step.
    """

    time: float
    step: int
    case: dict[str, Any]
    source: dict[str, Any] | None
    state: dict[str, Any]
    diagnostics: dict[str, np.ndarray]

    @classmethod
    def read(cls, file: Any) -> "Header":
        case, source, state = (read_case(file, name) for name in ("case", "source", "state"))
        time, step = float(file.attrs["time"]), int(file.attrs["step"])
        return cls(time, step, case, source, state, read_diagnostics(file))

    def abridged(self) -> "Header | None":
        """With its own row alone, and long lists left empty. None for the first ones and the last."""
        if self.step < _LONGEST_KEPT or self.state.get("finished"):
            return None
        row = {name: values[-1:] for name, values in self.diagnostics.items()}
        state = _shortened(self.state) | {"abridged": True}
        return Header(self.time, self.step, _shortened(self.case), _shortened(self.source), state, row)


def _shortened(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _shortened(entry) for name, entry in value.items()}
    return [] if isinstance(value, list) and len(value) > _LONGEST_KEPT else value


def completed(header: Header, directory: Path) -> Header:
    """The lists that come from the index may go on beyond the header's step."""
    if not header.state.get("abridged"):
        return header
    with open_file(directory / INDEX) as file:
        require_checksum(file, directory / INDEX)
        whole = Header.read(file)
    if whole.step < header.step:
        raise DamagedError(f"{directory / INDEX} is older than state {header.step}")
    own = {name: value for name, value in header.state.items() if value != [] and name != "abridged"}
    rows = {name: values[: header.step + 1] for name, values in whole.diagnostics.items()}
    return replace(whole, time=header.time, step=header.step, state=whole.state | own, diagnostics=rows)


def require_checksum(file: Any, path: Path) -> None:
    if file.attrs["checksum"].decode() != header_checksum(file):
        raise DamagedError(f"{path} is damaged: its case or diagnostics do not match their checksum")


def header_checksum(file: Any) -> str:
    digest = hashlib.sha256(np.array([file.attrs["time"], file.attrs["step"]], "<f8").tobytes())
    for name in ("case", "source", "state"):
        digest.update(file[name][()])
    axes = [name for name in "xyz" if name in file]
    for name in (*axes, *(f"diagnostics/{column}" for column in sorted(file["diagnostics"]))):
        digest.update(name.encode() + np.asarray(file[name], "<f8").tobytes())
    return digest.hexdigest()
