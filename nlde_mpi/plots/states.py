"""A family's mass and energy against its frequency, or a linear equation's levels."""

from pathlib import Path

import numpy as np

from ..storage import layout
from ..storage.reader import StoredRun
from .style import picture


def plot_states(folder: Path, run: StoredRun, suffix: str) -> Path:
    rows, is_family = run.diagnostics, not (run.directory / layout.LEVELS).exists()
    path = folder / f"{'family' if is_family else 'levels'}.{suffix}"
    pairs = [("frequency", "mass"), ("frequency", "energy")] if is_family else [("step", "frequency")]
    marked = np.zeros(len(rows["step"]), bool)
    marked[: len(run.marks)] = [bool(mark) for mark in run.marks[: len(marked)]]
    with picture(path, 2.6) as figure:
        for panel, (x, y) in zip(figure.subplots(1, len(pairs), squeeze=False)[0], pairs, strict=True):
            panel.plot(rows[x], rows[y], "o-" if is_family else "o", markersize=3)
            if marked.any():
                panel.plot(rows[x][marked], rows[y][marked], "x", label="at the edge or in the highest modes")
                panel.legend()
            panel.set(xlabel=x.replace("step", "level"), ylabel=y)
            if not is_family:
                panel.xaxis.get_major_locator().set_params(integer=True)
    return path
