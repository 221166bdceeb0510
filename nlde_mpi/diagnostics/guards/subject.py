"""The run that the guards watch."""

from dataclasses import dataclass

import numpy as np

from ...grid import Grid
from ...physics.equation import Equation
from ...physics.functions import Function
from ...physics.states import InitialState
from ...steppers.base import Options, Stepper


@dataclass(frozen=True)
class Subject:
    """periodic_axes: the names of those along which waves are meant to wrap round.
    are_terms_frozen: whether the terms keep their values of t = 0, as for a stationary state.
    """

    equation: Equation
    grid: Grid
    initial: InitialState
    method: type[Stepper]
    options: Options
    step: float
    end: float
    periodic_axes: str = ""
    are_terms_frozen: bool = False

    @property
    def functions(self) -> list[Function]:
        """Those that are not constant."""
        return [function for function in self.equation.functions if function.constant is None]

    @property
    def is_steady(self) -> bool:
        return self.are_terms_frozen or not any(function.depends_on_time for function in self.functions)

    @property
    def has_forces(self) -> bool:
        return bool(self.equation.terms or self.equation.couplings)

    def passes(self, round_trips: float) -> float:
        """The cost of a step with so many. Terms that change add about two to each, and a field one."""
        return max(1, round_trips) * (1 + 2 * (not self.is_steady) + len(self.equation.couplings))

    def absorber_width(self, axis: int) -> float:
        return self.options.absorber.widths(self.grid)[axis] if self.options.absorber else 0.0

    def absorbs(self, axis: int) -> bool:
        return self.absorber_width(axis) > 0

    def absorber_rates(self, axis: int) -> np.ndarray:
        assert self.options.absorber is not None
        return self.options.absorber.rates_for(self.equation, self.grid, axis)
