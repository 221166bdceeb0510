"""Spinor arrays as vectors, and the steppers' operators on them. Everything here is collective."""

import math
from typing import Any

import numpy as np

from ..operators import free
from ..operators.hamiltonian import LocalTerms
from ..parallel.block import Window
from ..parallel.collective import total
from ..parallel.field import Field
from ..physics.equation import Equation
from ..physics.potentials import Potentials


class Space:
    """H = B + W, where the background B is the free operator plus the box's mean of the terms in I and β.

    Only B needs FFTs, and only B can be inverted by them. The field is work space.
    """

    def __init__(self, field: Field, equation: Equation) -> None:
        self.field, self.equation, self.comm = field, equation, field.comm
        self.shape = field.block.spinor_shape(field.components)
        # Residuals are in the units of the frequency, unless ε is above one.
        self.unit = max(1.0, 1 / equation.epsilon**2)
        values = Potentials(equation, field.decomposition).at(0.0)
        self._force = LocalTerms(equation, field.components).force(values)
        mass, *others = (values.masses or (np.zeros(1),)) + (values.vector or ())
        self.offset, self._mean_mass = self._mean(values.scalar), self._mean(mass)
        varying = [values.scalar - self.offset, mass - self._mean_mass, *others]
        # The root mean square of W's linear part, and half the gap in B's spectrum.
        self.spread = math.sqrt(sum(self._mean(each**2) for each in varying))
        self.gap = abs(equation.rest_energy + self._mean_mass)
        self._modes = field.decomposition.spectral.kernel_axes(field.grid.wavenumbers)
        self._background = (
            self._modes,
            equation.epsilon,
            equation.rest_mass + equation.epsilon**2 * self._mean_mass,
        )

    def _mean(self, values: np.ndarray) -> float:
        return (
            float(total(self.comm, values.mean() * math.prod(self.field.block.shape))) / self.field.grid.size
        )

    def new(self) -> np.ndarray:
        return np.zeros(self.shape, complex)

    def inner(self, first: np.ndarray, second: np.ndarray) -> complex:
        here = np.vdot(first, second)
        return complex(*total(self.comm, [here.real, here.imag])) * self.field.grid.cell_volume

    def norm(self, psi: np.ndarray) -> float:
        return math.sqrt(self.inner(psi, psi).real)

    def apply_terms(self, psi: np.ndarray) -> None:
        """Replace ψ by (H − the free operator) ψ."""
        force, *arguments = self._force
        force(psi, self.field.window, *arguments)

    def apply_rest(self, target: np.ndarray, psi: np.ndarray, factor: float = 1.0) -> None:
        """target = W (factor·ψ), without the offset taken out."""
        np.multiply(psi, factor, out=target)
        self.apply_terms(target)
        for component in range(self.field.components if self._mean_mass else 0):
            sign = 1 if 2 * component < self.field.components else -1
            target[:, :, component] -= sign * factor * self._mean_mass * psi[:, :, component]

    def apply(self, target: np.ndarray, psi: np.ndarray, energy: float) -> None:
        """target = (H − energy) ψ"""
        values = self._in_fourier(psi, _shifted, *self._background, energy)
        self.apply_rest(target, psi)
        target += values

    def apply_background(self, psi: np.ndarray, z: complex) -> np.ndarray:
        """(B − offset − z) ψ, in the field's own array."""
        return self._in_fourier(psi, _shifted, *self._background, z)

    def solve_background(self, psi: np.ndarray, z: complex) -> np.ndarray:
        """The inverse of `apply_background`."""
        return self._in_fourier(psi, free.resolve, *self._background, complex(z))

    def solve_squared(self, psi: np.ndarray, z: complex) -> np.ndarray:
        """`solve_background` and its adjoint."""
        return self._in_fourier(psi, _resolve_twice, *self._background, complex(z))

    def _in_fourier(self, psi: np.ndarray, *call: Any) -> np.ndarray:
        self.field.values[...] = psi
        self.field.in_fourier(*call)
        return self.field.values

    def residual(self, psi: np.ndarray, energy: float, work: np.ndarray) -> float:
        self.apply(work, psi, energy)
        return self.norm(work) / (self.unit * self.norm(psi))


def _shifted(tile: np.ndarray, window: Window, scale: float, *arguments: Any) -> None:
    shifted = scale * arguments[-1] * tile
    free.multiply(tile, window, scale, *arguments[:-1])
    tile -= shifted


def _resolve_twice(tile: np.ndarray, window: Window, scale: float, *arguments: Any) -> None:
    free.resolve(tile, window, scale, *arguments)
    free.resolve(tile, window, 1.0, *arguments[:-1], arguments[-1].conjugate())
