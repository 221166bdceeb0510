"""Plane waves, which solve the nonlinear equation when the potentials are constant."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ... import validation as check
from ...errors import InputError
from ...grid import Grid
from ...parallel.field import Field
from ..dirac import bilinear_matrices, matrices
from ..equation import Equation
from ..functions import Mesh
from .base import InitialState
from .pointwise import fill_pointwise
from .spinors import (
    ENERGY_SIGNS,
    Vector,
    alpha_along,
    at_rest,
    check_fit,
    check_resolved,
    dot,
    or_zero,
    spin_direction,
    vector,
)

_MOST_ITERATIONS = 2000


@dataclass(frozen=True)
class PlaneWave(InitialState):
    """B exp(i momentum·x) with |B| = amplitude, where B is the eigenvector that includes all constant terms.

    momentum: a multiple of 2π/length on each axis.
    spin: its direction [x, y, z] at rest; along z by default. Needs four components.
    energy: the "positive" or the "negative" branch of the dispersion relation.
    """

    key: ClassVar[str] = "plane_wave"
    momentum: Vector = None
    spin: Vector = None
    energy: str = "positive"

    def __post_init__(self) -> None:
        super().__post_init__()
        check.settle(
            self, self.section, momentum=vector, spin=spin_direction, energy=check.one_of(*ENERGY_SIGNS)
        )

    def check(self, equation: Equation, grid: Grid) -> None:
        super().check(equation, grid)
        check_fit(self, equation, grid, "momentum")
        check_resolved(self, grid)
        for axis, (k, length) in enumerate(zip(or_zero(self.momentum, grid), grid.lengths, strict=True)):
            periods = k * length / (2 * math.pi)
            if abs(periods - round(periods)) > 1e-9:
                raise InputError(
                    f"{self.section}.momentum[{axis}] = {k:g} is not periodic in the box. "
                    f'The nearest value that is: "{round(periods)} * 2*pi / {length:.15g}".'
                )

    def _exact(self, equation: Equation, grid: Grid, mesh: Mesh, time: float) -> np.ndarray:
        if any(function.constant is None for function in equation.functions):
            raise InputError(
                "A plane wave is an exact solution only if V and A are constant, and all other terms."
            )
        spinor, frequency = self._eigenpair(equation, grid)
        if not equation.is_linear and abs(frequency.imag) > 1e-12 * abs(frequency):
            raise InputError(
                "A plane wave that grows or decays is no exact solution of a nonlinear equation."
            )
        potential = equation.uniform("V")[0]
        factor = self.factor if self.mass is None else self.factor / abs(self.factor) * self._size(grid)
        return self._wave(factor * np.exp(-1j * (frequency + potential) * time) * spinor, grid, mesh)

    def _at_points(self, equation: Equation, grid: Grid, mesh: Mesh) -> np.ndarray:
        return self._wave(self._eigenpair(equation, grid)[0], grid, mesh)

    def _fill(self, field: Field, equation: Equation) -> None:
        spinor, _ = self._eigenpair(equation, field.grid)
        fill_pointwise(field, lambda mesh: self._wave(spinor, field.grid, mesh))

    def _wave(self, spinor: np.ndarray, grid: Grid, mesh: Mesh) -> np.ndarray:
        return np.multiply.outer(spinor, np.exp(1j * dot(or_zero(self.momentum, grid), mesh)))

    def _size(self, grid: Grid) -> float:
        return abs(self.amplitude) if self.mass is None else math.sqrt(self.mass / math.prod(grid.lengths))

    def _eigenpair(self, equation: Equation, grid: Grid) -> tuple[np.ndarray, complex]:
        """B/|B|, and the frequency for V = 0."""
        spinor, matrix = self._turned_spinor(equation, grid)
        density, size = equation.energy_density, self._size(grid)
        if equation.is_cubic and equation.conserves_mass:
            upper = (np.abs(spinor) ** 2 @ np.diag(matrices(len(spinor))[1])).real
            nonlinear = size**2 * (equation.lambda1 * upper**2 + equation.lambda2)
            return spinor, np.vdot(spinor, matrix @ spinor).real + nonlinear
        matrix = matrix + 1j * np.diag(np.broadcast_to(equation.uniform("gain"), len(spinor)))
        if density and density.functions:
            density = equation.without("nonlinear_energy").energy_density
        for _ in range(_MOST_ITERATIONS):
            whole = matrix + density.evaluate(size * spinor[None])[1][0] if density else matrix
            frequency, nearest = _nearest_on_branch(whole, spinor, ENERGY_SIGNS[self.energy])
            if np.linalg.norm(nearest - spinor) < 1e-14:
                return nearest, frequency
            spinor = (spinor + nearest) / np.linalg.norm(spinor + nearest)
        raise InputError(
            f"[{self.section}]: no plane wave of this amplitude and momentum was found for this equation. "
            "Lower the amplitude, or give initial.psi."
        )

    def _turned_spinor(self, equation: Equation, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """B/|B| without gain and nonlinear_energy, and the matrix of the free operator, A, S and P.

        That matrix is mβ + pγ′ with γ′² = I, and B is the spinor at rest turned by an angle θ towards γ′.
        Then B*βB = ±|B|² cos θ changes m to M, and θ must satisfy tan θ = p/M.
        """
        from scipy.optimize import brentq

        epsilon, sign, components = equation.epsilon, ENERGY_SIGNS[self.energy], equation.components or 2
        _, beta, gamma = bilinear_matrices(components)[:3]
        momentum = or_zero(self.momentum, grid) / epsilon - equation.uniform("A")
        (pseudoscalar,), mass = equation.uniform("P"), equation.rest_energy + equation.uniform("S")[0]
        across, size = (
            alpha_along(momentum, components) + pseudoscalar * gamma,
            math.hypot(*momentum, pseudoscalar),
        )
        shift = sign * equation.lambda1 * self._size(grid) ** 2

        def mismatch(angle: float) -> float:
            return (abs(mass) + shift * math.cos(angle)) * math.sin(angle) - size * math.cos(angle)

        spinor = at_rest(equation, self.spin, -sign if mass < 0 else sign)
        if size > 0:
            is_bracketed = mismatch(math.pi / 2) > 0
            angle = brentq(mismatch, 0, math.pi / 2, xtol=1e-16) if is_bracketed else math.pi / 2
            spinor = math.cos(angle / 2) * spinor + sign * math.sin(angle / 2) / size * (across @ spinor)
        return spinor, mass * beta + across


def _nearest_on_branch(matrix: np.ndarray, spinor: np.ndarray, sign: int) -> tuple[complex, np.ndarray]:
    """Among the upper or lower half of the eigenvalues, the one whose eigenspace holds most of `spinor`.

    Where real parts are equal, the growing waves count as the upper half.
    """
    values, vectors = np.linalg.eig(matrix)
    best, frequency = 0 * spinor, 0j
    for value in values[np.argsort(-sign * (values.real + 1e-6 * values.imag))[: len(values) // 2]]:
        space = vectors[:, np.abs(values - value) <= 1e-11 * np.abs(values).max()]
        part = space @ np.linalg.lstsq(space, spinor, rcond=1e-6)[0]
        if not part.any():
            part = 1e-30 * space[:, 0]
        if np.linalg.norm(part) > np.linalg.norm(best):
            best, frequency = part, complex(value)
    return frequency, best / np.linalg.norm(best)
