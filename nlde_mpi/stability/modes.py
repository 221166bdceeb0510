"""What is known of one state's stability."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..findings import Finding

# The marks of a mode that depends on the box or the layer, and of one that lives in the grid's highest modes.
BOX, GRID = "box", "grid"


@dataclass(frozen=True)
class Mode:
    """The perturbation exp(growth_rate·t) (X cos(oscillation·t) − Y sin(oscillation·t)).

    residual: ‖Lη − λη‖/‖η‖.
    mark: why it is no mode of the equation in open space; empty if it is one.
    uncertainty: by how much its growth rate changed with the absorbing layer.
    file: where it is stored, if it is.
    parts: gives this rank's blocks of X and Y, or of X alone if it does not oscillate. None if not in memory.
    """

    growth_rate: float
    oscillation: float
    residual: float
    mark: str = ""
    uncertainty: float = 0.0
    file: Path | None = None
    parts: Callable[[], list[np.ndarray]] | None = field(default=None, repr=False, compare=False)

    @property
    def eigenvalue(self) -> complex:
        return complex(self.growth_rate, self.oscillation)

    @property
    def psi(self) -> np.ndarray:
        """This rank's block of X, the perturbation at t = 0. Its mass is 1."""
        if self.parts is None:
            raise InputError(f"This mode is not in memory.{f' It is in {self.file}.' * bool(self.file)}")
        return self.parts()[0]

    def __str__(self) -> str:
        parts = [f"{self.growth_rate:.7g}"] * bool(self.growth_rate)
        return " + ".join(parts + [f"{self.oscillation:.7g}i"] * bool(self.oscillation))


@dataclass(frozen=True)
class Spectrum:
    """One state's modes: those that grow, the fastest first, and then those that only oscillate.

    smallest_growth_rate: a mode that grows faster than this would have been found.
    band: that holds for oscillations up to this.
    gap: modes that oscillate faster than this can radiate.
    warnings: why it says less than was asked for. Each goes on from the state's name.
    """

    modes: tuple[Mode, ...]
    smallest_growth_rate: float
    band: float = math.inf
    gap: float = math.inf
    warnings: tuple[Finding, ...] = ()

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
        limit = f" faster than {self.smallest_growth_rate:.2g}" * bool(self.smallest_growth_rate)
        limit += f", among oscillations up to {self.band:.2g}" * (self.band < math.inf)
        if not (growing := self.growing):
            return f"stable: no mode grows{limit}."
        count = (
            "one mode grows, with" if len(growing) == 1 else f"{len(growing)} modes grow, the fastest with"
        )
        return f"unstable: {count} λ = {growing[0]}. No other grows{limit}."

    def without_points(self) -> "Spectrum":
        return replace(self, modes=tuple(replace(mode, parts=None) for mode in self.modes))


def in_order(modes: Iterable[Mode]) -> tuple[Mode, ...]:
    return tuple(sorted(modes, key=lambda mode: (-mode.growth_rate, mode.oscillation)))
