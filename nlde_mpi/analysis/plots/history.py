"""Pictures of the diagnostics against time."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..style import picture
from ..summary import conserved_mass, drift

Series = dict[str, np.ndarray]

# For each panel, its axis label and the columns that it shows: a pattern, and the legend's entry.
OBSERVABLES = (
    ("mass by component", {r"mass_(\d)": r"$\\psi_\1$"}),
    ("mass by sign of energy", {r"mass_(positive|negative)": r"\1"}),
    ("mass by place", {r"mass_in_(.+)": r"\1", "absorbed_mass": "absorbed"}),
    (
        "change of energy",
        {
            "energy": "total",
            r"energy_(kinetic|rest|nonlinear)": r"\1",
            "energy_scalar_potential": "$V$",
            "energy_vector_potential": "$A$",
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
# Symmetry often makes curves coincide; dashes keep the lower one in sight.
DASHES = ("-", "--", "-.", ":")
ROUND_OFF = 1e-9


def plot_conservation(path: Path, diagnostics: Series) -> None:
    time = diagnostics["time"]
    with picture(path, 2.2) as figure:
        mass, energy, trust = figure.subplots(1, 3)
        absorbed = " + absorbed" * ("absorbed_mass" in diagnostics)
        for panel, name, series in (
            (mass, f"mass{absorbed}", conserved_mass(diagnostics)),
            (energy, "energy", diagnostics["energy"]),
        ):
            change, is_relative = drift(series)
            _draw(panel, f"{'relative ' * is_relative}change of {name}", time, {"": change})
        shares = {
            "highest modes": diagnostics["high_mode_share"],
            "edge of the box": diagnostics["edge_share"],
        }
        trust.set_yscale("log")
        _draw(
            trust, "share of the mass", time, {name: np.maximum(one, 1e-32) for name, one in shares.items()}
        )


def plot_observables(path: Path, diagnostics: Series) -> None:
    """A panel for each group of diagnostics that is more than round-off."""
    floor = ROUND_OFF * diagnostics["mass"].max()
    panels = {}
    for label, patterns in OBSERVABLES:
        curves = {
            match.expand(legend): series - series[0] if name.startswith("energy") else series
            for pattern, legend in patterns.items()
            for name, series in diagnostics.items()
            if (match := re.fullmatch(pattern, name)) and (series != 0).any()
        }
        if any((np.abs(series) > floor).any() for series in curves.values()):
            panels[label] = curves
    columns = 2 if len(panels) in (2, 4) else 3
    rows = math.ceil(len(panels) / columns)
    with picture(path, 2.0 * max(rows, 1)) as figure:
        for number, (label, curves) in enumerate(panels.items(), start=1):
            panel = figure.add_subplot(rows, columns, number)
            _draw(panel, label, diagnostics["time"], curves)
            low, high = panel.get_ylim()
            if high - low < ROUND_OFF * abs(high):
                # A conserved quantity should look constant, not like its magnified round-off.
                panel.set_ylim(sorted((0.9 * high, 1.1 * high)))
        figure.align_ylabels()


def _draw(panel: Any, label: str, time: np.ndarray, curves: Series) -> None:
    smooth = len(time) < 400
    lines = [
        panel.plot(
            time,
            series,
            linestyle=DASHES[index % len(DASHES)],
            linewidth=None if smooth else 0.8,
            marker="o" if len(time) < 4 else "",
        )[0]
        for index, series in enumerate(curves.values())
    ]
    first, *others = curves
    panel.set(xlabel="$t$", ylabel=f"{label} ({first})" if first and not others else label)
    panel.margins(x=0 if len(time) >= 4 else 0.05)
    if others:
        columns = len(curves) if len(curves) < 5 and sum(map(len, curves)) < 40 else 3
        panel.legend(lines, curves, loc="lower center", bbox_to_anchor=(0.5, 1), ncol=columns, borderpad=0)
