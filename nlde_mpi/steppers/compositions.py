"""The splittings that a list of weights defines: two published ones, and the user's own."""

import functools
import itertools
from typing import ClassVar

from ..physics.equation import Equation
from .base import USUAL_ERROR, Options, TimeRule, transport_rate
from .splitting import Splitting
from .weights import FOURTH_ORDER, HIGHEST_ORDER, SIXTH_ORDER, Weights

# On the paper's problem, splittings of order 2 to 6 err by about error_constant·(this·step)^order.
_USUAL_RATE = 5


class Composition(Splitting):
    """A step is one `_compose` with the class's weights."""

    weights: ClassVar[Weights]

    @classmethod
    def round_trips(cls, equation: Equation, options: Options, step: float) -> float:
        return len(cls.weights.local)

    @classmethod
    def time_rule(cls, equation: Equation, options: Options, step: float) -> TimeRule:
        return list(itertools.accumulate(cls.weights.free[:-1])), cls.weights.local

    def _step(self, start: float, end: float, step: float) -> None:
        self._compose(self.weights, start, step)

    @property
    def _owes_drift(self) -> bool:
        """A step may begin or end with the local flow, and the filter's half must not wait past it."""
        return super()._owes_drift or bool(self.options.filter and self._owed_filtering)


class Tsfp4(Composition):
    """Blanes and Moan's splitting of order four, with six stages."""

    name = "tsfp4"
    order = 4
    weights = FOURTH_ORDER

    @classmethod
    def usual_step(cls, equation: Equation) -> float:
        return min(0.25 / transport_rate(equation), 0.2 * equation.fast_period**0.75)

    @classmethod
    def longest_step(cls, equation: Equation) -> float:
        return equation.fast_period / 4.2


class Tsfp6(Composition):
    """Blanes and Moan's splitting of order six, with ten stages."""

    name = "tsfp6"
    order = 6
    weights = SIXTH_ORDER

    @classmethod
    def usual_step(cls, equation: Equation) -> float:
        return min(0.38 / transport_rate(equation), 0.2 * equation.fast_period ** (5 / 6))

    @classmethod
    def longest_step(cls, equation: Equation) -> float:
        return equation.fast_period / 4.2


class OwnSplitting(Composition):
    """A splitting with the weights of the [time] table. `with_weights` makes the class for them."""

    name = "splitting"

    @classmethod
    @functools.cache
    def with_weights(cls, weights: Weights) -> type["OwnSplitting"]:
        return type(cls.__name__, (cls,), {"weights": weights, "order": weights.order})

    @classmethod
    def usual_step(cls, equation: Equation) -> float:
        step = (USUAL_ERROR / cls.weights.error_constant) ** (1 / cls.order) / _USUAL_RATE
        return step * min(1 / transport_rate(equation), equation.fast_period ** (1 - 1 / cls.order))

    @classmethod
    def longest_step(cls, equation: Equation) -> float:
        """No free flow may take longer than that of `tsfp` at its longest step."""
        return equation.fast_period / (12 * max(map(abs, cls.weights.free)))

    def look_ahead(self, start: float, end: float, step: float) -> None:
        order = f"{self.order} or more" if self.order == HIGHEST_ORDER else self.order
        self.notes["order"] = f"time.free_weights and time.local_weights make a splitting of order {order}."
