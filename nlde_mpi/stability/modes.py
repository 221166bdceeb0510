"""What is known of one state's stability."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

# A mode that depends on the box or the layer, and one that lives in the grid's highest modes.
BOX, GRID = "box", "grid"


@dataclass(frozen=True)
class Mode:
    """The perturbation exp(growth_rate·t) (X cos(oscillation·t) − Y sin(oscillation·t)).

    residual: ‖Lη − λη‖/‖η‖.
    mark: why it is no mode of the equation in open space; empty if it is one.
    uncertainty: by how much its growth rate changed with the absorbing layer.
    parts: gives X and Y in the stored layout, or X alone if it does not oscillate. Collective.
    """

    growth_rate: float
    oscillation: float
    residual: float
    mark: str = ""
    uncertainty: float = 0.0
    parts: Callable[[], list[np.ndarray]] = field(default=list, repr=False, compare=False)

    @property
    def eigenvalue(self) -> complex:
        return complex(self.growth_rate, self.oscillation)


@dataclass(frozen=True)
class Spectrum:
    """modes: those that grow, the fastest first, and then those that only oscillate, the slowest first.
    smallest_growth_rate: a mode that grows faster than this would have been found.
    band: that holds for oscillations up to this.
    gap: modes that oscillate faster than this can radiate.
    """

    modes: tuple[Mode, ...]
    smallest_growth_rate: float
    band: float = math.inf
    gap: float = math.inf

    @property
    def growing(self) -> list[Mode]:
        """The modes that grow and have no mark."""
        return [mode for mode in self.modes if mode.growth_rate and not mode.mark]

    @property
    def growth_rate(self) -> float:
        """That of the fastest, or 0 if the state is stable."""
        return max((mode.growth_rate for mode in self.growing), default=0.0)

    @property
    def verdict(self) -> str:
        limit = f"faster than {self.smallest_growth_rate:.2g}"
        if self.band < math.inf:
            limit += f", among oscillations up to {self.band:.2g}"
        if not (growing := self.growing):
            return f"stable: no mode grows {limit}." if self.smallest_growth_rate else "stable: no mode grows."
        fastest = growing[0]
        what = f"{fastest.growth_rate:.7g}" + (f" + {fastest.oscillation:.7g}i" if fastest.oscillation else "")
        count = "one mode grows, with" if len(growing) == 1 else f"{len(growing)} modes grow, the fastest with"
        return f"unstable: {count} λ = {what}. No other grows {limit}."


def in_order(modes: list[Mode]) -> tuple[Mode, ...]:
    return tuple(sorted(modes, key=lambda mode: (-mode.growth_rate, mode.oscillation)))
