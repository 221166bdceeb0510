"""The exponential wave integrator."""

from collections.abc import Sequence

import numpy as np

from ..operators import free
from ..parallel.block import Distributed
from ..physics.equation import Equation
from .base import Options, Stepper, TimeRule


class EwiFp(Stepper):
    """The free flow is exact; the force G = (V − A·α + F) ψ is extrapolated linearly from two steps.

    The history holds the Fourier coefficients of the last force. The extrapolation divides by the step that
    it belongs to, so a change of step keeps the order.
    """

    name = "ewi-fp"
    work_arrays = 2
    history_arrays = 1

    @classmethod
    def time_rule(cls, equation: Equation, options: Options, step: float) -> TimeRule:
        # Over many steps, the extrapolation adds up to the trapezoidal rule.
        return [0, 1], [0.5, 0.5]

    def _prepare(self) -> None:
        block = self.field.decomposition.spectral
        shape = block.spinor_shape(self.field.components)
        self._coefficients, self._force = np.zeros(shape, complex), np.zeros(shape, complex)
        self._has_coefficients = False
        self.history["force_modes"] = Distributed(block.by_component(self._force), block)

    def _advance(self, times: Sequence[float], step: float) -> None:
        field, equation = self.field, self.equation
        if not self._has_coefficients:
            field.in_fourier(free.keep_coefficients, self._coefficients, changes=False)
            self._has_coefficients = True
        for time in times[:-1]:
            field.in_space(*self.local.force(self.potentials.at(time)))
            ratio = step / self.history_step if self.history_step else 0.0
            field.in_fourier(
                free.exponential_step,
                self.symbols,
                equation.epsilon,
                equation.rest_mass,
                step,
                ratio,
                self._coefficients,
                self._force,
            )
            self.history_step = step

    def synchronise(self) -> None:
        # Start again from the field, as a resumed run must, so that both round alike.
        self._has_coefficients = False
