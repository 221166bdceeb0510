"""The [stability] table."""

from dataclasses import dataclass

from .. import validation as check
from ..errors import InputError
from ..physics.equation import Equation

# Each mode is two fields in memory, and a file.
MOST_MODES = 1000


@dataclass(frozen=True)
class Stability:
    """Which small perturbations exp((growth_rate + i oscillation) t) of a stationary state to look for.

    gap_modes: also list the modes that oscillate in the gap without growing.
    smallest_growth_rate: search until a mode that grows this fast would have shown. By default that is a
    small share of the rate at which the nonlinearity acts.
    most_modes: the search ends when it has so many growing modes; likewise for those in the gap.
    """

    gap_modes: bool = False
    smallest_growth_rate: float | None = None
    most_modes: int = 40

    def __post_init__(self) -> None:
        check.settle(
            self,
            "stability",
            gap_modes=check.flag,
            smallest_growth_rate=check.optional(check.positive),
            most_modes=check.whole,
        )
        if self.most_modes > MOST_MODES:
            raise InputError(f"stability.most_modes is above the limit of {MOST_MODES}.")

    def check(self, equation: Equation) -> None:
        for coupling in (each for each in equation.couplings if each.speed is not None):
            raise InputError(
                f"Stability cannot be found with [{coupling.section}], as that field moves and has modes "
                "of its own. It can with fields that have no speed. Else perturb the state and run it."
            )
