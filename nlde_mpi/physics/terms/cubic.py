"""λ1 (ψ*βψ) β and λ2 |ψ|²"""

from typing import Any, ClassVar

from ... import validation as check
from ...formulas.operations import Call
from ..energy_density import EnergyDensity
from .base import NonlinearTerm, Peak


class Cubic(NonlinearTerm):
    """Alone, these have kernels that need no algebra."""

    bilinear: ClassVar[str]
    absent = 0.0

    @classmethod
    def read(cls, name: str, value: Any) -> float:
        return check.real(name, value)

    @property
    def density(self) -> EnergyDensity:
        return EnergyDensity(Call("*", ("c0", Call("^", (self.bilinear, 2.0)))), (self.value / 2,))

    def size(self, peak: Peak, density: float) -> float:
        return float(abs(self.value) * density)


class SolerCoupling(Cubic):
    key = "lambda1"
    bilinear = "s"


class DensityCoupling(Cubic):
    key = "lambda2"
    bilinear = "rho"
