"""Measure, on the paper's problem, what each method needs for a given error as ε shrinks."""

import itertools
import math
import time
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from nlde_mpi.errors import RunError
from nlde_mpi.plots.style import picture
from nlde_mpi.steppers import METHODS
from nlde_mpi.studies.convergence.norms import errors_against
from nlde_mpi.studies.convergence.solutions import Solution, solve

from .journal import Journal, command_line, markdown_table
from .problem import END, problem, reference

TARGET = 1e-3
UNIFORM = (("mrc", 0.025), ("mrc", 0.0125), ("mrc4", 0.1), ("mrc4", 0.05))
# The errors in space are at most 3e-9 and 4e-4.
_SPECTRAL_MESH, _DIFFERENCE_MESH = 1 / 8, 1 / 128
EPSILONS = [2.0**-power for power in range(11)]
IN_BETWEEN = [1 / 3, 1 / 26, 1 / 45, 1 / 700]
# A method is given up after a run that took this many seconds.
_PATIENCE, _FULL_PATIENCE = 10, 300

Trial = dict[str, Any]


def _truth(epsilon: float) -> Solution:
    """Accurate to about 1e-7. Down to ε = 1/256, `mrc` has no part in it."""
    if epsilon < 1 / 256:
        return reference(epsilon, 5e-4, _SPECTRAL_MESH, "mrc")
    return reference(epsilon, min(epsilon**2, 0.08 * epsilon**1.5, 0.02), _SPECTRAL_MESH)


def trial(method: str, epsilon: float, step: float) -> Trial:
    mesh = _SPECTRAL_MESH if METHODS[method].is_spectral else _DIFFERENCE_MESH
    # Two steps beforehand keep compilation and planning out of the time.
    solve(problem(method, epsilon, 1e-9, mesh, end=2e-9), MPI.COMM_SELF)
    started = time.process_time()
    try:
        solution = solve(problem(method, epsilon, step, mesh), MPI.COMM_SELF)
    except RunError:
        return {"error": math.inf, "seconds": time.process_time() - started}
    seconds = time.process_time() - started
    error = errors_against(_truth(epsilon), solution, MPI.COMM_SELF).field
    return {
        "error": error,
        "seconds": seconds,
        "round_trips": solution.round_trips,
        "steps": round(END / step),
    }


def _recorded(journal: Journal, method: str, epsilon: float, step: float) -> Trial:
    key = f"{method}, epsilon {Fraction(epsilon)}, step {step:.6g}"
    return journal.get(key, partial(trial, method, epsilon, step))


def _cheapest(journal: Journal, method: str, patience: float) -> dict[float, Trial]:
    """For each ε, the first step count in a ladder of ratio √2 that meets the target."""
    found, first_rung = {}, 2
    for epsilon in EPSILONS:
        for rung in itertools.count(first_rung):
            result = _recorded(journal, method, epsilon, END / round(2 ** (rung / 2)))
            if result["error"] <= TARGET:
                found[epsilon], first_rung = result, rung - 1
            if result["seconds"] > patience:
                return found
            if epsilon in found:
                break
    return found


def _draw(path: Path, cheapest: dict[str, dict[float, Trial]]) -> None:
    with picture(path, 3.4, 6.0) as figure:
        axes = figure.subplots()
        colours = itertools.cycle([*(f"C{n}" for n in range(8)), "darkviolet", "saddlebrown"])
        for (method, found), marker in zip(cheapest.items(), itertools.cycle("osD^v<>*PX")):
            seconds = [result["seconds"] for result in found.values()]
            line = "-" if METHODS[method].is_spectral else "--"
            axes.loglog(list(found), seconds, line, marker=marker, color=next(colours), label=method)
        epsilons = sorted(set().union(*cheapest.values()))
        axes.set_xticks(epsilons, [str(Fraction(epsilon)) for epsilon in epsilons])
        axes.set_xticks([], minor=True)
        axes.invert_xaxis()
        axes.set(xlabel="ε", ylabel=f"CPU seconds for an error of {TARGET:g}")
        axes.legend(loc="center left", bbox_to_anchor=(1.01, 0.5))


def _steps_table(cheapest: dict[str, dict[float, Trial]]) -> str:
    lines = [["ε", *cheapest]]
    for epsilon in EPSILONS:
        counts = (f"{found[epsilon]['steps']:,}" if epsilon in found else "–" for found in cheapest.values())
        lines.append([str(Fraction(epsilon)), *counts])
    return f"Steps for an error of {TARGET:g}:\n\n{markdown_table(lines)}"


def _mrc_table(journal: Journal) -> str:
    lines = [["ε", *(f"{method}, τ = {step:g}" for method, step in UNIFORM)]]
    for epsilon in sorted(EPSILONS + IN_BETWEEN, reverse=True):
        results = [_recorded(journal, method, epsilon, step) for method, step in UNIFORM]
        cells = (f"{r['error']:.1e} / {r['round_trips']:,}" for r in results)
        lines.append([str(Fraction(epsilon).limit_denominator()), *cells])
    return f"Error / FFT round trips of mrc and mrc4:\n\n{markdown_table(lines)}"


def compare(journal: Journal, folder: Path, full: bool) -> None:
    uniform = _mrc_table(journal)
    cheapest = {
        method: _cheapest(journal, method, _FULL_PATIENCE if full else _PATIENCE) for method in METHODS
    }
    _draw(folder / "costs.png", cheapest)
    text = f"{_steps_table(cheapest)}\n\n{uniform}\n"
    (folder / "tables.md").write_text(text, encoding="utf-8")
    print(f"\n{text}\nWrote tables.md and costs.png in {folder}.")


if __name__ == "__main__":
    command_line("method-costs", __doc__, "follow the slow methods to runs of five minutes", compare)
