"""A diagnostic's last value against the varied keys of a sweep."""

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
from ...plots.style import LINE_COLOURS, load_matplotlib, picture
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


def plot_sweep(
    sweep: Any, folder: Path, quantity: str | None, suffix: str = "png", **options: Any
) -> Iterator[Path]:
    """By default a picture for the mass in each region, or else one for the energy."""
    matplotlib = load_matplotlib()
    for label in filter(None, (options.get("xlabel"), options.get("ylabel"))):
        try:
            matplotlib.figure.Figure().text(0, 0, label).get_window_extent()
        except ValueError:
            raise InputError(f"The mathematics in the label {check.show(label)} cannot be typeset.") from None
    for name in (
        [_diagnostic(sweep, quantity)] if quantity else sweep.main_diagnostics or [_diagnostic(sweep, "")]
    ):
        with picture(path := folder / f"{name}.{suffix}", 2.6, _COLUMN_WIDTH) as figure:
            draw_sweep(figure.subplots(), sweep, name, **options)
            folder.mkdir(parents=True, exist_ok=True)
        yield path


def _diagnostic(sweep: Any, name: str | None) -> str:
    if not sweep.diagnostic_names:
        raise InputError(f"No run of the sweep in {sweep.directory} has finished.")
    return check.choice(
        option("--quantity", "The quantity"), name or sweep.main_diagnostics[0], sweep.diagnostic_names
    )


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
        others = [
            f"{_symbol(other)} = {_plain(label_of(value))}"
            for other, value in row.values.items()
            if other != key
        ]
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
    if 0 < len(panel.get_legend_handles_labels()[0]) <= _MOST_IN_A_LEGEND:
        panel.legend()

    if not is_numeric:
        panel.set_xticks(list(places.values()), list(map(_plain, places)))
    elif _is_geometric(sorted(places.values())):
        panel.set_xscale("log")
    words = (
        f"mass in “{name.removeprefix('mass_in_')}”"
        if name.startswith("mass_in_")
        else name.replace("_", " ")
    )
    panel.set(xlabel=xlabel or _symbol(key), ylabel=ylabel or words, yscale="log" if log else "linear")
    return panel


def _is_geometric(values: list) -> bool:
    return (
        len(values) > 2
        and values[0] > 0
        and values[-1] >= 30 * values[0]
        and np.median(values) < values[-1] / 4
    )
