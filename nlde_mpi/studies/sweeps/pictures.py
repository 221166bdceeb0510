"""Pictures of a sweep: a diagnostic's last value against a varied key, or its series against time."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ... import validation as check
from ...errors import InputError
from ...formulas.formula import Formula
from ...plots.axes import new_axes
from ...plots.style import DASHES, LINE_COLOURS, load_matplotlib, picture
from ...storage.replacing import replacing
from ...wording import option
from ..tables import label_of
from .rows import Row

_COLUMN_WIDTH = 3.4
_MOST_IN_A_LEGEND = 12
_SYMBOLS = {
    "equation.epsilon": r"$\varepsilon$",
    "equation.lambda1": r"$\lambda_1$",
    "equation.lambda2": r"$\lambda_2$",
    "time.step": r"$\tau$",
    **{
        f"parameters.{name}": rf"$\{name}$"
        for name in ("alpha", "beta", "gamma", "kappa", "mu", "omega", "sigma")
    },
}


def write_pictures(
    table: Any, folder: Path, quantity: str | None, suffix: str = "png", **options: Any
) -> Iterator[Path]:
    """Of a `Sweep` or a `TimeSeries`: one of `quantity`, or else one for each of its main diagnostics."""
    matplotlib = load_matplotlib()
    for label in filter(None, (options.get("xlabel"), options.get("ylabel"))):
        try:
            matplotlib.figure.Figure().text(0, 0, label).get_window_extent()
        except ValueError:
            raise InputError(f"The mathematics in the label {check.show(label)} cannot be typeset.") from None
    kind = "" if not hasattr(table, "curves") else "_mean" if table.averaged else "_series"
    for name in [quantity] if quantity else table.main_diagnostics[:_MOST_IN_A_LEGEND] or [None]:
        path = folder / f"{_diagnostic(table, name)}{kind}.{suffix}"
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft, picture(draft, 2.6, _COLUMN_WIDTH) as figure:
            table.plot(name, figure.subplots(), **options)
        yield path


def _diagnostic(table: Any, name: str | None) -> str:
    if not table.diagnostic_names:
        raise InputError("No run of the sweep has finished.")
    return check.choice(
        option("--quantity", "The quantity"), name or table.main_diagnostics[0], table.diagnostic_names
    )


def _in_words(name: str) -> str:
    return (
        f"mass in “{name.removeprefix('mass_in_')}”"
        if name.startswith("mass_in_")
        else name.replace("_", " ")
    )


def _named(values: dict[str, Any]) -> list[str]:
    return [f"{_symbol(key)} = {_plain(label_of(value))}" for key, value in values.items()]


def _add_legend(panel: Any) -> None:
    if 0 < len(panel.get_legend_handles_labels()[0]) <= _MOST_IN_A_LEGEND:
        panel.legend()


def draw_series(
    panel: Any,
    series: Any,
    quantity: str | None,
    *,
    log: bool = False,
    xlabel: str | None = None,
    ylabel: str | None = None,
) -> Any:
    """A line for each curve. A mean has a band of one standard error to each side."""
    name, panel = _diagnostic(series, quantity), panel or new_axes()
    for number, (values, columns) in enumerate(series.curves):
        x, colour = columns[series.axis], LINE_COLOURS[number % len(LINE_COLOURS)]
        y = columns.get(f"{name}_mean" if series.averaged else name, math.nan * x)
        dashes = DASHES[number // len(LINE_COLOURS) % len(DASHES)]
        panel.plot(x, y, linestyle=dashes, color=colour, label=", ".join(_named(values)) or None)
        if series.averaged:
            error = columns[f"{name}_standard_error"]
            panel.fill_between(x, y - error, y + error, color=colour, alpha=0.25, linewidth=0)
    _add_legend(panel)
    panel.set(
        xlabel=xlabel or {"time": "$t$"}.get(series.axis, series.axis), yscale="log" if log else "linear"
    )
    panel.set_ylabel(ylabel or "mean " * bool(series.averaged) + _in_words(name))
    return panel


def _plain(text: str) -> str:
    return text.replace("$", r"\$")


def _symbol(key: str) -> str:
    parts = [part for part in key.split(".") if not part.isdecimal()]
    return _SYMBOLS.get(key, _plain(parts[-1].replace("_", " ")))


def _number(value: Any) -> float | None:
    if isinstance(value, list) and len(value) == 1:
        return _number(value[0])
    if isinstance(value, str):
        with contextlib.suppress(InputError):
            value = Formula("value", value).value
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else None


def draw_sweep(
    panel: Any,
    sweep: Any,
    quantity: str | None,
    *,
    against: str | None = None,
    log: bool = False,
    xlabel: str | None = None,
    ylabel: str | None = None,
) -> Any:
    """A line for each state and each combination of the other keys. Runs that warned are hollow."""
    name = _diagnostic(sweep, quantity)
    longest = max(sweep.varied, key=lambda key: len(sweep.varied[key]))
    key = check.choice(option("--against", "against"), against or longest, sweep.varied)
    numbers = list(map(_number, sweep.varied[key]))
    is_numeric = None not in numbers
    places: dict[str, Any] = dict(
        zip(map(label_of, sweep.varied[key]), numbers if is_numeric else itertools.count(), strict=False)
    )

    lines: dict[str, list[Row]] = {}
    panel = panel or new_axes()
    has_states = any(row.diagnostics.get("state") for row in sweep.rows)
    for row in sorted(sweep.rows, key=lambda row: places[label_of(row.values[key])]):
        others = _named({other: value for other, value in row.values.items() if other != key})
        others += [f"state {row.diagnostics.get('state', 0)}"] * has_states
        lines.setdefault(", ".join(others), []).append(row)
    for number, (label, rows) in enumerate(lines.items()):
        x = np.array([places[label_of(row.values[key])] for row in rows])
        y = np.array([row.diagnostics.get(name, math.nan) for row in rows])
        look = {"marker": "osD^v"[number % 5], "color": LINE_COLOURS[number % len(LINE_COLOURS)]}
        panel.plot(x, y, linestyle="-" if is_numeric else "", label=label or None, **look)
        has_warned = np.array([row.status == "warned" for row in rows])
        if has_warned.any():
            panel.plot(x[has_warned], y[has_warned], linestyle="", markerfacecolor="white", **look)
        if np.isnan(y).any():
            floor = {"transform": panel.get_xaxis_transform(), "clip_on": False, "color": look["color"]}
            panel.plot(x[np.isnan(y)], np.zeros(np.isnan(y).sum()), "x", **floor)
    if any(row.status == "warned" for row in sweep.rows):
        panel.plot([], [], "o", color="0.3", markerfacecolor="white", label="with a warning")
    if any(name not in row.diagnostics for row in sweep.rows):
        panel.plot([], [], "x", color="0.3", label="no result")
    _add_legend(panel)

    if not is_numeric:
        panel.set_xticks(list(places.values()), list(map(_plain, places)))
    elif _is_geometric(sorted(places.values())):
        panel.set_xscale("log")
    panel.set(
        xlabel=xlabel or _symbol(key), ylabel=ylabel or _in_words(name), yscale="log" if log else "linear"
    )
    return panel


def _is_geometric(values: list) -> bool:
    return (
        len(values) > 2
        and values[0] > 0
        and values[-1] >= 30 * values[0]
        and np.median(values) < values[-1] / 4
    )
