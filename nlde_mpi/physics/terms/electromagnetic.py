"""V − A·α"""

import math
from typing import Any

from ... import validation as check
from ...grid import Grid
from ..functions import Function, real_function
from .base import Peak, Role, SeveralFunctions, SingleFunction


class ScalarPotential(SingleFunction):
    key = "V"
    role = Role.SCALAR
    absent = 0.0

    @classmethod
    def read(cls, name: str, value: Any) -> Function:
        return real_function(name, value)


class VectorPotential(SeveralFunctions):
    key = "A"
    role = Role.VECTOR
    absent = ()

    def size(self, peak: Peak, density: float) -> float:
        return math.hypot(*map(peak, self.value))

    def check(self, grid: Grid, components: int | None) -> None:
        check.one_per_axis("equation.A", self.value, grid.dimension)
        super().check(grid, components)
