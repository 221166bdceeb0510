"""Read a run's folder in one process, also while the run is going on. Nothing here starts MPI."""

import csv
import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .. import validation as check
from ..errors import InputError, NldeError
from ..grid import AXIS_NAMES, pieces
from ..physics import dirac
from . import layout
from .lock import is_locked

# Grid points read at once: 32 MiB of a four-component field.
PIECE_POINTS = 2**19
# A running job deletes its older checkpoints, but an open file stays readable. Open files are limited.
MOST_HELD_OPEN = 64

Box = tuple[slice, ...]
logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sample:
    """What a file stores for some grid points, shaped (component, …), and what follows from it."""

    stored: np.ndarray
    epsilon: float

    @cached_property
    def component_density(self) -> np.ndarray:
        return np.abs(self.stored) ** 2 if np.iscomplexobj(self.stored) else self.stored

    @cached_property
    def density(self) -> np.ndarray:
        return self.component_density.sum(axis=0)

    @cached_property
    def current(self) -> np.ndarray:
        return np.asarray(dirac.current(self.stored, self.epsilon, self.stored.ndim - 1))


class LazyArray:
    """An array on disk. Indexing it with integers, slices or `...` reads only that part, in pieces."""

    def __init__(self, frame: "Frame", leading: tuple[int, ...], of: Callable[[Sample], np.ndarray]) -> None:
        self.shape = (*leading, *frame.shape)
        self.ndim = len(self.shape)
        self._frame, self._of, self._leading = frame, of, len(leading)

    def __getitem__(self, index: Any) -> np.ndarray:
        entries = _one_entry_per_axis(index, self.ndim)
        chosen = [range(count)[entry] for count, entry in zip(self.shape, entries, strict=True)]
        ranges = [part if isinstance(part, range) else range(part, part + 1) for part in chosen]
        # HDF5 reads only forwards.
        order = tuple(slice(None, None, -1 if part.step < 0 else 1) for part in ranges)
        forwards = [part[way] for part, way in zip(ranges, order, strict=True)]
        values = self._read(forwards)[order]
        return values[tuple(slice(None) if isinstance(part, range) else 0 for part in chosen)]

    def _read(self, ranges: list[range]) -> np.ndarray:
        leading = tuple(map(_as_slice, ranges[: self._leading]))
        shape = tuple(map(len, ranges))
        values = None
        for box, sample in self._frame.samples(*ranges[self._leading :]):
            part = self._of(sample)[leading]
            if values is None:
                values = np.empty(shape, part.dtype)
            values[(..., *box)] = part
        return np.empty(shape) if values is None else values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<array of shape {self.shape} in {self._frame.path}>"


def _one_entry_per_axis(index: Any, ndim: int) -> list[Any]:
    entries = list(index) if isinstance(index, tuple) else [index]
    if not all(entry is ... or isinstance(entry, slice | int | np.integer) for entry in entries):
        raise IndexError(
            "An array on disk takes integers, slices and '...'. Read a part first, then index it."
        )
    dots = [place for place, entry in enumerate(entries) if entry is ...]
    if len(dots) > 1 or len(entries) - len(dots) > ndim:
        raise IndexError(f"Too many indices for an array with {ndim} axes.")
    place = dots[0] if dots else len(entries)
    entries[place : place + 1] = [slice(None)] * (ndim - len(entries) + len(dots))
    return entries


def _as_slice(part: range) -> slice:
    return slice(part[0], part[-1] + 1, part.step) if part else slice(0)


class Frame:
    """One snapshot or checkpoint.

    `psi` and `component_density` are shaped (component, x[, y[, z]]), `current` (axis, x[, y[, z]]) and
    `density` (x[, y[, z]]). `coordinates` and `spacing` are those of the stored, perhaps strided, points.
    """

    def __init__(self, path: Path, hold_open: bool = False) -> None:
        self.path = path
        self._held = layout.open_file(path) if hold_open else None
        with self._file() as file:
            self.time = float(file.attrs["time"])
            self.size: int = file.id.get_filesize()
            self.step = int(file.attrs["step"])
            self.epsilon = float(file.attrs["epsilon"])
            self.has_psi = "psi" in file
            self._dataset = "psi" if self.has_psi else "density"
            self.components: int = file[self._dataset].shape[0]
            self.shape: tuple[int, ...] = file[self._dataset].shape[1:]
            self.dimension = len(self.shape)
            self.coordinates = {name: file[name][()] for name in AXIS_NAMES[: self.dimension]}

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

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Those of the run up to here. Only checkpoints hold them."""
        with self._file() as file:
            state = layout.read_case(file, "state") if "state" in file else {}
        return tuple(entry["text"] for entry in state.get("warnings", ()))

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(
            float(points[1] - points[0]) if len(points) > 1 else float(np.ptp(self.case["grid"]["box"][axis]))
            for axis, points in enumerate(self.coordinates.values())
        )

    @property
    def psi(self) -> LazyArray:
        self._need_psi("psi")
        return LazyArray(self, (self.components,), lambda sample: sample.stored)

    @property
    def density(self) -> LazyArray:
        return LazyArray(self, (), lambda sample: sample.density)

    @property
    def component_density(self) -> LazyArray:
        return LazyArray(self, (self.components,), lambda sample: sample.component_density)

    @property
    def current(self) -> LazyArray:
        self._need_psi("the current")
        return LazyArray(self, (self.dimension,), lambda sample: sample.current)

    def _need_psi(self, wanted: str) -> None:
        if not self.has_psi:
            raise InputError(f"{self.path} holds only densities. For {wanted}, open the run's checkpoints.")

    def samples(self, *ranges: range) -> Iterator[tuple[Box, Sample]]:
        """Go through the grid, or one range of indices per axis, in pieces. Boxes count within the ranges."""
        ranges = ranges or tuple(map(range, self.shape))
        if not all(ranges):
            return
        with self._file() as file:
            for box in pieces([len(part) for part in ranges], PIECE_POINTS):
                source = [_as_slice(part[within]) for part, within in zip(ranges, box, strict=True)]
                yield box, Sample(file[self._dataset][(slice(None), *source)], self.epsilon)

    def __repr__(self) -> str:
        return f"<Frame at t = {self.time:g}: {self.path}>"


@dataclass(frozen=True, repr=False)
class Run:
    """A run as it was when it was opened. `run[i]` and iteration give its frames in order of time."""

    directory: Path
    snapshots: tuple[Frame, ...]
    checkpoints: tuple[Frame, ...]
    case: dict[str, Any]
    diagnostics: dict[str, np.ndarray]
    is_running: bool

    @property
    def frames(self) -> tuple[Frame, ...]:
        return self.snapshots or self.checkpoints

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.checkpoints[-1].warnings if self.checkpoints else ()

    @property
    def times(self) -> np.ndarray:
        return np.array([frame.time for frame in self.frames])

    @property
    def coordinates(self) -> dict[str, np.ndarray]:
        return self.frames[-1].coordinates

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
        return f"<Run in {self.directory}: {len(self)} frames, t = {self[0].time:g} to {self[-1].time:g}>"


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
    return Run(folder, snapshots, saved, newest.case, diagnostics, is_running)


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
