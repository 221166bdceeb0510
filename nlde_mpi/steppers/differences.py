"""What the finite-difference schemes share."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..grid import Grid
from ..operators import free, source
from ..operators.hamiltonian import FrozenTerms
from ..operators.stencil import Derivative
from ..parallel.field import mass_of
from ..physics.equation import Equation
from ..physics.potentials import PotentialValues
from .base import Stepper


def derivative_size(epsilon: float, grid: Grid) -> float:
    """A bound of D = −(i/ε) α·δ."""
    return math.hypot(*(1 / spacing for spacing in grid.spacing)) / epsilon


def reflect(old: np.ndarray, midpoint: np.ndarray) -> None:
    """old ← 2·midpoint − old"""
    np.subtract(midpoint, old, out=old)
    old += midpoint


class FiniteDifferences(Stepper):
    """H = D + M, with D the central differences and M the rest energy and the local terms.

    The solution is kept in `_current`, which leaves the field free as work space.
    """

    is_spectral = False
    epsilon_power = 3

    @classmethod
    def usual_step(cls, equation: Equation) -> float:
        return 0.02 / max(4, abs(equation.rest_energy) ** 1.5, 4 / equation.epsilon**1.5)

    def _prepare(self) -> None:
        self._current = self._new_spinor()
        self._has_started = False
        self._derivative = Derivative(self.field, self.equation.epsilon)
        self._matrix = FrozenTerms(self.local, self.field)

    def _advance(self, times: Sequence[float], step: float) -> None:
        if not self._has_started:
            self._current[...] = self.field.values
            self._has_started = True
        for start, end in pairwise(times):
            self._step(start, end, step)

    @abstractmethod
    def _step(self, start: float, end: float, step: float) -> None: ...

    def synchronise(self) -> None:
        if self._has_started:
            self.field.values[...] = self._current
        self._book()

    def mass(self) -> float:
        return mass_of(self._current, self.field.decomposition) if self._has_started else self.field.mass()

    def _freeze(
        self, values: PotentialValues, midpoint: np.ndarray, *, with_rest_energy: bool = True
    ) -> None:
        """Fix M, with F the mean over the current level and its reflection in `midpoint`."""
        rest_energy = self.equation.rest_energy if with_rest_energy else 0.0
        self._matrix.freeze(values, self._current, midpoint, rest_energy)

    def _add_source(self, level: np.ndarray, values: PotentialValues, time: float) -> None:
        if values.sources:
            source.add(level, self.field.window, values.sources, -1j * time)

    def _solve_free(self, time: float) -> np.ndarray:
        """Apply (I + i·time·(D + mβ/ε²))⁻¹ to the field, which one FFT round trip does exactly."""
        self.field.in_fourier(
            free.solve_shifted, self.symbols, self.equation.epsilon, self.equation.rest_mass, time
        )
        return self.field.values
