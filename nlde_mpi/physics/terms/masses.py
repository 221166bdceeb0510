"""S β + P γ, with γ = σ2 or σ2⊗I"""

from ...errors import InputError
from ...grid import Grid
from .base import Role, SingleFunction


class ScalarMass(SingleFunction):
    key = "S"
    role = Role.MASS


class PseudoscalarMass(SingleFunction):
    key = "P"
    role = Role.PSEUDOSCALAR

    def check(self, grid: Grid, components: int | None) -> None:
        if grid.dimension == 2 and components == 2:
            raise InputError(
                "equation.P cannot be used in 2D with two components, where its matrix σ2 is α_y. "
                "Use the second entry of A, or set equation.components = 4."
            )
        super().check(grid, components)
