"""Read a run's folder in one process, also while the run is going on. Nothing here starts MPI."""

import csv
import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np

from .. import validation as check
from ..errors import InputError, NldeError
from ..findings import ErrorEstimate, Finding, HasErrorEstimate
from ..grid import AXIS_NAMES
from . import layout
from .coordinates import NamedCoordinates
from .fields import Fields, LazySeries
from .header import Header, completed
from .lock import is_locked

# A running job deletes its older checkpoints, but an open file stays readable. Open files are limited.
MOST_HELD_OPEN = 64

R = TypeVar("R", bound="StoredRun")
logger = logging.getLogger(__name__)


class StoredFrame(Fields):
    """One snapshot or checkpoint."""

    def __init__(self, path: Path, hold_open: bool = False) -> None:
        self.path, self.origin = path, str(path)
        self._held = layout.open_file(path) if hold_open else None
        with self._file() as file:
            self.time = float(file.attrs["time"])
            self.size: int = file.id.get_filesize()
            self.step = int(file.attrs["step"])
            self.epsilon = float(file.attrs["epsilon"])
            self.frequency: float | None = file.attrs.get("frequency")
            self.has_psi = "psi" in file
            self.field_names = tuple(file.get(layout.FIELDS, ()))
            self._dataset = "psi" if self.has_psi else "density"
            self.components: int = file[self._dataset].shape[0]
            self.shape: tuple[int, ...] = file[self._dataset].shape[1:]
            self.coordinates = NamedCoordinates(
                (name, file[name][()]) for name in AXIS_NAMES[: self.dimension]
            )

    @contextmanager
    def _file(self) -> Iterator[Any]:
        if self._held is not None:
            yield self._held
            return
        if not self.path.exists():
            raise InputError(f"{self.path} has been removed since the run was opened. Open the run again.")
        with layout.open_file(self.path) as file:
            yield file

    @cached_property
    def case(self) -> dict[str, Any]:
        with self._file() as file:
            return layout.read_case(file)

    @contextmanager
    def _stored(self) -> Iterator[Any]:
        with self._file() as file:
            yield file[self._dataset], file.get(layout.FIELDS)

    @property
    def box(self) -> Sequence[Sequence[float]]:
        return self.case["grid"]["box"]

    @property
    def equation(self) -> dict[str, Any]:
        return self.case["equation"]


@dataclass(frozen=True, repr=False)
class StoredRun(HasErrorEstimate):
    """A run as it was when it was opened. `run[i]` and iteration give its frames in order of time.

    warnings, parameters, resumes, the marks of states, and all `scalars`: as the last checkpoint has them.
    """

    frame_class: ClassVar[type[StoredFrame]] = StoredFrame
    directory: Path
    snapshots: tuple[StoredFrame, ...]
    checkpoints: tuple[StoredFrame, ...]
    case: dict[str, Any]
    diagnostics: dict[str, np.ndarray]
    is_running: bool
    warnings: tuple[str, ...] = ()
    parameters: dict[str, Any] = field(default_factory=dict)
    resumes: tuple[dict[str, Any], ...] = ()
    marks: tuple[str, ...] = ()
    scalars: dict[str, Any] = field(default_factory=dict)

    @property
    def frames(self) -> tuple[StoredFrame, ...]:
        return self.snapshots or self.checkpoints

    @property
    def times(self) -> np.ndarray:
        return np.array([frame.time for frame in self.frames])

    @property
    def coordinates(self) -> NamedCoordinates:
        return self.frames[-1].coordinates

    @property
    def psi(self) -> LazySeries:
        return LazySeries([frame.psi for frame in self])

    @property
    def density(self) -> LazySeries:
        return LazySeries([frame.density for frame in self])

    @property
    def component_density(self) -> LazySeries:
        return LazySeries([frame.component_density for frame in self])

    @property
    def current(self) -> LazySeries:
        return LazySeries([frame.current for frame in self])

    @property
    def fields(self) -> dict[str, LazySeries]:
        """Those real fields that all its frames have."""
        names = (name for name in self[-1].field_names if all(name in frame.field_names for frame in self))
        return {name: LazySeries([frame.fields[name] for frame in self]) for name in names}

    def at(self, time: float) -> StoredFrame:
        """The frame nearest to `time`."""
        return self.frames[np.abs(self.times - check.real("The time", time)).argmin()]

    def __getitem__(self, index: int) -> StoredFrame:
        return self.frames[index]

    def __iter__(self) -> Iterator[StoredFrame]:
        return iter(self.frames)

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def kind(self) -> str:
        """The table that made its case what it is, such as "time" or "stationary"."""
        return layout.kind_of(self.case)

    @property
    def error_estimate(self) -> ErrorEstimate | None:
        """The guards', as of the last checkpoint."""
        return ErrorEstimate.from_stored(self.scalars.get("error_estimate"))

    @property
    def is_finished(self) -> bool:
        """Whether its last checkpoint is that of the end."""
        if not self.checkpoints:
            return False
        at_end = math.isclose(self.checkpoints[-1].time, self.case["time"]["end"], rel_tol=1e-12)
        return at_end or self.scalars.get("finished", False)

    @classmethod
    def open(cls: type[R], directory: str | PathLike, *, checkpoints: bool = False) -> R:
        folder = Path(directory)
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder. Give the folder that a run wrote its output to.")
        is_running = is_locked(folder)
        saved = cls._read_frames(listed := layout.checkpoints(folder), hold_open=is_running)
        while not saved and listed != (listed := layout.checkpoints(folder)):
            # The job has replaced them all between the listing and the reading.
            saved = cls._read_frames(listed, hold_open=True)
        snapshots = () if checkpoints else cls._read_frames(layout.snapshots(folder))
        if not saved and not snapshots:
            wanted = "checkpoint" if checkpoints else "checkpoint or snapshot"
            raise InputError(f"{folder} holds no readable {wanted}{' yet' if is_running else ''}.")
        newest = max(saved[-1:] + snapshots[-1:], key=lambda frame: frame.time)
        diagnostics, header = _read_csv(folder / layout.DIAGNOSTICS), _last_header(saved)
        if header is None:
            return cls(folder, snapshots, saved, newest.case, diagnostics, is_running)
        if diagnostics.get("time", [-math.inf])[-1] < header.time:
            diagnostics = max(diagnostics, header.diagnostics, key=lambda series: len(series.get("time", ())))
        state = header.state
        return cls(
            folder,
            snapshots,
            saved,
            header.case if header.step == newest.step else newest.case,
            diagnostics,
            is_running,
            tuple(map(Finding.from_stored, state.get("warnings", ()))),
            (header.source or {}).get("parameters", {}),
            tuple(state.get("resumes", ())),
            tuple(state.get("marks", ())[: header.step + 1]),
            state,
        )

    @classmethod
    def _read_frames(cls, paths: list[Path], hold_open: bool = False) -> tuple[Any, ...]:
        """The frames of those files that can be read."""
        frames = []
        for age, path in enumerate(reversed(paths)):
            try:
                frames.append(cls.frame_class(path, hold_open and age < MOST_HELD_OPEN))
            except (OSError, KeyError, NldeError) as error:
                if path.exists():
                    logger.warning("Passing over %s: %s", path, error)
        return tuple(reversed(frames))


def _last_header(checkpoints: Sequence[StoredFrame]) -> Header | None:
    for frame in reversed(checkpoints):
        with suppress(OSError, KeyError, ValueError, NldeError), frame._file() as file:
            return completed(Header.read(file), frame.path.parents[1])
    return None


def _read_csv(path: Path) -> dict[str, np.ndarray]:
    """The complete rows of a table that may be being written; nothing if it is missing or damaged."""
    try:
        text = path.read_text(encoding="utf-8")
        header, *rows = csv.reader(text[: text.rfind("\n") + 1].splitlines())
        return dict(zip(header, np.array(rows, float).T, strict=True))
    except (OSError, ValueError, csv.Error):
        return {}
