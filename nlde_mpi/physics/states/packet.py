"""Gaussian wave packets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ... import validation as check
from ...errors import InputError
from ...grid import Grid
from ...parallel.decomposition import Decomposition
from ...parallel.field import Field
from ..equation import Equation
from ..functions import Mesh
from .base import InitialState
from .pointwise import fill_pointwise
from .projection import LocalTerms, project
from .spinors import (
    ENERGY_SIGNS,
    Vector,
    at_rest,
    check_fit,
    check_resolved,
    displacements,
    or_zero,
    spin_direction,
    upper_sign,
    vector,
)


@dataclass(frozen=True)
class WavePacket(InitialState):
    """exp(−|r/width|²/2 + i momentum·r) with r = x − center, times a spinor at rest.

    width: one number, or one per axis.
    spin: its direction [x, y, z] at rest; along z by default. Needs four components.
    energy: "positive" or "negative" projects every mode on that branch of the free operator and restores
        the mode's norm, so that mass and momentum stay those of the Gaussian. "none" fills only the
        upper components; such a packet splits in two.
    projection: "free", or "local" to add to that operator the means of A, S and P over the packet.
    """

    key: ClassVar[str] = "packet"
    center: Vector = None
    width: float | Sequence[float] = 1.0
    momentum: Vector = None
    spin: Vector = None
    energy: str = "positive"
    projection: str = "free"

    def __post_init__(self) -> None:
        super().__post_init__()
        check.settle(
            self,
            self.section,
            center=vector,
            width=check.list_of(check.positive),
            momentum=vector,
            spin=spin_direction,
            energy=check.one_of(*ENERGY_SIGNS, "none"),
            projection=check.one_of("free", "local"),
        )

    def check(self, equation: Equation, grid: Grid) -> None:
        super().check(equation, grid)
        if self.energy == "none" and self.projection == "local":
            raise InputError(
                f'{self.section}.projection = "local" needs an energy to project on, not "none".'
            )
        check_fit(
            self, equation, grid, "center", "momentum", *(["width"] if np.size(self.width) != 1 else [])
        )
        check_resolved(self, grid)

    def _at_points(self, equation: Equation, grid: Grid, mesh: Mesh) -> np.ndarray:
        sign = ENERGY_SIGNS.get(self.energy)
        spinor = at_rest(equation, self.spin, sign * upper_sign(equation) if sign else 1)
        return np.multiply.outer(spinor, math.prod(self._factors(grid, mesh)))

    def _factors(self, grid: Grid, mesh: Mesh) -> list[np.ndarray]:
        """The Gaussian is their product, one for each axis."""
        rates = np.broadcast_to(0.5 / np.square(self.width), grid.dimension)
        offsets = displacements(grid, mesh, or_zero(self.center, grid))
        along_axes = zip(offsets, or_zero(self.momentum, grid), rates, strict=True)
        return [np.exp((1j * k - a * r) * r) for r, k, a in along_axes]

    def _fill(self, field: Field, equation: Equation) -> None:
        fill_pointwise(field, lambda mesh: self._at_points(equation, field.grid, mesh))
        self.project(field, equation)

    def project(self, field: Field, equation: Equation) -> None:
        """Turn the spinor at rest in every mode into that of the packet's branch. Collective."""
        if (sign := ENERGY_SIGNS.get(self.energy)) is not None:
            is_local = self.projection == "local"
            terms = self.local_terms(equation, field.decomposition) if is_local else LocalTerms.free(equation)
            project(field, equation, terms, sign)

    def local_terms(self, equation: Equation, decomposition: Decomposition) -> LocalTerms:
        """The means over the Gaussian's density. Collective."""
        factors = self._factors(decomposition.grid, decomposition.physical.mesh())
        return LocalTerms.mean(equation, decomposition, [np.abs(factor.ravel()) ** 2 for factor in factors])
