"""Recompute the error tables of Bao, Cai, Jia and Yin, and their figure of the oscillating solution."""

from fractions import Fraction
from pathlib import Path

import numpy as np
from mpi4py import MPI

from nlde_mpi.plots.style import picture
from nlde_mpi.problems import Callback

from .journal import Journal, command_line
from .problem import problem
from .tables import all_runs, sections

# The dearest run of the default form, in the units of `Run.cost`. All of them take about an hour.
_DEFAULT_COST = 2100


def draw_oscillation(path: Path) -> None:
    """The wavelength in time is of order ε², while that in space stays of order 1."""
    with picture(path, 4.2) as figure:
        in_space, in_time = figure.subplots(2, 1)
        for layer, epsilon in enumerate((1, 1 / 2, 1 / 4, 1 / 8)):
            x, profile, history = _first_component(epsilon)
            look = {"label": f"ε = {Fraction(epsilon)}", "zorder": 5 - layer, "linewidth": 1.4 - 0.2 * layer}
            in_space.plot(x, profile, **look)
            in_time.plot(*history.T, **look)
        in_space.set(xlim=(-8, 8), xlabel="$x$", ylabel=r"Re $\phi_1(t = 1, x)$")
        in_time.set(xlim=(0, 1), xlabel="$t$", ylabel=r"Re $\phi_1(t, x = 0)$")
        in_space.legend()


def _first_component(epsilon: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x, Re φ1 at t = 1, and pairs of t and Re φ1 at x = 0."""
    simulation = problem("tsfp4", epsilon, step=1e-3, end=1.0)
    centre, history = simulation.grid.points[0] // 2, []
    record = Callback(lambda frame: history.append((frame.time, frame.psi[0, centre].real)), every=1e-3)
    result = simulation.run(callbacks=[record], comm=MPI.COMM_SELF, quiet=True)
    return simulation.grid.coordinates(0), result.psi[0].real, np.array(history)


def reproduce(journal: Journal, folder: Path, full: bool) -> None:
    draw_oscillation(folder / "oscillation.png")
    try:
        for run in all_runs():
            if full or run.cost <= _DEFAULT_COST:
                journal.get(str(run), run.errors)
    finally:
        text = "\n\n".join(sections(journal.results))
        (folder / "tables.md").write_text(text + "\n", encoding="utf-8")
        print(f"\n{text}\n\nWrote tables.md and oscillation.png in {folder}.")


if __name__ == "__main__":
    command_line("reproduce-paper", __doc__, "run every cell, which takes days", reproduce)
