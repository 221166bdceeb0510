"""Pictures of the diagnostics against time."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..diagnostics.column_names import asked_for, energy_parts, is_built_in
from ..diagnostics.drifts import drifts
from ..storage.reader import StoredRun
from .style import DASHES, page_width, picture

Series = dict[str, np.ndarray]

_BY_SIGN = "mass by sign of free energy"
# For each panel, its axis label and the columns that it shows: a pattern, and the legend's entry.
OBSERVABLES = (
    ("mass by component", {r"mass_(\d)": r"$\\psi_\1$"}),
    (_BY_SIGN, {r"mass_(positive|negative)": r"\1"}),
    ("mass", {r"mass_in_(.+)": r"\1", r"(absorbed|filtered|gained)_mass": r"\1"}),
    (
        "change of energy",
        {
            "energy": "total",
            r"energy_(kinetic|rest|nonlinear)": r"\1",
            "energy_scalar_potential": "$V$",
            "energy_vector_potential": "$A$",
            "energy_scalar_mass": "$S$",
            "energy_pseudoscalar_mass": "$P$",
        },
    ),
    ("peak density", {"peak_density": ""}),
    ("mean position", {r"position_(.)": r"$\1$"}),
    ("total current", {r"current_(.)": r"$\1$"}),
    ("momentum", {r"momentum_(.)": r"$\1$"}),
    ("spin", {r"spin_(.)": r"$\1$"}),
    ("angular momentum", {r"angular_momentum_(.)": r"$\1$"}),
    ("iterations", {"krylov_iterations": "Krylov", "nonlinear_iterations": "nonlinear"}),
)
# What stays below this share of its natural size vanishes by symmetry, up to the discretisation.
NEGLIGIBLE = 1e-4
# What varies by less than this share of its value is drawn as a level line, not as magnified noise.
LEVEL = 1e-3
# Of a folder's states the fullest are drawn, down to this share of the largest population.
_MOST_CURVES, _LEAST_POPULATION = 8, 1e-6


def plot_conservation(path: Path, run: StoredRun) -> None:
    diagnostics = run.diagnostics
    shares = {"highest modes": diagnostics["high_mode_share"], "edge of the box": diagnostics["edge_share"]}
    shape = (1, 3) if page_width() > 5 else (3, 1)
    with picture(path, 0.45 + 2 * shape[0]) as figure:
        *panels, trust = figure.subplots(*shape)
        for panel, (words, change) in zip(
            panels, drifts(run.diagnostics, run[0].epsilon).values(), strict=True
        ):
            _draw(panel, words, diagnostics["time"], {"": change})
        trust.set_yscale("log")
        shares = {name: np.maximum(share, np.finfo(float).eps ** 2) for name, share in shares.items()}
        _draw(trust, "share of the mass", diagnostics["time"], shares)
        low, high = np.log10(trust.get_ylim())
        trust.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
        trust.minorticks_off()


def plot_observables(path: Path, run: StoredRun) -> None:
    """A panel for each group of diagnostics that does not vanish."""
    of_fields = {
        name: name.removeprefix("energy_") for name in energy_parts(run.diagnostics) if not is_built_in(name)
    }
    panels = {
        label: curves
        for label, patterns in OBSERVABLES
        if (curves := _curves(run.diagnostics, patterns | of_fields if "energy" in patterns else patterns))
    }
    notes = {}
    if terms := _terms_beside_free(run.case["equation"]):
        notes[_BY_SIGN] = f"projected without {terms}"
    _plot_panels(path, run.diagnostics["time"], panels, notes)


def has_own_columns(run: StoredRun) -> bool:
    return bool(_own_panels(run.diagnostics))


def plot_own_columns(path: Path, run: StoredRun) -> None:
    """A panel for each typed observable and callback's value, and for the populations of each overlap."""
    _plot_panels(path, run.diagnostics["time"], _own_panels(run.diagnostics), {})


def _own_panels(diagnostics: Series) -> dict[str, Series]:
    panels: dict[str, Series] = {}
    for name in asked_for(diagnostics):
        if match := re.fullmatch(r"population_(.+)_(\d+)", name):
            panels.setdefault(f"populations of {match[1]}", {})[match[2]] = diagnostics[name]
        elif not name.startswith("mass_in_"):
            panels[name] = {"": diagnostics[name]}
    for label, curves in panels.items():
        fullest = sorted(curves, key=lambda name: -np.nan_to_num(curves[name]).max())[:_MOST_CURVES]
        panels[label] = {name: series for name, series in curves.items() if name in fullest}
    return panels


def _terms_beside_free(equation: dict[str, Any]) -> str:
    """Those that turn the spinors of each energy, which the free projection knows nothing of."""
    present = [key for key in "ASP" if any(each != "0.0" for each in np.ravel(equation.get(key) or []))]
    return ", ".join(f"${key}$" for key in present)


def _plot_panels(path: Path, time: np.ndarray, panels: dict[str, Series], notes: dict[str, str]) -> None:
    columns = min(2 if len(panels) in (2, 4) else 3, max(1, int(page_width() / 2.3)))
    rows = math.ceil(len(panels) / columns)
    with picture(path, 2.0 * max(rows, 1)) as figure:
        for number, (label, curves) in enumerate(panels.items(), start=1):
            panel = figure.add_subplot(rows, columns, number)
            # A column that was measured on a schedule of its own has gaps.
            kept = np.isfinite([*curves.values()]).any(axis=0)
            if kept.any():
                _draw(panel, label, time[kept], {name: series[kept] for name, series in curves.items()})
            if label in notes:
                panel.set_ylabel(f"{panel.get_ylabel()}\n({notes[label]})")
            if label.startswith("populations") and panel.get_ylim()[1] > 0:
                panel.set(yscale="log", ylim=np.array([_LEAST_POPULATION, 2]) * panel.get_ylim()[1])
            if label == "peak density":
                # It wobbles as the peak passes between grid points, which an axis from zero puts in scale.
                panel.set_ylim(0, 1.05 * panel.get_ylim()[1])
        figure.align_ylabels()


def _curves(diagnostics: Series, patterns: dict[str, str]) -> Series:
    curves, matters = {}, False
    for pattern, legend in patterns.items():
        for name, series in diagnostics.items():
            if (match := re.fullmatch(pattern, name)) and series.any():
                curves[match.expand(legend)] = curve = (
                    series - series[0] if name.startswith("energy") else series
                )
                size = {"position": 1, "peak": 0, "krylov": 0}.get(name.split("_")[0], diagnostics["mass"][0])
                # What tunnels into a region may be little, and is what the user asked for.
                matters |= name.startswith("mass_in_") or bool((np.abs(curve) > NEGLIGIBLE * size).any())
    return curves if matters else {}


def _is_unresolved(series: np.ndarray) -> bool:
    """Whether the samples jump too far for a line through them to mean anything."""
    jumps = np.abs(np.diff(series))
    return len(series) > 20 and np.median(jumps) > 0.2 * np.ptp(series)


def _draw(panel: Any, label: str, time: np.ndarray, curves: Series) -> None:
    first, *others = curves
    if first and not others:
        label += f" ({first})"
    largest = max(np.abs(np.nan_to_num(series)).max() for series in curves.values())
    power = 0
    if panel.get_yscale() == "linear" and largest and not 1e-2 <= largest < 1e3:
        # In the label, since matplotlib would put the power of ten where the legend is.
        power = math.floor(math.log10(largest))
        label += f" / $10^{{{power}}}$"
    is_level = np.ptp(np.array([*curves.values()])) < LEVEL * largest
    widest = max(curves.values(), key=lambda series: np.ptp(np.nan_to_num(series)))
    is_dotted = len(time) < 4 or (_is_unresolved(widest) and not is_level)
    dots = {"linestyle": "", "marker": "o", "markersize": 3 if len(time) < 4 else 1.5}
    lines = []
    for index, series in enumerate(curves.values()):
        look = dots if is_dotted else {"linestyle": DASHES[index % len(DASHES)]}
        lines += panel.plot(time, series / 10.0**power, **look)
    panel.set(xlabel="$t$", ylabel=label)
    panel.margins(x=0 if len(time) >= 4 else 0.05)
    if is_level:
        panel.set_ylim(sorted(widest[0] / 10.0**power * np.array([0.9, 1.1])))
    if others:
        columns = len(curves) if len(curves) < 4 or first.startswith("$") else math.ceil(len(curves) / 2)
        panel.legend(lines, curves, loc="lower center", bbox_to_anchor=(0.5, 1), ncol=columns, borderpad=0)
