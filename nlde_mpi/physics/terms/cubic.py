"""λ1 (ψ*βψ) β and λ2 |ψ|²"""

from typing import Any

from ... import validation as check
from .base import Peak, Role, Term


class _Cubic(Term):
    role = Role.NONLINEAR
    energy_name = "energy_nonlinear"
    absent = 0.0

    @classmethod
    def read(cls, name: str, value: Any) -> float:
        return check.real(name, value)

    def size(self, peak: Peak, density: float) -> float:
        return float(abs(self.value) * density)


class SolerCoupling(_Cubic):
    key = "lambda1"


class DensityCoupling(_Cubic):
    key = "lambda2"
