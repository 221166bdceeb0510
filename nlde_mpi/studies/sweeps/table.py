"""A sweep's folder: which runs belong to it, and what each has come to."""

import contextlib
import csv
import itertools
import json
import math
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...results import views
from ...storage.reader import Run, open_run

PLAN = "sweep.json"
TABLE = "sweep.csv"
# In a run's folder: why it failed.
FAILURE = "failure.txt"


class Row(NamedTuple):
    """status: finished, warned, failed, stopped, running or waiting.
    diagnostics: the last ones; only of a run that has reached its end.
    """

    values: dict[str, Any]
    folder: Path
    status: str
    message: str
    diagnostics: dict[str, float]


def label_of(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


@dataclass(frozen=True, repr=False)
class Sweep:
    """A sweep as it was when it was opened. `sweep["energy"]` and `sweep["time.step"]` are columns."""

    directory: Path
    varied: dict[str, list[Any]]
    rows: tuple[Row, ...]

    @property
    def finished(self) -> bool:
        """Whether every run has reached its end or failed."""
        return all(row.status in ("finished", "warned", "failed") for row in self.rows)

    @property
    def diagnostic_names(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row.diagnostics))

    @property
    def main_diagnostics(self) -> list[str]:
        names = self.diagnostic_names
        return [name for name in names if name.startswith("mass_in_")] or ["energy"] * bool(names)

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self.varied:
            return np.array([row.values[name] for row in self.rows])
        if name == "status":
            return np.array([row.status for row in self.rows])
        if name not in self.diagnostic_names:
            raise KeyError(name)
        return np.array([row.diagnostics.get(name, math.nan) for row in self.rows])

    def runs(self) -> Iterator[Run]:
        """Those that have reached their end."""
        return (open_run(row.folder) for row in self.rows if row.diagnostics)

    def plot(self, quantity: Any = None, ax: Any = None, **options: Any) -> Any:
        """Draw a diagnostic into matplotlib axes, and return them. Options: against, log, xlabel, ylabel."""
        if hasattr(quantity, "figure"):
            quantity, ax = ax, quantity
        return views.plot(self, quantity, ax, **options)

    def to_xarray(self) -> Any:
        """With a dimension for each varied key."""
        shape = [len(values) for values in self.varied.values()]
        columns = {
            name: (list(self.varied), self[name].reshape(shape))
            for name in ("status", *self.diagnostic_names)
        }
        labels = {
            key: values
            if all(isinstance(each, int | float) for each in values)
            else list(map(label_of, values))
            for key, values in self.varied.items()
        }
        return views.load_xarray().Dataset(columns, labels)

    def __repr__(self) -> str:
        counts = Counter(row.status for row in self.rows)
        rows = {key: f"{len(values)} values" for key, values in self.varied.items()}
        rows["runs"] = ", ".join(f"{count} {status}" for status, count in counts.items())
        return views.describe(f"Sweep in {self.directory}", rows)

    def text(self) -> str:
        names = list(dict.fromkeys([*self.main_diagnostics[:4], "mass", "energy"]))
        lines = [[*self.varied, "status", *names]]
        for row in self.rows:
            numbers = [f"{row.diagnostics[name]:.7g}" if name in row.diagnostics else "-" for name in names]
            lines.append([*map(label_of, row.values.values()), row.status, *numbers])
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = "\n".join("   ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        notes = "\n".join(
            f"{row.folder.name} {row.status}: {row.message}" for row in self.rows if row.message
        )
        return "\n\n".join(filter(None, [repr(self), table, notes]))

    def write_table(self) -> None:
        names = self.diagnostic_names
        with replacing(self.directory / TABLE) as file:
            writer = csv.writer(file)
            writer.writerow([*map(_as_text, self.varied), *names, "status", "folder", "message"])
            for row in self.rows:
                values = [_as_text(label_of(value)) for value in row.values.values()]
                numbers = [row.diagnostics.get(name, "") for name in names]
                writer.writerow([*values, *numbers, row.status, row.folder.name, _as_text(row.message)])


def _as_text(cell: str) -> str:
    """A spreadsheet would compute a cell such as -x/2."""
    with contextlib.suppress(ValueError):
        float(cell)
        return cell
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Any]:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("w", newline="", encoding="utf-8") as file:
            yield file
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def is_sweep(directory: Path) -> bool:
    return (directory / PLAN).is_file()


def read_plan(directory: Path) -> dict[str, Any]:
    """points: the folders of the table's rows. known: every folder made so far, with its values."""
    try:
        plan = json.loads((directory / PLAN).read_text(encoding="utf-8"))
        return {key: plan[key] for key in ("case", "varied", "points", "known", "ends")}
    except FileNotFoundError:
        raise InputError(f"{directory} holds no sweep.") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"Cannot read {directory / PLAN}: {error}. Remove it, and run the sweep again."
        ) from None


def open_sweep(directory: str | os.PathLike) -> Sweep:
    """Open the sweep in `directory`, also while it is going on."""
    folder = Path(directory)
    plan = read_plan(folder)
    points = zip(plan["points"], plan["ends"] or itertools.repeat(None), strict=False)
    return Sweep(
        folder, plan["varied"], tuple(row_of(folder / name, plan["known"][name], end) for name, end in points)
    )


def row_of(folder: Path, values: dict[str, Any], end: float | None) -> Row:
    with contextlib.suppress(OSError):
        return Row(values, folder, "failed", (folder / FAILURE).read_text("utf-8", "replace").strip(), {})
    try:
        run = open_run(folder, checkpoints=True)
    except InputError:
        return Row(values, folder, "waiting", "", {})
    if not math.isclose(run[-1].time, end or run.case["time"]["end"], rel_tol=1e-12):
        return Row(values, folder, "running" if run.is_running else "stopped", f"at t = {run[-1].time:g}", {})
    last = {name: float(series[-1]) for name, series in run.diagnostics.items()}
    return Row(values, folder, "warned" if run.warnings else "finished", " ".join(run.warnings), last)
