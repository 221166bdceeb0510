"""Random potentials."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import validation as check
from ..errors import InputError
from ..grid import Grid
from .functions import Function, Mesh, Recipe, real_function
from .random_field import random_field

# In cells. Below it neighbouring points are independent, and the lattice of bumps would dwarf the grid.
_SHORTEST_LENGTH = 0.25


@dataclass(frozen=True)
class Disorder(Recipe):
    """The potential mean + strength·u, where u is a Gaussian random function of the place.

    ⟨u(x) u(x + r)⟩ = exp(−r²/2ℓ²). u is static, periodic, and the same on any grid and any ranks.

    strength, mean: numbers, formulas or callables.
    correlation_length: ℓ; one number, or one per axis. Along an axis that is no longer, u is constant.
    seed: a whole number that picks u.
    """

    strength: Any = field(metadata=check.FUNCTIONS)
    correlation_length: float | Sequence[float]
    seed: int = 0
    mean: Any = field(default=0.0, metadata=check.FUNCTIONS)

    def __post_init__(self) -> None:
        check.settle(
            self,
            "disorder",
            strength=_part,
            correlation_length=check.list_of(_length),
            seed=lambda name, value: check.whole(name, value, 0),
            mean=_part,
        )

    @property
    def variables(self) -> set[str]:
        return self.strength.variables | self.mean.variables

    def check(self, name: str, grid: Grid) -> None:
        self.strength.check(grid)
        self.mean.check(grid)
        if np.size(self.correlation_length) != 1:
            check.one_per_axis(
                f"{name}.correlation_length", tuple(np.ravel(self.correlation_length)), grid.dimension
            )
        for axis, length, spacing in zip(grid.axis_names, self._lengths(grid), grid.spacing, strict=True):
            if length < _SHORTEST_LENGTH * spacing:
                raise InputError(
                    f"{name}.correlation_length = {length:g} is far below the grid's spacing along {axis}, "
                    f"{spacing:.3g}. Raise it or grid.points, until it spans about two cells."
                )

    def on(self, mesh: Mesh, grid: Grid) -> Callable[[float], np.ndarray]:
        random = random_field([axis.ravel() for axis in mesh], grid.box, self._lengths(grid), self.seed)
        strength, mean = self.strength.on(mesh), self.mean.on(mesh)
        return lambda time: mean(time) + strength(time) * random

    def _lengths(self, grid: Grid) -> list[float]:
        return np.broadcast_to(self.correlation_length, grid.dimension).tolist()


def _length(name: str, value: Any) -> float:
    return math.inf if isinstance(value, float) and value == math.inf else check.positive(name, value)


def _part(name: str, value: Any) -> Function:
    function = real_function(name, value)
    if function.is_array or isinstance(function.source, Recipe):
        raise InputError(f"{name} must be a number, a formula or a callable, not an array or more disorder.")
    return function
