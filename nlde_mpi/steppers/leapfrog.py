"""The three-level schemes i (Φⁿ⁺¹ − Φⁿ⁻¹)/(2τ) = HΦ, with F and the potentials at level n."""

import math
from abc import abstractmethod

from ..grid import Grid
from ..operators import local
from ..parallel.block import Distributed
from ..physics.equation import Equation
from .base import Sizes
from .differences import FiniteDifferences, derivative_size, reflect


class Leapfrog(FiniteDifferences):
    """The first step, and any whose length differs from the last, is one of Strang splitting with the same
    differences: second order, and stable for any step.
    """

    work_arrays = 2.5
    history_arrays = 1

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
        if step == self.history_step:
            self._leap(start, step)
        else:
            self.field.values[...] = self._current
            half = step / 2, step / (2 * self.equation.epsilon**2)
            self.field.in_fourier(*self._free_flow(*half))
            self.field.in_space(*self._local_flow(self.potentials.mean(start, end), step))
            self.field.in_fourier(*self._free_flow(*half))
            self._previous[...] = self.field.values
        self._previous, self._current = self._current, self._previous
        self.history_step = step

    @abstractmethod
    def _leap(self, time: float, step: float) -> None:
        """Overwrite level n − 1 with level n + 1."""


class Lffd(Leapfrog):
    """Every term at level n."""

    name = "lffd"

    @classmethod
    def stable_step(cls, equation: Equation, grid: Grid, sizes: Sizes) -> float:
        free = math.hypot(equation.epsilon**-2, derivative_size(equation.epsilon, grid) + sizes.vector)
        return 1 / (free + sizes.scalar + sizes.nonlinearity(equation))

    def _leap(self, time: float, step: float) -> None:
        self._freeze(time, self._current)
        self._add_local(self._previous, self._previous, self._current, -2 * step)
        self._derivative.add(self._previous, self._current, -2 * step)


class Sifd1(Leapfrog):
    """D at level n, and M on the mean of levels n ± 1: a solve at each point."""

    name = "sifd1"

    @classmethod
    def stable_step(cls, equation: Equation, grid: Grid, sizes: Sizes) -> float:
        return 1 / derivative_size(equation.epsilon, grid)

    def _leap(self, time: float, step: float) -> None:
        self._freeze(time, self._current)
        mean = self.field.values
        mean[...] = self._previous
        self._derivative.add(mean, self._current, -step)
        local.solve_frozen(mean, self.field.window, self._shifts, self._masses, self._vector, step)
        reflect(self._previous, mean)


class Sifd2(Leapfrog):
    """The free operator on the mean of levels n ± 1, and the rest at level n: a solve by FFT."""

    name = "sifd2"

    @classmethod
    def stable_step(cls, equation: Equation, grid: Grid, sizes: Sizes) -> float:
        explicit = sizes.scalar + sizes.vector + sizes.nonlinearity(equation)
        return 1 / explicit if explicit else math.inf

    def _leap(self, time: float, step: float) -> None:
        self._freeze(time, self._current, with_rest_energy=False)
        self._add_local(self.field.values, self._previous, self._current, -step)
        reflect(self._previous, self._solve_free(step))
