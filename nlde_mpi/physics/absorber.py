"""An absorbing layer, which makes the periodic box behave like an open domain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import validation as check
from ..errors import InputError
from ..grid import Grid
from .equation import Equation

_DEFAULT_SHARE = 0.15
# By default the mass of a fast wave falls by this many powers of e on its way through two facing layers.
_DEFAULT_ATTENUATION = 14
# A constant S that leaves less than this share of the mass speeds waves up enough to get through the layer.
_MUCH_LIGHTER = 0.8


@dataclass(frozen=True)
class Absorber:
    """Adds −σ(x) ψ to ∂ψ/∂t. On each axis σ rises as the square of the depth into the layer.

    width: the thickness at each end of an axis, one number or one per axis; 0 leaves an axis periodic.
    strength: σ at the box's edge.
    """

    width: float | Sequence[float] | None = None
    strength: float | None = None

    def __post_init__(self) -> None:
        widths = check.list_of(lambda name, value: check.within(name, value, 0, math.inf))
        check.settle(self, "absorber", width=check.optional(widths), strength=check.optional(check.positive))

    def widths(self, grid: Grid) -> tuple[float, ...]:
        if self.width is None:
            return tuple(_DEFAULT_SHARE * length for length in grid.lengths)
        given = tuple(np.atleast_1d(self.width).tolist())
        return given * grid.dimension if len(given) == 1 else given

    def check(self, grid: Grid) -> None:
        check.one_per_axis("absorber.width", self.widths(grid), grid.dimension)
        for width, length in zip(self.widths(grid), grid.lengths, strict=True):
            if 2 * width >= length:
                raise InputError(
                    f"absorber.width = {width:g} at both ends fills the box of length {length:g}."
                )

    def rates_for(self, equation: Equation, grid: Grid, axis: int) -> np.ndarray:
        """The `rates` of a run of this equation."""
        mass = equation.rest_mass
        whole_mass = mass + equation.epsilon**2 * equation.uniform("S")[0]
        is_lighter = abs(whole_mass) < _MUCH_LIGHTER * abs(mass)
        return self.rates(grid, equation.epsilon, axis, whole_mass if is_lighter else mass)

    def rates(self, grid: Grid, epsilon: float, axis: int, rest_mass: float = 1.0) -> np.ndarray:
        """σ's term for one axis, at its grid points."""
        # The group velocity halfway to the highest mode: about the fastest that a resolved wave moves.
        wavenumber = np.pi / (2 * grid.spacing[axis])
        return self.rates_at_speed(grid, axis, wavenumber / math.hypot(rest_mass, epsilon * wavenumber))

    def rates_at_speed(self, grid: Grid, axis: int, speed: float) -> np.ndarray:
        """The same for waves that move at most so fast."""
        width, x, (start, end) = self.widths(grid)[axis], grid.coordinates(axis), grid.box[axis]
        if width == 0:
            return np.zeros_like(x)
        strength = self.strength or 0.75 * _DEFAULT_ATTENUATION * speed / width
        depth = np.maximum(0, 1 - np.minimum(x - start, end - x) / width)
        return strength * depth**2
