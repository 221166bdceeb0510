"""Multi-revolution composition, whose cost does not grow as ε → 0.

Chartier, Makazaga, Murua and Vilmart (2014); with splitting, Chartier, Méhats, Thalhammer and Zhang (2017).
"""

import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from ..operators import sums
from ..parallel.collective import largest, total
from ..physics.equation import Coupling, Equation
from ..physics.terms import Role
from . import forecast
from .base import Options, TimeRule
from .source_limits import require_slow_and_weak_source
from .splitting import Splitting, Tsfp
from .weights import FOURTH_ORDER

# Strang's error is about (substep/ε)², so substeps of this many ε·step match the composition's own error.
_SUBSTEP = 0.4
# With this number over √step per revolution, the fourth-order scheme matches it.
_FOURTH_ORDER_STEPS = 0.9
# Terms that couple the upper components to the lower. Past this size they divide the step.
_COUPLING = (Role.VECTOR, Role.PSEUDOSCALAR)
_ORDINARY_SIZE = 8
# The note on their cost is given anew if they come to exceed what it said by this factor.
_WORTH_A_NEW_NOTE = 1.25

Scheme = Callable[[float, float, float], None]


class Leg(NamedTuple):
    """A time, the revolutions of the fast angle during it, and a factor for the number of its inner steps."""

    time: float
    revolutions: float
    refinement: float = 1.0

    def steps(self, per_revolution: float) -> int:
        return math.ceil(self.refinement * per_revolution * abs(self.revolutions)) if self.time else 0


def harmonics(equation: Equation, step: float) -> float:
    """The highest of the fast angle that a revolution must not alias. A G that is no polynomial has all."""
    return equation.harmonics if math.isfinite(equation.harmonics) else max(16, 0.2 / abs(step))


class Mrc(Splitting):
    """The rest energy's flow has the period P = 2πε²/|m|. N periods are replaced by one revolution backwards
    while (N − 1)P/2 passes and one forwards while (N + 1)P/2 passes. What is left of the step is plain
    splitting, so every step ends at the true solution's time. Potentials must vary slowly over P.

    The error grows as (step·|A|)². Where A is strong, the step is therefore divided, and the splitting
    inside is of order four.
    """

    name = "mrc"
    epsilon_power = 0
    # The splitting inside, and the usual step for a rest mass of one.
    _inner: ClassVar[type[Splitting]] = Tsfp
    _usual_step: ClassVar[float] = 0.06

    @classmethod
    def can_couple(cls, coupling: Coupling) -> bool:
        """Its jumps need all that is not the rest energy to be slow, which waves of light are not."""
        return not coupling.speed

    @classmethod
    def usual_step(cls, equation: Equation) -> float:
        """A light particle's kinetic energy k²/2m is what limits the step."""
        if not equation.rest_mass or equation.epsilon > 2:
            return cls._inner.usual_step(equation)
        return cls._usual_step * min(1, max(abs(equation.rest_mass), equation.epsilon))

    @classmethod
    def round_trips(cls, equation: Equation, options: Options, step: float) -> float:
        stages = cls._inner.round_trips(equation, options, step)
        if not equation.rest_mass:
            return stages
        count = cls.inner_steps(equation, options, step)
        return stages * sum(leg.steps(count) for leg in cls._legs(equation, step, step))

    @classmethod
    def time_rule(cls, equation: Equation, options: Options, step: float) -> TimeRule:
        revolutions = min(2, step / equation.fast_period)
        count = (
            min(64, math.ceil(revolutions * cls.inner_steps(equation, options, step))) if revolutions else 1
        )
        return [(index + 0.5) / count for index in range(count)], [1 / count] * count

    @classmethod
    def averages_fast_phase(cls, equation: Equation, step: float) -> bool:
        return step >= 3 * equation.fast_period

    @classmethod
    def inner_steps(cls, equation: Equation, options: Options, step: float) -> float:
        """Per revolution, where no term is strong."""
        fewest = (options.inner_steps or 2 * harmonics(equation, step)) * options.inner_refinement
        heaviness = math.sqrt(max(1, abs(equation.rest_mass)))
        matching = heaviness * equation.fast_period / (_SUBSTEP * equation.epsilon * abs(step))
        return fewest if options.inner_steps else max(fewest, matching)

    @staticmethod
    def _legs(equation: Equation, start: float, span: float) -> list[Leg]:
        """Up to two periods, plain splitting is no dearer."""
        period = equation.fast_period
        if (periods := math.floor(span / period)) <= 2:
            return [Leg(span, span / period)]
        rest = span - periods * period
        return [
            Leg((periods - 1) * period / 2, -1),
            Leg((periods + 1) * period / 2, 1),
            Leg(rest, rest / period),
        ]

    def _prepare(self) -> None:
        super()._prepare()
        self._coupling = [
            function for term in self.equation.terms if term.role in _COUPLING for function in term.functions
        ]
        self._is_always_ordinary = not self._coupling
        # The end of the run, once it is known, and the coupling's size that the user has been told of.
        self._end: float | None = None
        self._noted_strength = 0.0
        if self.equation.rest_mass == 0:
            self.notes["massless"] = (
                f"with equation.rest_mass = 0 there is no fast period to jump over, so {self.name} falls "
                f"back on plain splitting of order {self.order}. Its step must shrink with ε."
            )

    def look_ahead(self, start: float, end: float, step: float) -> None:
        self._end, step = end, min(step, end - start)
        if step <= 0 or self.equation.rest_mass == 0:
            return
        if self.equation.source and self.averages_fast_phase(self.equation, step):
            require_slow_and_weak_source(self, start, end, step)
        # Terms that are uniform in space will be as strong under the field as anywhere.
        if self._coupling and all(map(forecast.is_uniform, self._coupling)):
            peak = forecast.peak(self, self._coupling, start, end)
            if peak > _ORDINARY_SIZE:
                self._note_cost(start, step, peak, peak)

    def _step(self, start: float, end: float, step: float) -> None:
        if self.equation.rest_mass == 0:
            self._scheme(start, step, 0.0)
            return
        if (strength := self._strength(start, end)) <= _ORDINARY_SIZE:
            self._cover(start, step, self._scheme, self.inner_steps(self.equation, self.options, step))
        else:
            self._strong_step(start, step, strength)

    def _strong_inner_steps(self, step: float, strength: float) -> float:
        options = self.options
        fewest = (options.inner_steps or harmonics(self.equation, step) + 1) * options.inner_refinement
        return fewest if options.inner_steps else max(fewest, _FOURTH_ORDER_STEPS / math.sqrt(abs(step)))

    def _strong_step(self, start: float, step: float, strength: float) -> None:
        if self._end is not None and strength > _WORTH_A_NEW_NOTE * self._noted_strength:
            self._note_cost(
                start, step, strength, max(strength, forecast.peak(self, self._coupling, start, self._end))
            )
        count = self._strong_inner_steps(step, strength)
        for part in self._strong_parts(start, step, strength):
            self._cover(*part, self._fourth_order, count)

    def _strong_parts(self, start: float, step: float, strength: float) -> list[tuple[float, float]]:
        """The start and the length of each part into which a strong coupling divides the step."""
        period = self.equation.fast_period
        # Each part moves a little mass to the other branch. A quarter period more flips the sign of the next
        # part's share; with whole periods they would add up.
        periods = abs(step) * _ORDINARY_SIZE / strength // period
        part = math.copysign((periods + 0.25) * period if periods > 2 else 2 * period, step)
        parts = math.floor(step / part)
        whole_parts = [(start + index * part, part) for index in range(parts)]
        return [*whole_parts, (start + parts * part, step - parts * part)]

    def _strong_round_trips(self, start: float, step: float, strength: float) -> int:
        count = self._strong_inner_steps(step, strength)
        legs = (
            leg
            for part in self._strong_parts(start, step, strength)
            for leg in self._legs(self.equation, *part)
        )
        return len(FOURTH_ORDER.local) * sum(leg.steps(count) for leg in legs)

    def _note_cost(self, start: float, step: float, strength: float, peak: float) -> None:
        """strength: the coupling's size under the field. peak: the most that this can become."""
        usual = self.round_trips(self.equation, self.options, step)
        most = self._strong_round_trips(start, step, peak)
        name = " with ".join(dict.fromkeys(each.name.partition("[")[0] for each in self._coupling))
        note = (
            f"{name} reaches about {peak:.3g} in this run, so {self.name} takes shorter inner steps: up to "
            f"{most} FFT round trips per step, {most / usual:.0f} times the usual."
        )
        if peak > _WORTH_A_NEW_NOTE * strength:
            note += (
                f" Only its size where the field is counts: at t = {start:.3g} that is about {strength:.3g}, "
                f"which takes {self._strong_round_trips(start, step, strength)}."
            )
        self.notes[f"strong: {peak:.3g}"], self._noted_strength = note, peak

    def _strength(self, start: float, end: float) -> float:
        """The size of the coupling terms where the field is; 0 if it is nowhere out of the ordinary."""
        if self._is_always_ordinary:
            return 0.0
        field, is_static = self.field, not any(function.depends_on_time for function in self._coupling)
        squares = np.zeros((1, 1, 1))
        for time in [start] if is_static else [start, (start + end) / 2, end]:
            samples = self.potentials.by_function(time)
            squares = np.maximum(squares, sum(samples[function] ** 2 for function in self._coupling))
        if largest(field.comm, squares.max()) <= _ORDINARY_SIZE**2:
            self._is_always_ordinary = is_static
            return 0.0
        self._pay_drift()
        moment = sum(field.read_points(sums.weighted_mass, np.square(squares, out=squares)))
        mean = total(field.comm, moment) * field.grid.cell_volume / (field.mass() or 1)
        return float(mean) ** 0.25 if math.isfinite(mean) else 0.0

    def _cover(self, start: float, span: float, scheme: Scheme, per_revolution: float) -> None:
        legs = self._legs(self.equation, min(start, start + span), abs(span))
        if span < 0:
            legs = [Leg(-time, -revolutions, refinement) for time, revolutions, refinement in reversed(legs)]
        for leg in legs:
            time, count = leg.time, leg.steps(per_revolution)
            angle = math.copysign(math.tau, self.equation.rest_mass) * leg.revolutions
            if not time:
                self._drift(0.0, angle)
            for index in range(count):
                scheme(start + index * time / count, time / count, angle / count)
            start += time

    def _fourth_order(self, start: float, time: float, angle: float) -> None:
        self._compose(FOURTH_ORDER, start, time, angle)

    def _scheme(self, start: float, time: float, angle: float) -> None:
        self._drift(time / 2, angle / 2)
        self._kick(self.potentials.at(start + time / 2), time)
        self._drift(time / 2, angle / 2)
