"""Signs that a result cannot be trusted: a blow-up, a step past its limit, a grid or box too small."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..diagnostics.measures import Diagnostics, at_edge
from ..errors import Doubt, RunError
from ..parallel.collective import raised_everywhere
from ..steppers import METHODS
from ..steppers.base import Sizes, Stepper
from .clock import Clock
from .problem import Problem
from .reporter import Reporter

# A blow-up is looked for before every output, and after the batch that completes this many steps.
_STEPS_BETWEEN_CHECKS = 32
_BLOW_UP_FACTOR = 10
_MASS_DRIFT = 0.05
_HIGH_MODE_SHARE = 1e-6
_EDGE_SHARE = 1e-4


class Watch:
    """Takes the steps for the time loop, and looks at the field on its own schedule. Collective."""

    def __init__(self, problem: Problem, reporter: Reporter) -> None:
        self._problem, self._reporter = problem, reporter

    def state(self) -> dict[str, Any]:
        """For a checkpoint."""
        doubts = [each for each in self._reporter.warnings.values() if each.topic != "run"]
        return {"warnings": [{"text": str(each), "topic": each.topic, "key": each.key} for each in doubts]}

    def restore(self, state: Mapping[str, Any]) -> None:
        for entry in state.get("warnings", ()):
            self._reporter.warn(Doubt(**entry))

    def begin(self, stepper: Stepper, clock: Clock, step: int, first_mass: float) -> None:
        self._stepper, self._clock, self._checked, self._first_mass = stepper, clock, step, first_mass
        self._diagnostics = Diagnostics(stepper, {}, False, clock.time(step))
        self._first = self._diagnostics.measure(clock.time(step)) | {"mass": first_mass}
        stepper.synchronise()
        sizes = Sizes(*stepper.potentials.sizes(clock.time(step)), self._first["peak_density"])
        if warning := stability_warning(self._problem, sizes):
            self._reporter.warn(Doubt(warning, "step"))

    def advance(self, step: int, times: Sequence[float], length: float) -> None:
        self._stepper.advance(times, length)

    def require_bounded(self, step: int, *, at_once: bool) -> None:
        if not at_once and step - self._checked < _STEPS_BETWEEN_CHECKS:
            return
        mass, self._checked = self._stepper.mass(), step
        problem, time = self._problem, self._clock.time(step)
        if mass <= _BLOW_UP_FACTOR * (self._first_mass + max(0, self._stepper.gained_mass())) < 1e150:
            if step == self._clock.last:
                row = {"time": time, **self._diagnostics.measure(time)}
                self._stepper.synchronise()
                for topic, text in doubts(problem, row, self._first).items():
                    self._reporter.warn(Doubt(text, topic.replace("mass", "step"), topic))
            return
        tau = problem.time.step
        growth = f"grew {mass / self._first_mass:.3g}-fold" if math.isfinite(mass) else "is not finite"
        raise raised_everywhere(
            RunError(
                f"The solution blew up by step {step} (t = {time:g}): its mass {growth}. "
                f"{problem.time.method} is unstable here with time.step τ = {tau:g}, "
                f"τ/ε² = {tau / problem.equation.epsilon**2:.3g}. "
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
    drift = abs(row["mass"] + row.get("absorbed_mass", 0) - row.get("gained_mass", 0) - first["mass"])
    if (
        drift > _MASS_DRIFT * max(first["mass"], row["mass"])
        and "mass" not in METHODS[problem.time.method].conserves
    ):
        found["mass"] = f"{when}, the mass is off by {drift / first['mass']:.0%}: time.step is too large."
    return found
