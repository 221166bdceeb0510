"""The terms that act at each point alone. `TERMS` maps their keys in [equation] to their classes."""

from .base import NonlinearTerm, Peak, Role, Term
from .cubic import Cubic, DensityCoupling, SolerCoupling
from .electromagnetic import ScalarPotential, VectorPotential
from .gain import Gain
from .masses import PseudoscalarMass, ScalarMass
from .nonlinear_energy import NonlinearEnergy
from .source import Source

_KINDS: tuple[type[Term], ...] = (
    *(ScalarPotential, VectorPotential, ScalarMass, PseudoscalarMass, Gain, Source),
    *(SolerCoupling, DensityCoupling, NonlinearEnergy),
)
TERMS = {kind.key: kind for kind in _KINDS}

__all__ = ["TERMS", "Cubic", "NonlinearTerm", "Peak", "Role", "Term"]
