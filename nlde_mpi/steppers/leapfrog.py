"""The three-level schemes i (Φⁿ⁺¹ − Φⁿ⁻¹)/(2τ) = HΦ + f, with F, the potentials and f at level n."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import partial

import numpy as np

from ..grid import Grid
from ..operators import gain
from ..parallel.block import Distributed
from ..physics.equation import Equation
from ..physics.potentials import PotentialValues
from ..physics.terms import Role
from .base import Options, TimeRule
from .differences import FiniteDifferences, derivative_size, reflect


def _total_size(equation: Equation, sizes: Mapping[str, float], *roles: Role) -> float:
    """The sum of `Equation.sizes` over the terms with these roles."""
    return sum(sizes[term.key] for term in equation.terms if term.role in roles)


class Leapfrog(FiniteDifferences):
    """The first step, and any whose length differs from the last, is one of Strang splitting with the same
    differences: second order, and stable for any step.

    Gain is an integrating factor around the leap. Inside it, loss would make the scheme's second mode grow.
    Half of the source before the leap and half after it equals the whole on the right-hand side.
    """

    work_arrays = 2.5
    history_arrays = 1

    @classmethod
    def time_rule(cls, equation: Equation, options: Options, step: float) -> TimeRule:
        return [0, 1], [0.5, 0.5]

    def _prepare(self) -> None:
        super()._prepare()
        self._previous = self._new_spinor()
        self._publish_history()

    def synchronise(self) -> None:
        super().synchronise()
        self._publish_history()

    def _publish_history(self) -> None:
        block = self.field.block
        self.history["previous_psi"] = Distributed(block.by_component(self._previous), block)

    def _step(self, start: float, end: float, step: float) -> None:
        values = self.potentials.at(start)
        self._count_gain(self._current, self.field.window, values, step / 2)
        if step == self.history_step:
            self._amplify(self._previous, values, step)
            self._add_source(self._previous, values, step)
            self._leap(values, step)
            self._add_source(self._previous, values, step)
            self._amplify(self._previous, values, step)
        else:
            self._strang_step(self.potentials.mean(start, end), step)
        self._previous, self._current = self._current, self._previous
        self.history_step = step
        if values.gains or values.sources:
            values = self.potentials.at(end)
            self._count_gain(self._current, self.field.window, values, step / 2)
            self._update_source_scale(values, step)

    def _strang_step(self, means: PotentialValues, step: float) -> None:
        """Overwrite level n − 1 with level n + 1, from level n alone."""
        field, half_drift = self.field, self._free_flow(step / 2, self._rest_angle(step / 2))
        field.values[...] = self._current
        self._amplify(field.values, means, step / 2)
        self._add_source(field.values, means, step / 2)
        field.in_fourier(*half_drift)
        field.in_space(*self.local.flow(means, step))
        field.in_fourier(*half_drift)
        self._previous[...] = field.values
        self._add_source(self._previous, means, step / 2)
        self._amplify(self._previous, means, step / 2)

    def _amplify(self, level: np.ndarray, values: PotentialValues, time: float) -> None:
        if values.gains:
            gain.amplify(level, self.field.window, values.gains, time)

    @abstractmethod
    def _leap(self, values: PotentialValues, step: float) -> None:
        """Overwrite level n − 1 with level n + 1."""


class Lffd(Leapfrog):
    """Every term at level n."""

    name = "lffd"

    @classmethod
    def stable_step(cls, equation: Equation, grid: Grid, sizes: Mapping[str, float]) -> float:
        size = partial(_total_size, equation, sizes)
        # The matrices of these three parts anticommute.
        anticommuting = math.hypot(
            abs(equation.rest_energy) + size(Role.MASS),
            derivative_size(equation.epsilon, grid) + size(Role.VECTOR),
            size(Role.PSEUDOSCALAR),
        )
        return 1 / (anticommuting + size(Role.SCALAR, Role.NONLINEAR, Role.GAIN))

    def _leap(self, values: PotentialValues, step: float) -> None:
        self._freeze(values, self._current)
        self._matrix.add(self._previous, self._previous, self._current, -2 * step)
        self._derivative.add(self._previous, self._current, -2 * step)


class Sifd1(Leapfrog):
    """D at level n, and M on the mean of levels n ± 1: a solve at each point."""

    name = "sifd1"

    @classmethod
    def stable_step(cls, equation: Equation, grid: Grid, sizes: Mapping[str, float]) -> float:
        return 1 / derivative_size(equation.epsilon, grid)

    def _leap(self, values: PotentialValues, step: float) -> None:
        self._freeze(values, self._current)
        mean = self.field.values
        mean[...] = self._previous
        self._derivative.add(mean, self._current, -step)
        self._matrix.solve(mean, step)
        reflect(self._previous, mean)


class Sifd2(Leapfrog):
    """The free operator on the mean of levels n ± 1, and the rest at level n: a solve by FFT."""

    name = "sifd2"

    @classmethod
    def stable_step(cls, equation: Equation, grid: Grid, sizes: Mapping[str, float]) -> float:
        explicit = sum(sizes.values())
        return 1 / explicit if explicit else math.inf

    def _leap(self, values: PotentialValues, step: float) -> None:
        self._freeze(values, self._current, with_rest_energy=False)
        self._matrix.add(self.field.values, self._previous, self._current, -step)
        reflect(self._previous, self._solve_free(step))
