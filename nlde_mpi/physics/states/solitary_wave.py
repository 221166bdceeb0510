"""Solitary waves of the Soler model, at rest or Lorentz-boosted."""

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
from .radial_profile import LOWEST_FREQUENCY, radial_profile
from .spinors import (
    Vector,
    alpha_along,
    at_rest,
    check_fit,
    displacements,
    dot,
    or_zero,
    spin_direction,
    vector,
)


@dataclass(frozen=True)
class SolitaryWave(State):
    """The nodeless solitary wave for the equation's ε and λ1 < 0. Its shape ignores λ2, V and A.

    frequency: between 0 and 1, in units of the rest frequency 1/ε².
    velocity: below the speed of light, 1/ε.
    spin: its direction [x, y, z] at rest; along z by default. Needs four components.
    """

    key: ClassVar[str] = "solitary_wave"
    frequency: float
    velocity: Vector = None
    center: Vector = None
    spin: Vector = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check.settle(
            self, self.section, frequency=check.positive, velocity=vector, center=vector, spin=spin_direction
        )
        if self.frequency >= 1:
            raise InputError(
                f"{self.section}.frequency must be below 1 (in units of 1/ε²), not {self.frequency:g}."
            )

    def check(self, equation: Equation, grid: Grid) -> None:
        check_fit(self, equation, grid, "velocity", "center")
        if equation.lambda1 >= 0:
            raise InputError(f"[{self.section}] needs equation.lambda1 < 0, not {equation.lambda1:g}.")
        if grid.dimension > 1 and self.frequency < LOWEST_FREQUENCY:
            raise InputError(f"{self.section}.frequency must be at least {LOWEST_FREQUENCY} in 2D and 3D.")
        speed = math.hypot(*or_zero(self.velocity, grid))
        if speed * equation.epsilon >= 1:
            raise InputError(
                f"{self.section}.velocity must be below the speed of light, 1/ε = {1 / equation.epsilon:g}, "
                f"not {speed:g}."
            )

    def exact(self, equation: Equation, grid: Grid, mesh: Mesh, time: float) -> np.ndarray:
        """Exact up to the size of the wave's tail at half a box length from its centre."""
        potential = equation.V.constant
        if potential is None or equation.lambda2 or any(part.constant != 0 for part in equation.A):
            raise InputError("A solitary wave is an exact solution only if λ2 = 0, A = 0 and V is constant.")
        if abs(self.amplitude) != 1 or self.mass is not None:
            raise InputError("A solitary wave is no exact solution once amplitude or mass has scaled it.")
        return self.factor * np.exp(-1j * potential * time) * self._wave(equation, grid, mesh, time)

    def at_points(self, equation: Equation, grid: Grid, mesh: Mesh) -> np.ndarray:
        return self._wave(equation, grid, mesh, 0.0)

    def _fill(self, field: Field, equation: Equation) -> None:
        fill_pointwise(field, lambda mesh: self._wave(equation, field.grid, mesh, 0.0))

    def _wave(self, equation: Equation, grid: Grid, mesh: Mesh, time: float) -> np.ndarray:
        """Boost · (g + i f α·r̂) χ exp(−iωt′), worked out in units in which ε = 1."""
        epsilon, velocity = equation.epsilon, or_zero(self.velocity, grid)
        center = or_zero(self.center, grid) + velocity * time
        offsets = [offset / epsilon for offset in displacements(grid, mesh, center)]
        fraction_of_c = epsilon * velocity
        gamma = 1 / math.sqrt(1 - fraction_of_c @ fraction_of_c)
        ahead = dot(fraction_of_c, offsets)
        rest_time = time / (epsilon**2 * gamma) - gamma * ahead
        rest_offsets = [
            r + gamma**2 / (gamma + 1) * v * ahead for r, v in zip(offsets, fraction_of_c, strict=True)
        ]

        radius = np.sqrt(dot(rest_offsets, rest_offsets))
        large, small = radial_profile(self.frequency, grid.dimension)(radius)
        small_per_radius = 1j * np.divide(small, radius, out=np.zeros_like(small), where=radius > 0)
        weights = np.array([large, *(small_per_radius * offset for offset in rest_offsets)])

        upper = at_rest(equation, self.spin)
        spinors = [upper, *(alpha_along(axis, len(upper)) @ upper for axis in np.eye(grid.dimension))]
        boost = (gamma + 1) * np.eye(len(upper)) + gamma * alpha_along(fraction_of_c, len(upper))
        boost /= epsilon * math.sqrt(-2 * (gamma + 1) * equation.lambda1)
        return np.tensordot(boost @ np.transpose(spinors), weights, 1) * np.exp(
            -1j * self.frequency * rest_time
        )
