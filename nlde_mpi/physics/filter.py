"""A filter that damps the highest modes, which split-step methods can make grow in long runs."""

import math
from dataclasses import dataclass

import numpy as np

from .. import validation as check
from ..grid import Grid

# The default rate, as a share of wavenumber times speed at the highest mode.
_DEFAULT_SHARE = 0.4


@dataclass(frozen=True)
class Filter:
    """Each mode decays at rate·(|k|/kmax)^order, summed over the axes.

    rate: that of the highest mode; by default it follows that mode's frequency.
    """

    rate: float | None = None
    order: int = 36

    def __post_init__(self) -> None:
        check.settle(
            self, "filter", rate=check.optional(check.positive), order=lambda n, v: check.whole(n, v, 2)
        )

    def rates(self, grid: Grid, epsilon: float, axis: int, rest_mass: float = 1.0) -> np.ndarray:
        """One axis's term, for each of its modes."""
        highest = math.pi / grid.spacing[axis]
        rate = self.rate or _DEFAULT_SHARE * highest**2 / math.hypot(rest_mass, epsilon * highest)
        return rate * np.minimum(1, np.abs(grid.wavenumbers(axis)) / highest) ** self.order
