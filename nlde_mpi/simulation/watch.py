"""Signs that a result cannot be trusted: a blow-up, a step past its limit, a grid or box too small."""

import math
from collections.abc import Mapping

from ..diagnostics.measures import at_edge
from ..errors import RunError
from ..parallel.collective import raised_everywhere
from ..steppers import METHODS
from ..steppers.base import Sizes
from .problem import Problem

_BLOW_UP_FACTOR = 10
_MASS_DRIFT = 0.05
_HIGH_MODE_SHARE = 1e-6
_EDGE_SHARE = 1e-4


def require_bounded(problem: Problem, mass: float, first_mass: float, step: int, time: float) -> None:
    if mass <= _BLOW_UP_FACTOR * first_mass:
        return
    tau, growth = (
        problem.time.step,
        f"grew {mass / first_mass:.3g}-fold" if math.isfinite(mass) else "is not finite",
    )
    raise raised_everywhere(
        RunError(
            f"The solution blew up by step {step} (t = {time:g}): its mass {growth}. {problem.time.method} "
            f"is unstable here with time.step τ = {tau:g}, τ/ε² = {tau / problem.equation.epsilon**2:.3g}. "
            "Use a smaller step, or tsfp. No checkpoint holds the blown-up field."
        )
    )


def stability_warning(problem: Problem, sizes: Sizes) -> str | None:
    limit = METHODS[problem.time.method].stable_step(problem.equation, problem.grid, sizes)
    if problem.time.step <= limit:
        return None
    return (
        f"time.step = {problem.time.step:g} is past the stability limit of {problem.time.method}, about "
        f"{limit:.3g} here. The run may blow up."
    )


def doubts(problem: Problem, row: Mapping[str, float], first: Mapping[str, float]) -> dict[str, str]:
    """Warnings by topic, from one row of diagnostics and the run's first."""
    found = {}
    grid, when = problem.grid, f"At t = {row['time']:g}"
    if row["high_mode_share"] > _HIGH_MODE_SHARE:
        found["grid"] = (
            f"{when}, {row['high_mode_share']:.1e} of the mass is in the highest modes: "
            "the grid is too coarse. Raise grid.points."
        )
    # A state that fills an axis from the start, such as a plane wave, is meant to be periodic.
    is_periodic = first["edge_share"] > 0.8 * min(
        at_edge(grid, axis).mean() for axis in range(grid.dimension)
    )
    if row["edge_share"] > _EDGE_SHARE and not is_periodic and problem.absorber is None:
        found["box"] = (
            f"{when}, {row['edge_share']:.1e} of the mass is at the edge: the box is too small, and waves "
            "come back in at the other side. Enlarge grid.box, or add an [absorber]."
        )
    drift = abs(row["mass"] + row.get("absorbed_mass", 0) - first["mass"])
    if drift > _MASS_DRIFT * first["mass"] and "mass" not in METHODS[problem.time.method].conserves:
        found["mass"] = f"{when}, the mass is off by {drift / first['mass']:.0%}: time.step is too large."
    return found
