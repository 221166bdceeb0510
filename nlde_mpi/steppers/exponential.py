"""The exponential wave integrator."""

from collections.abc import Sequence

import numpy as np

from ..operators import free, source
from ..parallel.block import Distributed, Window
from ..physics.equation import Equation
from ..physics.potentials import PotentialValues
from .base import Options, Stepper, TimeRule


class EwiFp(Stepper):
    """The free flow is exact; the force G of the other terms is extrapolated linearly from two steps.

    The history holds the Fourier coefficients of the last force. The extrapolation divides by the step that
    it belongs to, so a change of step keeps the order.
    """

    name = "ewi-fp"
    work_arrays = 2
    history_arrays = 1

    @classmethod
    def usual_step(cls, equation: Equation) -> float:
        return 0.015 / max(4, abs(equation.rest_energy), 4 / equation.epsilon)

    @classmethod
    def time_rule(cls, equation: Equation, options: Options, step: float) -> TimeRule:
        # Over many steps, the extrapolation adds up to the trapezoidal rule.
        return [0, 1], [0.5, 0.5]

    def _prepare(self) -> None:
        block = self.field.decomposition.spectral
        shape = block.spinor_shape(self.field.components)
        self._coefficients, self._force = np.zeros(shape, complex), np.zeros(shape, complex)
        self._has_coefficients = False
        # The trapezoidal rule's weight that the mass gained at the latest time is still owed, and that time.
        self._uncounted = self._end = 0.0
        self.history["force_modes"] = Distributed(block.by_component(self._force), block)

    def _advance(self, times: Sequence[float], step: float) -> None:
        field, equation = self.field, self.equation
        if not self._has_coefficients:
            field.in_fourier(free.keep_coefficients, self._coefficients, changes=False)
            self._has_coefficients = True
        for time in times[:-1]:
            values = self.potentials.at(time)
            if values.gains or values.sources:
                field.in_space(self._counted_force, values, self._uncounted + step / 2)
                self._uncounted, self._end = step / 2, times[-1]
                self._update_source_scale(values, step)
            else:
                field.in_space(*self.local.force(values))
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

    def _counted_force(self, tile: np.ndarray, window: Window, values: PotentialValues, time: float) -> None:
        self._count_gain(tile, window, values, time)
        force, *arguments = self.local.force(values)
        force(tile, window, *arguments)
        if values.sources:
            source.add(tile, window, values.sources, 1 + 0j)

    def synchronise(self) -> None:
        if self._uncounted:
            self.field.read_points(self._count_gain, self.potentials.at(self._end), self._uncounted)
            self._uncounted = 0.0
        self._book()
        # Start again from the field, as a resumed run must, so that both round alike.
        self._has_coefficients = False
