"""The account of the mass, which shows a blow-up before any file holds it."""

import math
from collections.abc import Callable, Mapping

from ..errors import RunError
from ..findings import Cause, Finding, Source, Topic
from ..parallel.collective import raised_everywhere
from ..steppers.base import Stepper

UNSTABLE = Cause(Topic.STEP, "an unstable step")
# Between outputs, a pass over the field after this many steps costs about 1%.
_STEPS_BETWEEN_CHECKS = 32
# No scheme that is still of use lets the mass grow by this factor.
_BLOW_UP_FACTOR = 10
# Squares of larger masses overflow.
_LARGEST_MASS = 1e150
# Single precision ends at 3e38, and an FFT multiplies by the number of points.
_LARGEST_SINGLE_MASS = 1e50
# This share of the mass means an error of 2% or more in the field.
_MOST_DRIFT = 0.05


class MassBalance:
    """Raises RunError on a blow-up, and warns if the books do not add up. Collective."""

    def __init__(
        self,
        stepper: Stepper,
        tau: float,
        step: int,
        first_mass: float,
        warnings: Mapping[str, Finding],
        warn: Callable[[Finding], None],
    ) -> None:
        self._stepper, self._tau, self._checked, self._first_mass = stepper, tau, step, first_mass
        self._warnings, self._warn = warnings, warn

    def check_if_overdue(self, step: int, time: float) -> None:
        """At any moment."""
        if step - self._checked >= _STEPS_BETWEEN_CHECKS:
            self._require_bounded(step, time, self._stepper.mass())

    def check(self, step: int, time: float, known_mass: float | None = None) -> None:
        """When the stepper is synchronised."""
        mass = self._stepper.mass() if known_mass is None else known_mass
        gained = self._require_bounded(step, time, mass)
        counters, scale = self._stepper.counters, self._scale(gained)
        filtered = counters.get("filtered_mass", 0.0)
        drift = abs(mass + counters.get("absorbed_mass", 0.0) + filtered - gained - self._first_mass)
        if drift > _MOST_DRIFT * scale and "mass" not in self._stepper.conserves:
            text = f"At t = {time:g}, the mass is off by {drift / scale:.0%}: time.step is too large."
            self._warn(Finding.of(Source(UNSTABLE), text, drift / scale / 2))

    def _scale(self, gained: float) -> float:
        """The mass that the field has been given. With a source, the field may start or end with none."""
        return max(self._first_mass + max(0.0, gained), self._stepper.source_scale())

    def _require_bounded(self, step: int, time: float, mass: float) -> float:
        """Returns what gain has added."""
        self._checked, gained = step, self._stepper.gained_mass()
        scale = self._scale(gained)
        grid = self._stepper.field.grid
        if mass <= _BLOW_UP_FACTOR * scale < (_LARGEST_SINGLE_MASS if grid.is_single else _LARGEST_MASS):
            return gained
        if mass <= _BLOW_UP_FACTOR * gained < math.inf:
            term = "source" if self._stepper.equation.source else "gain"
            text = (
                f"By t = {time:g}, equation.{term} has raised the mass to {mass:.1e}, which is near "
                f"overflow in {grid.precision} precision."
            )
            raise raised_everywhere(RunError(text))
        growth = f"grew {mass / self._first_mass:.3g}-fold" if self._first_mass else f"grew to {mass:.3g}"
        growth = growth if math.isfinite(mass) else "is not finite"
        raise raised_everywhere(
            RunError(
                f"The solution blew up by step {step} (t = {time:g}): its mass {growth}. "
                f"{self._cause_of_blow_up(mass)} No checkpoint holds the blown-up field."
            )
        )

    def _cause_of_blow_up(self, mass: float) -> str:
        stepper, equation, tau = self._stepper, self._stepper.equation, self._tau
        undefined = "the field has reached values for which equation.nonlinear_energy is undefined."
        may_be_undefined, keeps_mass = math.isnan(mass) and not equation.is_cubic, "mass" in stepper.conserves
        if may_be_undefined and keeps_mass and equation.conserves_mass:
            return f"{stepper.name} keeps the mass with any step, so {undefined}"
        smaller = "Use a smaller step." if keeps_mass else "Use a smaller step, or tsfp."
        return (
            f"{stepper.name} is unstable here with time.step τ = {tau:g}, "
            f"τ/ε² = {tau / equation.epsilon**2:.3g}. {self._warnings.get(Source(UNSTABLE).key, smaller)}"
        ) + f" Or {undefined}" * may_be_undefined
