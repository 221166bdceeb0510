"""Random fields that depend on the seed and the grid, and not on the ranks."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ... import validation as check
from ...grid import pieces, shifted
from ...parallel.field import Field
from ...parallel.hashing import mix
from ..equation import Equation
from .base import InitialState

_VALUES_AT_ONCE = 2**16
# SplitMix64 advances its state by this much per draw.
_STRIDE = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Noise(InitialState):
    """An independent complex Gaussian number, of mean square amplitude², per component and grid point."""

    key: ClassVar[str] = "noise"
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check.settle(self, self.section, seed=lambda name, value: check.whole(name, value, 0))

    def _fill(self, field: Field, equation: Equation) -> None:
        psi, origin = field.psi, mix(np.array([self.seed], np.uint64))
        for piece in pieces(psi.shape, _VALUES_AT_ONCE):
            indices = tuple(np.ogrid[shifted(piece, (0, *field.block.start))])
            counter = 2 * np.ravel_multi_index(indices, (len(psi), *field.grid.points)).astype(np.uint64)
            size, turn = (_uniform(origin + (counter + np.uint64(draw)) * _STRIDE) for draw in (1, 2))
            psi[piece] = np.sqrt(-np.log1p(-size)) * np.exp(2j * np.pi * turn)


def _uniform(states: np.ndarray) -> np.ndarray:
    """Numbers in [0, 1)."""
    return (mix(states) >> np.uint64(11)) / 2.0**53
