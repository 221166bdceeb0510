"""A family's bifurcation diagram, or a linear equation's levels."""

from pathlib import Path
from typing import Any

import numpy as np

from ..storage import layout
from ..storage.family_table import read_table
from ..storage.reader import StoredRun
from .style import picture

_SIGNS: dict[str, dict[str, Any]] = {
    "fold": {"marker": "s", "color": "C1", "markerfacecolor": "none", "markersize": 8, "label": "fold"},
    "stability": {"marker": "o", "color": "C3", "markersize": 4, "label": "change of stability"},
    "mark": {"marker": "x", "color": "C2", "label": "spoilt by the box or the grid"},
}
# Frequencies that differ by less than this share would give an axis of equal numbers.
_NARROW = 1e-4


def plot_states(folder: Path, run: StoredRun, suffix: str) -> Path:
    rows, is_family = dict(run.diagnostics), not (run.directory / layout.LEVELS).exists()
    path, count = folder / f"{'family' if is_family else 'levels'}.{suffix}", len(rows["step"])
    table = read_table(run.directory)
    events, rates, marks = (
        np.array([*cells, *[""] * count][:count])
        for cells in (table.get("event", []), table.get("growth_rate", []), run.marks)
    )
    rows["growth_rate"] = np.array([_number(cell) for cell in rates])
    signs = {"fold": events == "fold", "stability": events == "stability", "mark": marks != ""}
    pairs = _pairs(run, rows) if is_family else [("step", _level(rows))]
    with picture(path, 2.6) as figure:
        panels = figure.subplots(1, len(pairs), squeeze=False)[0]
        for panel, (x, y) in zip(panels, pairs, strict=True):
            if is_family and np.isfinite(rows["growth_rate"]).any():
                draw_by_stability(
                    panel, np.array([rows[x], rows[y]]), rows["growth_rate"], signs["stability"]
                )
            else:
                panel.plot(rows[x], rows[y], "o-" if is_family else "o", markersize=3)
            for name, chosen in ((name, chosen) for name, chosen in signs.items() if chosen.any()):
                panel.plot(rows[x][chosen], rows[y][chosen], linestyle="none", **_SIGNS[name])
            panel.set(xlabel=_label(x), ylabel=_label(y))
            panel.xaxis.get_major_locator().set_params(nbins=4, integer=not is_family)
        if panels[0].get_legend_handles_labels()[0]:
            panels[0].legend()
    return path


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def _label(column: str) -> str:
    return {"step": "level"}.get(column, column if "." in column else column.replace("_", " "))


def _level(rows: dict[str, np.ndarray]) -> str:
    """The column that tells the states' frequencies apart."""
    binding = rows.get("binding_energy", np.array(np.nan))
    is_narrow = np.ptp(rows["frequency"]) < _NARROW * np.abs(rows["frequency"]).max()
    return "binding_energy" if is_narrow and np.ptp(binding) > 1e-9 else "frequency"


def _pairs(run: StoredRun, rows: dict[str, np.ndarray]) -> list[tuple[str, str]]:
    """What each panel shows, as (x, y)."""
    wanted = run.case.get("stationary", {})
    second = "growth_rate" if np.nan_to_num(rows["growth_rate"]).any() else "energy"
    if "." not in (key := wanted.get("follow") or ""):
        return [(_level(rows), "mass"), (_level(rows), second)]
    return [(key, _level(rows) if wanted.get("mass") else "mass"), (key, second)]


def draw_by_stability(panel: Any, points: np.ndarray, rates: np.ndarray, is_change: np.ndarray) -> None:
    """A state styles half of the way to each neighbour, and the whole way to a change of stability."""
    halves = np.repeat(points, 2, axis=1)
    corners, owners = (halves[:, :-1] + halves[:, 1:]) / 2, np.repeat(np.arange(len(rates)), 2)[1:-1]
    neighbours = owners + np.tile([1, -1], len(rates) - 1)
    rates = rates[np.where(is_change[owners], neighbours, owners)]
    for style, label, is_drawn in (
        ("-", "stable", rates == 0),
        ("--", "unstable", rates > 0),
        (":", "not examined", np.isnan(rates)),
    ):
        if is_drawn.any():
            # One line with gaps, so that the dashes run on from piece to piece.
            pieces = np.split(np.arange(len(rates)), np.flatnonzero(np.diff(is_drawn)) + 1)
            parts = [
                np.c_[corners[:, each[0] : each[-1] + 2], [np.nan] * 2]
                for each in pieces
                if is_drawn[each[0]]
            ]
            panel.plot(*np.hstack(parts), style, color="C0", label=label)
