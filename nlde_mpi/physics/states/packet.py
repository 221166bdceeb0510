"""Gaussian wave packets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ... import validation as check
from ...grid import Grid
from ...parallel.block import STORED_AXES, Window
from ...parallel.field import Field
from ..dirac import matrices
from ..equation import Equation
from ..functions import Mesh
from .base import InitialState, fill_pointwise
from .spinors import (
    ENERGY_SIGNS,
    Vector,
    at_rest,
    check_fit,
    check_resolved,
    displacements,
    dot,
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
    """

    key: ClassVar[str] = "packet"
    center: Vector = None
    width: float | Sequence[float] = 1.0
    momentum: Vector = None
    spin: Vector = None
    energy: str = "positive"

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
        )

    def check(self, equation: Equation, grid: Grid) -> None:
        check_fit(
            self, equation, grid, "center", "momentum", *(["width"] if np.size(self.width) != 1 else [])
        )
        check_resolved(self, grid)

    def at_points(self, equation: Equation, grid: Grid, mesh: Mesh) -> np.ndarray:
        sign = ENERGY_SIGNS.get(self.energy)
        spinor = at_rest(equation, self.spin, sign * upper_sign(equation) if sign else 1)
        rates = np.broadcast_to(0.5 / np.square(self.width), grid.dimension)
        offsets = displacements(grid, mesh, or_zero(self.center, grid))
        along_axes = zip(offsets, or_zero(self.momentum, grid), rates, strict=True)
        return np.multiply.outer(spinor, math.prod(np.exp((1j * k - a * r) * r) for r, k, a in along_axes))

    def _fill(self, field: Field, equation: Equation) -> None:
        fill_pointwise(field, lambda mesh: self.at_points(equation, field.grid, mesh))
        self.project(field, equation)

    def project(self, field: Field, equation: Equation) -> None:
        if (sign := ENERGY_SIGNS.get(self.energy)) is not None:
            modes = field.decomposition.spectral.kernel_axes(field.grid.wavenumbers)
            field.in_fourier(_project, modes, equation, sign)


def _project(
    tile: np.ndarray, window: Window, scale: float, modes: Sequence[np.ndarray], equation: Equation, sign: int
) -> None:
    """Apply (δ + |m| ± εk·α)/√(2δ(δ + |m|)): the projector (δ ± Γ)/2δ, normalised, on spinors at rest."""
    psi = np.moveaxis(tile[..., : window.width], 2, 0)
    starts = window.outer, window.middle, window.inner
    mesh = np.ix_(
        *(axis[start:][:count] for axis, start, count in zip(modes, starts, psi.shape[1:], strict=True))
    )
    momenta = [equation.epsilon * mesh[axis] for axis in STORED_AXES[window.dimension]]
    gap = max(abs(equation.rest_mass), 1e-100)
    delta = np.sqrt(gap**2 + dot(momenta, momenta))
    turned = [np.tensordot(alpha, psi, 1) for alpha in matrices(len(psi))[0][: window.dimension]]
    psi[...] = ((delta + gap) * psi + sign * dot(momenta, turned)) * (
        scale / np.sqrt(2 * delta * (delta + gap))
    )
