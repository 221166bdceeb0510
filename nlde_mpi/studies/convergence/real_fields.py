"""The errors of the real fields that a spinor makes.

A periodic field is compared in l2. An isolated one does not fade towards the edge, so it cannot be
interpolated as it is. Its product with the density can, and gives its mean error where the mass is.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from mpi4py import MPI

from ...parallel.block import Distributed
from ...parallel.collective import total
from ...physics import dirac
from .solutions import Solution, on_grid_of


def couplings_of(problem: Any) -> Iterator[tuple[str, Any]]:
    """Each field's name, with its coupling."""
    return ((name, each) for each in problem.equation.couplings for name in each.names(problem.grid))


def feels_the_box(coupling: Any) -> bool:
    """Whether the field's constant part is set by the box, however far away its edge is."""
    return not coupling.is_isolated and not coupling.screening


def is_a_gauge(coupling: Any) -> bool:
    """Whether that constant only turns the phase of ψ."""
    return feels_the_box(coupling) and coupling.source == "rho"


def differences(solution: Solution, better: Solution, inside: np.ndarray, comm: MPI.Intracomm) -> dict:
    """At the points of `solution` where `inside` is 1."""

    def interpolated(values: np.ndarray) -> np.ndarray:
        return on_grid_of(solution, Distributed(values[None], better.psi.block), comm)[0].real

    found = {}
    for name, coupling in couplings_of(solution.problem):
        own, other = solution.fields[name], better.fields[name]
        if coupling.is_isolated:
            weights = dirac.density(better.psi.values) / (better.mass or 1)
            found[name] = inside * (own * interpolated(weights) - interpolated(other * weights))
            continue
        found[name] = inside * (own - interpolated(other))
        if is_a_gauge(coupling) and better.problem.grid.box != solution.problem.grid.box:
            found[name] -= inside * np.divide(*total(comm, [found[name].sum(), inside.sum()]))
    return found


def sizes(fields: dict[str, np.ndarray], problem: Any, cell_volume: float, comm: MPI.Intracomm) -> dict:
    """Of what `differences` gives."""
    found = {}
    for name, coupling in couplings_of(problem):
        power = 1 if coupling.is_isolated else 2
        found[name] = math.pow(total(comm, np.sum(np.abs(fields[name]) ** power)) * cell_volume, 1 / power)
    return found


def own_sizes(solution: Solution, comm: MPI.Intracomm) -> dict[str, float]:
    """The same measure of the fields themselves."""
    problem, weights = solution.problem, dirac.density(solution.psi.values) / (solution.mass or 1)
    fields = {
        name: solution.fields[name] * (weights if each.is_isolated else 1)
        for name, each in couplings_of(problem)
    }
    return sizes(fields, problem, problem.grid.cell_volume, comm)
