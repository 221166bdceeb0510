"""What is sought and what is found: goals, states, and curves of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .space import Space

# Is told how the work goes, at least about once a second, and raises StopRequested to end it.
Heartbeat = Callable[[str], None]
# The length of a difference along a curve, relative to the value.
_DIFFERENCE = 1e-6


class Goal(NamedTuple):
    """An equation, with the energy E of ψ exp(−iEt). If there is a mass, that is held and E is a guess."""

    space: Space
    energy: float | None
    mass: float | None = None


@dataclass
class State:
    """A field with its energy, and on a curve its value there. A direction has the same three parts."""

    psi: np.ndarray
    energy: float
    value: float = 0.0

    def copy(self) -> "State":
        return State(self.psi.copy(), self.energy, self.value)

    def move(self, direction: "State", length: float) -> None:
        self.psi += length * direction.psi
        self.energy += length * direction.energy
        self.value += length * direction.value


class Curve(NamedTuple):
    """The goals for the values of one number. A change by `unit` counts like one of the whole field.

    middle: differences are taken towards this value, since those beyond the ends may not be allowed.
    """

    goal_at: Callable[[float], Goal]
    unit: float
    middle: float

    def difference(self, value: float) -> float:
        """A change that is small beside the unit and, unless that is nearly zero, beside the value."""
        length = _DIFFERENCE * min(self.unit, max(abs(value), 1e-5 * self.unit))
        return math.copysign(max(length, 1e3 * math.ulp(value)), self.middle - value)

    def product(self, first: State, second: State, at: State) -> float:
        """The inner product of two directions at a state, which defines the arclength."""
        space = self.goal_at(at.value).space
        of_fields = space.inner(first.psi, second.psi).real / space.norm(at.psi) ** 2
        return of_fields + first.value * second.value / self.unit**2
