"""Which model with a known solitary wave an equation is, however its nonlinearity was typed."""

import math
from typing import NamedTuple

import numpy as np

from ..dirac import matrices, sample_spinors
from ..equation import Equation


class Model(NamedTuple):
    """G = −strength·|s|^(power + 1)/(power + 1), or Thirring's G = −strength·(ρ² − jx²)/4."""

    strength: float
    power: float = 1.0
    is_thirring: bool = False


def recognise(equation: Equation, dimension: int) -> Model | None:
    """By comparing forces on sample spinors of the kind that the wave consists of."""
    if equation.is_cubic:
        return Model(-equation.lambda1) if equation.lambda1 < 0 and not equation.lambda2 else None
    density = equation.energy_density
    if density is None or density.functions:
        return None
    components = equation.components or 2
    alphas, beta = matrices(components)
    spinors = sample_spinors(components if dimension > 1 else 2)
    if len(spinors[0]) < components:
        # In 1D the wave stays in the plane of a spinor at rest and of α_x times it.
        at_rest = np.array([0.6, 0.8j, 0, 0])
        spinors = spinors @ np.array([at_rest, alphas[0] @ at_rest])
    psi = np.concatenate([size * spinors for size in (0.03, 0.4, 1.1, 7.0)])

    def bilinear(matrix: np.ndarray) -> np.ndarray:
        return np.einsum("na,ab,nb->n", psi.conj(), matrix, psi).real[:, None]

    def matches(model: np.ndarray, where: np.ndarray) -> bool:
        return bool((np.abs(force - model) <= 1e-10 * np.abs(model).max(axis=1)[:, None])[where].all())

    force = np.einsum("nab,nb->na", density.evaluate(psi)[1], psi)
    strength, doubled = -density.evaluate(np.outer([1, math.sqrt(2)], np.eye(components)[0]))[1][:, 0, 0].real
    if not (strength > 0 and doubled > strength):
        return None
    rho, s, jx = bilinear(np.eye(components)), bilinear(beta), bilinear(alphas[0])
    power, inside = round(math.log2(doubled / strength), 13), (s > 0.1 * rho)[:, 0]
    if matches(-strength * np.abs(s) ** power * (psi @ beta.T), inside):
        return Model(strength, power) if dimension == 1 or power == 1 else None
    if dimension == 1 and matches(-strength * (rho * psi - jx * (psi @ alphas[0].T)), inside):
        return Model(2 * strength, is_thirring=True)
    return None
