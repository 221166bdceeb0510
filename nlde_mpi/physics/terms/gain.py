"""gain_c ψ_c, added to ∂ψ_c/∂t"""

from ...errors import InputError
from ...grid import Grid
from .base import Peak, Role, SeveralFunctions


class Gain(SeveralFunctions):
    key = "gain"
    role = Role.GAIN

    def size(self, peak: Peak, density: float) -> float:
        return max(map(peak, self.value))

    def check(self, grid: Grid, components: int | None) -> None:
        if components and len(self.value) not in (1, components):
            raise InputError(
                f"equation.gain needs one entry for all components or one for each of the {components}, "
                f"not {len(self.value)}."
            )
        super().check(grid, components)
