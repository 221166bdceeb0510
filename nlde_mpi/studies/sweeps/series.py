"""The whole time series of a sweep's runs, and their mean and standard error over some keys."""

import functools
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import validation as check
from ...errors import InputError, StoppedAtStart
from ...results import views
from ...results.on_disk import open_run
from ...runtime import signals
from ...storage.replacing import replacing
from ...wording import option
from ..tables import aligned, as_column, label_of, write_csv
from . import pictures
from .rows import Row, columns_of

SERIES, ENSEMBLE = "series.csv", "ensemble.csv"
# Times that agree to this share of the last one are the same.
_SAME_TIME = 1e-10
_MOST_SHOWN = 4


class Curve(NamedTuple):
    """The series of one run, or the averages of several, with the values of the keys that they share."""

    values: dict[str, Any]
    columns: dict[str, np.ndarray]


@dataclass(frozen=True, repr=False)
class TimeSeries:
    """A table with a row for each run and time. `series[name]` is any of its `columns`.

    axis: "time", or "state" for stationary problems.
    averaged: the keys that were averaged over. Each quantity then has the columns NAME_mean and
        NAME_standard_error, and `runs` counts the runs in the average.
    main_diagnostics: the quantities that are drawn by default.
    notes: what was left out of it, or is in doubt.
    """

    axis: str
    curves: tuple[Curve, ...]
    diagnostic_names: list[str]
    main_diagnostics: list[str]
    averaged: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for curve in self.curves for name in (*curve.values, *curve.columns)))

    def _cells(self, curve: Curve, name: str) -> list[Any]:
        if name in curve.columns:
            return curve.columns[name].tolist()
        return [curve.values.get(name, math.nan)] * len(curve.columns[self.axis])

    def __getitem__(self, name: str) -> np.ndarray:
        return as_column(
            name, self.columns, [cell for curve in self.curves for cell in self._cells(curve, name)]
        )

    def write_csv(self, path: str | os.PathLike) -> None:
        def lines(names: list[str]) -> Iterator[Sequence[Any]]:
            yield names
            for values, columns in self.curves:
                curve = Curve({key: label_of(value) for key, value in values.items()}, columns)
                yield from zip(*(self._cells(curve, name) for name in names), strict=True)

        with replacing(Path(path)) as draft:
            write_csv(draft, lines(self.columns))

    def plot(self, quantity: Any = None, ax: Any = None, **options: Any) -> Any:
        """Draw a line for each curve, with a band of one standard error. Options: log, xlabel, ylabel."""
        if hasattr(quantity, "figure"):
            quantity, ax = ax, quantity
        return pictures.draw_series(ax, self, quantity, **options)

    def to_xarray(self) -> Any:
        """With a dimension for each key and one for time. Where a run has no such time, it has NaN."""
        xarray, datasets = views.load_xarray(), []
        end = max(curve.columns[self.axis][-1] for curve in self.curves)
        # Runs with different steps reach the same time with different round-off.
        decimals = -math.ceil(math.log10(_SAME_TIME * (end or 1)))
        is_numeric = {
            key: all(isinstance(curve.values[key], int | float) for curve in self.curves)
            for key in self.curves[0].values
        }
        for values, columns in self.curves:
            series = {name: (self.axis, each) for name, each in columns.items() if name != self.axis}
            labels = {key: [value if is_numeric[key] else label_of(value)] for key, value in values.items()}
            datasets.append(
                xarray.Dataset(series, {self.axis: columns[self.axis].round(decimals)}).expand_dims(labels)
            )
        return xarray.merge(datasets, join="outer", compat="no_conflicts")

    def __repr__(self) -> str:
        headline = (
            f"Mean and standard error over {', '.join(self.averaged)}" if self.averaged else "Time series"
        )
        names = self.main_diagnostics[:_MOST_SHOWN]
        lines = [[*self.curves[0].values, self.axis, *["runs"] * bool(self.averaged), *names]]
        for values, columns in self.curves:
            last = {name: each[-1] for name, each in columns.items()}
            for name in names if self.averaged else ():
                last[name] = f"{last[f'{name}_mean']:.7g} ± {last[f'{name}_standard_error']:.2g}"
            cells = (last.get(name, "-") for name in lines[0][len(values) :])
            lines.append(
                [*map(label_of, values.values()), *(x if isinstance(x, str) else f"{x:.7g}" for x in cells)]
            )
        return "\n".join(
            [f"{headline}; the last rows:", aligned(lines), *(f"note: {note}" for note in self.notes)]
        )


def series_of(rows: Sequence[Row], main: list[str]) -> TimeSeries:
    """Of the runs that have reached their end."""
    last = {row.folder: row for row in rows}.values()
    whole = [row for row in last if row.diagnostics]
    if not whole:
        raise InputError("No run of the sweep has finished.")
    axis, curves = "state" if "state" in whole[0].diagnostics else "time", []
    for row in whole:
        if signals.received():
            raise StoppedAtStart
        curves.append(Curve(row.values, columns_of(open_run(row.folder, checkpoints=True), row.values)))
    counts = {
        "have failed or are unfinished, and are left out": len(last) - len(whole),
        "have warned": sum(row.status == "warned" for row in whole),
    }
    notes = tuple(
        f"{count} of {len(last)} runs {what}: see sweep.csv." for what, count in counts.items() if count
    )
    names = dict.fromkeys(name for curve in curves for name in curve.columns if name not in (axis, "step"))
    return TimeSeries(axis, tuple(curves), list(names), main, notes=notes)


def keys_to_average(over: str | Sequence[str], varied: dict[str, Any]) -> tuple[str, ...]:
    """A key may be given by its last part, such as seed, if no other ends so."""
    name, keys = option("--average", "The key to average over"), []
    for given in [over] if isinstance(over, str) else over:
        ending = [key for key in varied if key.endswith(f".{given}")]
        keys.append(ending[0] if len(ending) == 1 else check.choice(name, given, varied))
    return tuple(dict.fromkeys(keys))


def averaged(series: TimeSeries, keys: tuple[str, ...]) -> TimeSeries:
    groups: dict[str, list[Curve]] = {}
    for values, columns in series.curves:
        others = {key: value for key, value in values.items() if key not in keys}
        groups.setdefault(label_of(others), []).append(Curve(others, columns))
    curves = [_average(group, series.axis, series.diagnostic_names) for group in groups.values()]
    notes = list(series.notes)
    sizes = [
        (len(curve.columns[series.axis]), group) for curve, group in zip(curves, groups.values(), strict=True)
    ]
    if any(size < len(member.columns[series.axis]) for size, group in sizes for member in group):
        notes.append(f"The runs differ in their {series.axis}s, and only those that all share are kept.")
    if any(len(group) == 1 for group in groups.values()):
        notes.append("A mean of a single run has no standard error.")
    return TimeSeries(
        series.axis, tuple(curves), series.diagnostic_names, series.main_diagnostics, keys, tuple(notes)
    )


def _average(group: list[Curve], axis: str, names: list[str]) -> Curve:
    """At the times that all share. Nothing is interpolated, since a series may oscillate between its rows."""
    count, times = len(group), [curve.columns[axis] for curve in group]
    slack = _SAME_TIME * max(each[-1] for each in times)

    def nearest(own: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        return np.searchsorted(own, wanted - slack).clip(max=len(own) - 1)

    shared = functools.reduce(lambda kept, own: kept[np.abs(own[nearest(own, kept)] - kept) <= slack], times)
    places = [nearest(own, shared) for own in times]
    columns = {axis: shared, "runs": np.full(len(shared), count)}
    for name in names:
        own = [curve.columns.get(name, math.nan * curve.columns[axis]) for curve in group]
        samples = np.array([values[at] for values, at in zip(own, places, strict=True)])
        columns[f"{name}_mean"] = samples.mean(axis=0)
        spread = samples.std(axis=0, ddof=1) if count > 1 else np.full(len(shared), math.nan)
        columns[f"{name}_standard_error"] = spread / math.sqrt(count)
    return Curve(group[0].values, columns)
