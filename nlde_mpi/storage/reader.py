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
from typing import Any

import numpy as np

from .. import validation as check
from ..errors import InputError, NldeError
from ..findings import Finding
from ..grid import AXIS_NAMES
from ..results import views
from . import layout
from .fields import Fields, LazySeries
from .lock import is_locked

# A running job deletes its older checkpoints, but an open file stays readable. Open files are limited.
MOST_HELD_OPEN = 64

logger = logging.getLogger(__name__)


class Frame(Fields):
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
            self._dataset = "psi" if self.has_psi else "density"
            self.components: int = file[self._dataset].shape[0]
            self.shape: tuple[int, ...] = file[self._dataset].shape[1:]
            self.coordinates = views.NamedCoordinates(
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
            yield file[self._dataset]

    @property
    def box(self) -> Sequence[Sequence[float]]:
        return self.case["grid"]["box"]

    @property
    def equation(self) -> dict[str, Any]:
        return self.case["equation"]

    def plot(self, quantity: Any = "density", ax: Any = None, **options: Any) -> Any:
        """Draw a field into matplotlib axes, and return them. The options are in the manual."""
        return views.plot(self, quantity, ax, **options)

    def to_xarray(self) -> Any:
        """A dataset whose fields stay on disk until they are used."""
        return views.dataset(self, self.components, self.has_psi, self.time)

    def __repr__(self) -> str:
        content = views.field_row(self.shape, self.components, "psi" if self.has_psi else "densities")
        return views.describe(
            f"Frame at t = {self.time:g}, step {self.step}", {"field": content, "file": self.origin}
        )


@dataclass(frozen=True, repr=False)
class Run:
    """A run as it was when it was opened. `run[i]` and iteration give its frames in order of time.

    warnings, parameters, resumes, and the marks of stationary states: as the last checkpoint has them.
    """

    directory: Path
    snapshots: tuple[Frame, ...]
    checkpoints: tuple[Frame, ...]
    case: dict[str, Any]
    diagnostics: dict[str, np.ndarray]
    is_running: bool
    warnings: tuple[str, ...] = ()
    parameters: dict[str, Any] = field(default_factory=dict)
    resumes: tuple[dict[str, Any], ...] = ()
    marks: tuple[str, ...] = ()

    @property
    def frames(self) -> tuple[Frame, ...]:
        return self.snapshots or self.checkpoints

    @property
    def times(self) -> np.ndarray:
        return np.array([frame.time for frame in self.frames])

    @property
    def coordinates(self) -> views.NamedCoordinates:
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

    def plot(self, quantity: Any = "density", ax: Any = None, **options: Any) -> Any:
        """Draw a field or a diagnostic into matplotlib axes, and return them."""
        return views.plot(self, quantity, ax, **options)

    def to_xarray(self) -> Any:
        """A dataset over time, whose fields stay on disk until they are used."""
        fields = views.dataset(self, self[-1].components, all(frame.has_psi for frame in self), self.times)
        return views.with_diagnostics(fields, self.diagnostics)

    def at(self, time: float) -> Frame:
        """The frame nearest to `time`."""
        return self.frames[np.abs(self.times - check.real("The time", time)).argmin()]

    def __getitem__(self, index: int) -> Frame:
        return self.frames[index]

    def __iter__(self) -> Iterator[Frame]:
        return iter(self.frames)

    def __len__(self) -> int:
        return len(self.frames)

    def __repr__(self) -> str:
        last = self[-1]
        rows = {
            "frames": f"{len(self)}, from t = {self[0].time:g} to {last.time:g}",
            "field": views.field_row(last.shape, last.components, "psi" if last.has_psi else "densities"),
            **views.outcome_rows(self.diagnostics, self.warnings),
        }
        return views.describe(f"Run in {self.directory}{', running' if self.is_running else ''}", rows)


def open_run(directory: str | PathLike, *, checkpoints: bool = False) -> Run:
    """Open the run in `directory`. No field is read until it is indexed.

    Its frames are the snapshots, or the checkpoints if there are no snapshots or `checkpoints` is true.
    """
    folder = Path(directory)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that a run wrote its output to.")
    is_running = is_locked(folder)
    saved = _read_frames(listed := layout.checkpoints(folder), hold_open=is_running)
    while not saved and listed != (listed := layout.checkpoints(folder)):
        # The job has replaced them all between the listing and the reading.
        saved = _read_frames(listed, hold_open=True)
    snapshots = () if checkpoints else _read_frames(layout.snapshots(folder))
    if not saved and not snapshots:
        wanted = "checkpoint" if checkpoints else "checkpoint or snapshot"
        raise InputError(f"{folder} holds no readable {wanted}{' yet' if is_running else ''}.")
    newest = max(saved[-1:] + snapshots[-1:], key=lambda frame: frame.time)
    diagnostics = _read_csv(folder / layout.DIAGNOSTICS)
    if saved and diagnostics.get("time", [-math.inf])[-1] < saved[-1].time:
        with saved[-1]._file() as file:
            stored = layout.read_diagnostics(file)
        diagnostics = max(diagnostics, stored, key=lambda series: len(series.get("time", ())))
    return Run(folder, snapshots, saved, newest.case, diagnostics, is_running, **_records(saved))


def _records(checkpoints: Sequence[Frame]) -> dict[str, Any]:
    for frame in reversed(checkpoints):
        with suppress(OSError, KeyError, ValueError, NldeError), frame._file() as file:
            state, source = (layout.read_case(file, name) or {} for name in ("state", "source"))
            return {
                "warnings": tuple(Finding.from_stored(entry) for entry in state.get("warnings", ())),
                "parameters": source.get("parameters", {}),
                "marks": tuple(state.get("marks", ())),
                "resumes": tuple(state.get("resumes", ())),
            }
    return {}


def _read_frames(paths: list[Path], hold_open: bool = False) -> tuple[Frame, ...]:
    """The frames of those files that can be read."""
    frames = []
    for age, path in enumerate(reversed(paths)):
        try:
            frames.append(Frame(path, hold_open and age < MOST_HELD_OPEN))
        except (OSError, KeyError, NldeError) as error:
            if path.exists():
                logger.warning("Passing over %s: %s", path, error)
    return tuple(reversed(frames))


def _read_csv(path: Path) -> dict[str, np.ndarray]:
    """The complete rows of a table that may be being written; nothing if it is missing or damaged."""
    try:
        text = path.read_text(encoding="utf-8")
        header, *rows = csv.reader(text[: text.rfind("\n") + 1].splitlines())
        return dict(zip(header, np.array(rows, float).T, strict=True))
    except (OSError, ValueError, csv.Error):
        return {}
