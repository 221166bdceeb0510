"""Multi-revolution composition of order four."""

import functools
import math

import numpy as np

from ..physics.equation import Equation
from .base import Options, TimeRule
from .compositions import Tsfp4
from .multirevolution import Leg, Mrc, Scheme, harmonics

# Five jumps cost as much as plain splitting over this many of their units.
_PLAIN_UNITS = 10
# The inner error is about ε²/n⁴ for n steps per revolution. With n = this·√ε/step it matches the jumps'.
_INNER_STEPS = 2.04
# Over part of a period the inner errors do not cancel, so plain splitting gets more inner steps.
_AT_ENDS, _WHEN_PLAIN = 2, 1.1
# One jump runs backwards, where an absorber amplifies. Its rate times the jumps' span stays below this.
_MOST_ABSORPTION = 2


@functools.lru_cache(maxsize=16)
def _outer_jump(count: int) -> float:
    """The p between count/4 and count/2 for which 4p³ + (count − 4p)³ = count."""
    roots = np.roots([-60, 48, -12, 1 - 1 / count**2])
    return count * float(roots.real.max())


def _turn(equation: Equation) -> float:
    """The jumps' unit, in periods. With a source, −ψ is no solution where ψ is one, so half will not do."""
    return 1.0 if equation.source else 0.5


class Mrc4(Mrc):
    """Half a period of the rest energy's flow only changes the sign. A jump over q half periods is half a
    revolution backwards and half a revolution forwards, and five of them, as in Suzuki's composition, have
    order four. The splitting inside is `Tsfp4`'s.
    """

    name = "mrc4"
    order = 4
    _inner = Tsfp4
    _usual_step = 0.25
    _scheme = Mrc._fourth_order

    @classmethod
    def time_rule(cls, equation: Equation, options: Options, step: float) -> TimeRule:
        nodes, weights = map(np.array, Tsfp4.time_rule(equation, options, step))
        lengths = np.ones(1)
        if equation.rest_mass:
            legs = [leg for leg in cls._legs(equation, 0.0, step) if leg.time]
            counts = [min(4, leg.steps(cls.inner_steps(equation, options, step))) for leg in legs]
            lengths = np.repeat([leg.time / step / n for leg, n in zip(legs, counts, strict=True)], counts)
        times = (np.cumsum(lengths) - lengths)[:, None] + np.outer(lengths, nodes)
        return times.ravel().tolist(), np.outer(lengths, weights).ravel().tolist()

    @classmethod
    def averages_fast_phase(cls, equation: Equation, step: float) -> bool:
        return step >= (_PLAIN_UNITS + 1) * equation.fast_period * _turn(equation)

    @classmethod
    def inner_steps(cls, equation: Equation, options: Options, step: float) -> float:
        if options.inner_steps:
            return options.inner_steps * options.inner_refinement
        period, fewest = equation.fast_period, 1.5 * harmonics(equation, step) * options.inner_refinement
        # With little rest mass it is the speed of light that limits the inner step.
        at_light_speed = period / (2 * equation.epsilon)
        return max(fewest, max(_INNER_STEPS * (period / math.tau) ** 0.25, at_light_speed) / abs(step))

    @staticmethod
    def _legs(equation: Equation, start: float, span: float) -> list[Leg]:
        """The jumps begin at a multiple of their unit. Most of their error then cancels from one step to the
        next, and ten times less is left.
        """
        period, turn = equation.fast_period, _turn(equation)
        unit = period * turn
        if span < (_PLAIN_UNITS + 1) * unit:
            return [Leg(span, span / period, _WHEN_PLAIN)]
        lead = -start % unit
        count = math.floor((span - lead) / unit)
        p, rest = _outer_jump(count), span - lead - count * unit
        jumps = [
            Leg((q + sign) * unit / 2, sign * turn) for q in (p, p, count - 4 * p, p, p) for sign in (-1, 1)
        ]
        return [
            Leg(lead, lead / period, _AT_ENDS),
            *jumps,
            Leg(0.0, count * turn % 1),
            Leg(rest, rest / period, _AT_ENDS),
        ]

    def _strong_inner_steps(self, step: float, strength: float) -> float:
        growth = 1 if self.options.inner_steps else math.sqrt(strength / 2)
        return self.inner_steps(self.equation, self.options, step / growth)

    def _cover(self, start: float, span: float, scheme: Scheme, per_revolution: float) -> None:
        parts = 1
        if self.averages_fast_phase(self.equation, abs(span)):
            parts = max(1, math.ceil(self._peak_rate * abs(span) / _MOST_ABSORPTION))
        for index in range(parts):
            super()._cover(start + index * span / parts, span / parts, scheme, per_revolution)
