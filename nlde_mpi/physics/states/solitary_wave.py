"""Solitary waves at rest or Lorentz-boosted."""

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
from .base import InitialState
from .models import Model, recognise
from .pointwise import fill_pointwise
from .radial_profile import LOWEST_FREQUENCY, power_law_profile, radial_profile, thirring_profile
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
class SolitaryWave(InitialState):
    """The nodeless solitary wave of the Soler model, or in 1D of a power law or Thirring's model.

    Its shape follows ε, the rest mass and the attractive nonlinearity, and ignores all other terms.

    frequency: between 0 and rest_mass, in units of 1/ε². Thirring's reaches down to −rest_mass.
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
            self, self.section, frequency=check.real, velocity=vector, center=vector, spin=spin_direction
        )

    def _model(self, equation: Equation, grid: Grid) -> Model:
        for ignored in ((), ("lambda2",), ("lambda2", "nonlinear_energy")):
            if model := recognise(equation.without(*ignored), grid.dimension):
                return model
        if equation.is_cubic:
            raise InputError(f"[{self.section}] needs equation.lambda1 < 0, not {equation.lambda1:g}.")
        raise InputError(
            f"[{self.section}] knows the waves of -s^2, and in 1D of -abs(s)^n with n > 1 and of "
            "jx^2 - rho^2, each times a positive number. For this equation.nonlinear_energy, "
            "`nlde stationary` finds them."
        )

    def check(self, equation: Equation, grid: Grid) -> None:
        super().check(equation, grid)
        check_fit(self, equation, grid, "velocity", "center")
        model, mass = self._model(equation, grid), _rest_mass(equation)
        if mass <= 0:
            raise InputError(f"[{self.section}] needs equation.rest_mass > 0, not {mass:g}.")
        lowest = -mass if model.is_thirring else 0
        if not lowest < self.frequency < mass:
            raise InputError(
                f"{self.section}.frequency must be below {mass:g} and above {lowest:g} (in units of 1/ε²), "
                f"not {self.frequency:g}."
            )
        if grid.dimension > 1 and self.frequency < LOWEST_FREQUENCY * mass:
            raise InputError(
                f"{self.section}.frequency must be at least {LOWEST_FREQUENCY * mass:g} in 2D and 3D."
            )
        speed = math.hypot(*or_zero(self.velocity, grid))
        if speed * equation.epsilon >= 1:
            raise InputError(
                f"{self.section}.velocity must be below the speed of light, 1/ε = {1 / equation.epsilon:g}, "
                f"not {speed:g}."
            )

    def _exact(self, equation: Equation, grid: Grid, mesh: Mesh, time: float) -> np.ndarray:
        """Exact up to the size of the wave's tail at half a box length from its centre."""
        potential = equation.V.constant
        others = equation.without("V", "S").functions
        if (
            others
            or any(f.constant is None for f in equation.functions)
            or not recognise(equation, grid.dimension)
        ):
            raise InputError(
                "A solitary wave is an exact solution only of its own model, with constant V and S."
            )
        if abs(self.amplitude) != 1 or self.mass is not None:
            raise InputError("A solitary wave is no exact solution once amplitude or mass has scaled it.")
        return self.factor * np.exp(-1j * potential * time) * self._wave(equation, grid, mesh, time)

    def _at_points(self, equation: Equation, grid: Grid, mesh: Mesh) -> np.ndarray:
        return self._wave(equation, grid, mesh, 0.0)

    def _fill(self, field: Field, equation: Equation) -> None:
        fill_pointwise(field, lambda mesh: self._wave(equation, field.grid, mesh, 0.0))

    def _wave(self, equation: Equation, grid: Grid, mesh: Mesh, time: float) -> np.ndarray:
        """Boost · (g + i f α·r̂) χ exp(−iωt′), worked out in units in which ε and the rest mass are 1."""
        epsilon, velocity = equation.epsilon, or_zero(self.velocity, grid)
        center = or_zero(self.center, grid) + velocity * time
        model, mass = self._model(equation, grid), _rest_mass(equation)
        frequency = self.frequency / mass
        offsets = [offset * mass / epsilon for offset in displacements(grid, mesh, center)]
        fraction_of_c = epsilon * velocity
        gamma = 1 / math.sqrt(1 - fraction_of_c @ fraction_of_c)
        ahead = dot(fraction_of_c, offsets)
        rest_time = mass * time / (epsilon**2 * gamma) - gamma * ahead
        rest_offsets = [
            r + gamma**2 / (gamma + 1) * v * ahead for r, v in zip(offsets, fraction_of_c, strict=True)
        ]

        radius = np.sqrt(dot(rest_offsets, rest_offsets))
        if model.is_thirring:
            large, small = thirring_profile(frequency, radius)
        elif model.power == 1:
            large, small = radial_profile(frequency, grid.dimension)(radius)
        else:
            large, small = power_law_profile(frequency, model.power, radius)
        small_per_radius = 1j * np.divide(small, radius, out=np.zeros_like(small), where=radius > 0)
        weights = np.array([large, *(small_per_radius * offset for offset in rest_offsets)])

        upper = at_rest(equation, self.spin)
        spinors = [upper, *(alpha_along(axis, len(upper)) @ upper for axis in np.eye(grid.dimension))]
        boost = (gamma + 1) * np.eye(len(upper)) + gamma * alpha_along(fraction_of_c, len(upper))
        boost *= (mass / (epsilon**2 * model.strength)) ** (0.5 / model.power) / math.sqrt(2 * (gamma + 1))
        return np.tensordot(boost @ np.transpose(spinors), weights, 1) * np.exp(-1j * frequency * rest_time)


def _rest_mass(equation: Equation) -> float:
    """With a constant S."""
    return equation.rest_mass + equation.epsilon**2 * equation.uniform("S")[0]
