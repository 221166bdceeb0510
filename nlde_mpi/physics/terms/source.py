"""The source f, which is added to i ∂ψ/∂t and does not multiply the field."""

from ...errors import InputError
from ...grid import Grid
from ..functions import complex_function
from .base import Peak, Role, SeveralFunctions


class Source(SeveralFunctions):
    key = "source"
    role = Role.SOURCE
    read_entry = staticmethod(complex_function)

    def size(self, peak: Peak, density: float) -> float:
        """Zero, since the difference of two solutions does not feel it."""
        return 0.0

    def check(self, grid: Grid, components: int | None) -> None:
        if components and len(self.value) != components:
            raise InputError(
                f"equation.source needs one entry for each of the {components} components, not "
                f"{len(self.value)}. Write 0 for a component that has none."
            )
        super().check(grid, components)
