"""The terms that act at each point alone. `TERMS` maps their keys in [equation] to their classes."""

from .base import Peak, Role, Term
from .cubic import DensityCoupling, SolerCoupling
from .electromagnetic import ScalarPotential, VectorPotential

TERMS: dict[str, type[Term]] = {
    kind.key: kind for kind in (ScalarPotential, VectorPotential, SolerCoupling, DensityCoupling)
}

__all__ = ["TERMS", "Peak", "Role", "Term"]
