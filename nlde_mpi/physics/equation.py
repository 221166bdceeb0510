"""The nonlinear Dirac equation."""

from dataclasses import dataclass
from typing import Any

from .. import validation as check
from ..errors import InputError
from ..grid import Grid
from .functions import real_function


@dataclass(frozen=True)
class Equation:
    """i ∂ψ/∂t = [−(i/ε) α·∇ + β/ε² + V − A·α + λ1 (ψ*βψ) β + λ2 |ψ|²] ψ

    components: 2 (1D and 2D) or 4; by default the initial state's, else the fewest that the grid allows.
    V, and each entry of A: a number, a formula, an `ArrayFile`, or a NumPy callable whose parameters are
    named from t, x, y and z. A has one entry per axis.
    """

    epsilon: float
    lambda1: float = 0.0
    lambda2: float = 0.0
    components: int | None = None
    V: Any = 0.0
    A: Any = None

    def __post_init__(self) -> None:
        check.settle(
            self,
            "equation",
            epsilon=lambda name, value: check.within(name, check.positive(name, value), 1e-12, 1e6),
            lambda1=check.real,
            lambda2=check.real,
            components=check.optional(check.whole),
            V=real_function,
            A=_vector_potential,
        )
        if self.components not in (None, 2, 4):
            raise InputError(f"equation.components must be 2 or 4, not {self.components}.")

    def check(self, grid: Grid) -> None:
        if self.components == 2 and grid.dimension == 3:
            raise InputError("A 3D field has 4 components, not 2: see equation.components and initial.psi.")
        if self.A:
            check.one_per_axis("equation.A", self.A, grid.dimension)
        for function in (self.V, *self.A):
            function.check(grid)


def _vector_potential(name: str, value: Any) -> tuple:
    entries = () if value is None else check.each(name, value, real_function)
    return () if all(entry.constant == 0 for entry in entries) else entries
