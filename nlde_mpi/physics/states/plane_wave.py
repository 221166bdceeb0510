"""Plane waves, which solve the nonlinear equation when the potentials are constant."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ... import validation as check
from ...errors import InputError
from ...grid import Grid
from ...parallel.field import Field
from ..equation import Equation
from ..functions import Mesh
from .base import State, fill_pointwise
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


@dataclass(frozen=True)
class PlaneWave(State):
    """B exp(i momentum·x) with |B| = amplitude, where B is the eigenvector that includes λ1 and a constant A.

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
        check_fit(self, equation, grid, "momentum")
        check_resolved(self, grid)
        for axis, (k, length) in enumerate(zip(or_zero(self.momentum, grid), grid.lengths, strict=True)):
            periods = k * length / (2 * math.pi)
            if abs(periods - round(periods)) > 1e-9:
                raise InputError(
                    f"{self.section}.momentum[{axis}] = {k:g} is not periodic in the box. "
                    f'The nearest value that is: "{round(periods)} * 2*pi / {length:.15g}".'
                )

    def exact(self, equation: Equation, grid: Grid, mesh: Mesh, time: float) -> np.ndarray:
        potential = equation.V.constant
        if potential is None or any(part.constant is None for part in equation.A):
            raise InputError("A plane wave is an exact solution only if V and A are constant.")
        spinor, frequency = self._eigenpair(equation, grid)
        factor = self.factor if self.mass is None else self.factor / abs(self.factor) * self._size(grid)
        return self._wave(factor * np.exp(-1j * (frequency + potential) * time) * spinor, grid, mesh)

    def at_points(self, equation: Equation, grid: Grid, mesh: Mesh) -> np.ndarray:
        return self._wave(self._eigenpair(equation, grid)[0], grid, mesh)

    def _fill(self, field: Field, equation: Equation) -> None:
        spinor, _ = self._eigenpair(equation, field.grid)
        fill_pointwise(field, lambda mesh: self._wave(spinor, field.grid, mesh))

    def _wave(self, spinor: np.ndarray, grid: Grid, mesh: Mesh) -> np.ndarray:
        return np.multiply.outer(spinor, np.exp(1j * dot(or_zero(self.momentum, grid), mesh)))

    def _size(self, grid: Grid) -> float:
        return abs(self.amplitude) if self.mass is None else math.sqrt(self.mass / math.prod(grid.lengths))

    def _eigenpair(self, equation: Equation, grid: Grid) -> tuple[np.ndarray, float]:
        """B/|B|, and the frequency for V = 0.

        With p = ε(k − εA), B is the spinor at rest turned by an angle θ towards p. Then B*βB = ±|B|² cos θ
        changes the rest mass to M, and θ must satisfy tan θ = |p|/M.
        """
        from scipy.optimize import brentq

        epsilon, sign, density = equation.epsilon, ENERGY_SIGNS[self.energy], self._size(grid) ** 2
        uniform_part = or_zero([part.constant or 0.0 for part in equation.A] or None, grid)
        momentum = epsilon * (or_zero(self.momentum, grid) - epsilon * uniform_part)
        size = math.hypot(*momentum)

        def rest_mass(angle: float) -> float:
            return 1 + sign * epsilon**2 * equation.lambda1 * density * math.cos(angle)

        spinor, angle = at_rest(equation, self.spin, sign), 0.0
        if size > 0:
            angle = brentq(
                lambda a: rest_mass(a) * math.sin(a) - size * math.cos(a), 0, math.pi / 2, xtol=1e-16
            )
            turned = alpha_along(momentum / size, len(spinor)) @ spinor
            spinor = math.cos(angle / 2) * spinor + sign * math.sin(angle / 2) * turned
        energy = rest_mass(angle) * math.cos(angle) + size * math.sin(angle)
        return spinor, sign * energy / epsilon**2 + equation.lambda2 * density
