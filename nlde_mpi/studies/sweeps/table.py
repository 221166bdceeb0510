"""A sweep as a table, with a row for each run or stationary state."""

import itertools
import json
import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...diagnostics.column_names import asked_for
from ...errors import InputError
from ...results import views
from ...results.on_disk import Run, open_run
from ...storage.layout import SWEEP_PLAN
from ...storage.replacing import replacing
from ..tables import aligned, as_column, label_of, write_csv
from . import pictures
from .rows import STATE_COLUMNS, Row, rows_of
from .series import TimeSeries, averaged, keys_to_average, series_of

TABLE = "sweep.csv"
_TEXT_COLUMNS = ("status", "folder", "message")


@dataclass(frozen=True, repr=False)
class Sweep:
    """A sweep as it was when it was opened. `sweep[name]` is any column of sweep.csv."""

    directory: Path
    varied: dict[str, list[Any]]
    rows: tuple[Row, ...]

    @property
    def finished(self) -> bool:
        """Whether every run has reached its end or failed."""
        return all(row.status in ("finished", "warned", "failed") for row in self.rows)

    @cached_property
    def diagnostic_names(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row.diagnostics))

    @property
    def columns(self) -> list[str]:
        return [*self.varied, *self.diagnostic_names, *_TEXT_COLUMNS]

    @property
    def main_diagnostics(self) -> list[str]:
        """Those that the case asks for, or else the energy; of states, the frequency and mass too."""
        names = self.diagnostic_names
        own = asked_for(names) + ["growth_rate"] * ("growth_rate" in names)
        return ["frequency", "mass", "energy", *own] if "state" in names else own or ["energy"] * bool(names)

    def _cells(self, name: str, missing: Any) -> list[Any]:
        if name in self.varied:
            return [row.values[name] for row in self.rows]
        if name in _TEXT_COLUMNS:
            return [row.folder.name if name == "folder" else getattr(row, name) for row in self.rows]
        return [row.diagnostics.get(name, missing) for row in self.rows]

    def __getitem__(self, name: str) -> np.ndarray:
        return as_column(name, self.columns, self._cells(name, math.nan))

    def series(self) -> TimeSeries:
        """All diagnostics at all times, of the runs that have reached their end."""
        return series_of(self.rows, self.main_diagnostics)

    def average(self, over: str | Sequence[str]) -> TimeSeries:
        """Their mean and standard error over one key or several, for each combination of the others."""
        keys = keys_to_average(over, self.varied)
        return averaged(self.series(), keys)

    def runs(self) -> Iterator[Run]:
        """Those that have a result."""
        return map(open_run, dict.fromkeys(row.folder for row in self.rows if row.diagnostics))

    def plot(self, quantity: Any = None, ax: Any = None, **options: Any) -> Any:
        """Draw a diagnostic into matplotlib axes, and return them. Options: against, log, xlabel, ylabel."""
        if hasattr(quantity, "figure"):
            quantity, ax = ax, quantity
        return pictures.draw_sweep(ax, self, quantity, **options)

    def to_xarray(self) -> Any:
        """With a dimension for each varied key, and one for the states if a problem has several."""
        labels: dict[str, Any] = {
            key: values
            if all(isinstance(each, int | float) for each in values)
            else list(map(label_of, values))
            for key, values in self.varied.items()
        }
        # Each point's rows, by their numbers.
        points = [
            list(own) for _, own in itertools.groupby(range(len(self.rows)), lambda n: self.rows[n].folder)
        ]
        if (most := max(map(len, points))) > 1:
            labels["state"] = range(most)
        places = np.reshape(
            [own + [-1] * (most - len(own)) for own in points], list(map(len, labels.values()))
        )
        columns = {
            name: (list(labels), np.append(self[name], "" if name in _TEXT_COLUMNS else math.nan)[places])
            for name in self.columns
            if name not in (*labels, "state")
        }
        return views.load_xarray().Dataset(columns, labels)

    def __repr__(self) -> str:
        counts = Counter({row.folder: row.status for row in self.rows}.values())
        rows = {key: f"{len(values)} values" for key, values in self.varied.items()}
        rows["runs"] = ", ".join(f"{count} {status}" for status, count in counts.items())
        return views.describe(f"Sweep in {self.directory}", rows)

    def text(self) -> str:
        names = list(dict.fromkeys([*self.main_diagnostics[:4], "mass", "energy"]))
        if "state" in self.diagnostic_names:
            names = list(
                dict.fromkeys(["state", *STATE_COLUMNS, "binding_energy", *self.main_diagnostics[:6]])
            )
        lines = [[*self.varied, "status", *names]]
        for row in self.rows:
            numbers = [f"{row.diagnostics[name]:.7g}" if name in row.diagnostics else "-" for name in names]
            lines.append([*map(label_of, row.values.values()), row.status, *numbers])
        notes = dict.fromkeys(
            f"{row.folder.name} {row.status}: {row.message}" for row in self.rows if row.message
        )
        return "\n\n".join(filter(None, [repr(self), aligned(lines), "\n".join(notes)]))

    def write_table(self) -> None:
        columns = [self._cells(name, "") for name in self.columns]
        columns[: len(self.varied)] = [list(map(label_of, each)) for each in columns[: len(self.varied)]]
        with replacing(self.directory / TABLE) as draft:
            write_csv(draft, [self.columns, *zip(*columns, strict=True)])


def is_sweep(directory: Path) -> bool:
    return (directory / SWEEP_PLAN).is_file()


def read_plan(directory: Path) -> dict[str, Any]:
    """points: the folders of the table's rows. known: every folder made so far, with its values."""
    try:
        plan = {"kind": "time", "files": {}} | json.loads(
            (directory / SWEEP_PLAN).read_text(encoding="utf-8")
        )
        return {key: plan[key] for key in ("case", "varied", "points", "known", "ends", "kind", "files")}
    except FileNotFoundError:
        raise InputError(f"{directory} holds no sweep.") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"Cannot read {directory / SWEEP_PLAN}: {error}. Remove it, and run the sweep again."
        ) from None


def open_sweep(directory: str | os.PathLike) -> Sweep:
    """Open the sweep in `directory`, also while it is going on."""
    folder = Path(directory)
    plan = read_plan(folder)
    points = zip(plan["points"], plan["ends"] or itertools.repeat(None), strict=False)
    rows = (row for name, end in points for row in rows_of(folder / name, plan["known"][name], end))
    return Sweep(folder, plan["varied"], tuple(rows))
