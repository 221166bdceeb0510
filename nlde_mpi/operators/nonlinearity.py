"""What kernels need from a nonlinearity, and that of the λ terms."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline
from .pointwise import ZERO, Matrix, Spinor, densities, phases, plus, scaled

# The order of a nonlinearity's flow where it is not exact.
INTEGRATED_ORDER = 4


class Turning(NamedTuple):
    """A flow that is `turned(psi, factors)`, where each factor is exp(−i·time·rate).

    rates(psi, c, shift): four numbers, of which only the first two count unless `has_four`.
    """

    rates: Any
    turned: Any
    has_four: bool


class Nonlinearity(NamedTuple):
    """Formulas for one point, from which kernels are built. `c` is what `gather` returns.

    gather(parameters, window, i, j, n): the coefficients at a point.
    flow(psi, c, shift, time): the flow of F + shift, exact or of order four. It keeps ψ*ψ.
    matrix(psi, c): F(ψ).
    mean_matrix(old, new, c): the mean of F between two spinors that makes the energy's difference exact.
    energy(psi, c): G(ψ), unless the sums that every run takes give it.
    is_diagonal: whether F is always a sum of I and β.
    turning: the flow in parts, if it has that form.
    """

    gather: Any
    flow: Any
    matrix: Any
    mean_matrix: Any
    energy: Any
    is_diagonal: bool
    turning: Turning | None = None


@functools.cache
def extrapolated(nonlinearity: Nonlinearity, order: int) -> Nonlinearity:
    """With a flow of this higher order: Richardson's combination of its own, taken in 1, 2, 3, … parts."""
    own_flow, powers = nonlinearity.flow, np.array([0, *range(INTEGRATED_ORDER, order)])
    errors = np.arange(1.0, len(powers) + 1) ** -powers[:, None]
    weights = tuple(np.linalg.solve(errors, (powers == 0).astype(float)).tolist())

    @inline
    def flow(psi: Spinor, c: tuple, shift: float, time: float) -> Spinor:
        total = scaled(0.0, psi)
        for parts in range(1, len(weights) + 1):
            moved = psi
            for _ in range(parts):
                moved = own_flow(moved, c, shift, time / parts)
            total = plus(total, scaled(weights[parts - 1], moved))
        return scaled(math.sqrt((densities(psi)[0] + 1e-300) / (densities(total)[0] + 1e-300)), total)

    return nonlinearity._replace(flow=flow)


@inline
def _gather(lambdas: tuple[float, float], window: Window, i: int, j: int, n: int) -> tuple[float, float]:
    return lambdas


@inline
def _matrix(psi: Spinor, lambdas: tuple[float, float]) -> Matrix:
    density, scalar_density = densities(psi)
    return lambdas[1] * density, lambdas[0] * scalar_density, ZERO, ZERO


@inline
def _flow(psi: Spinor, lambdas: tuple[float, float], shift: float, time: float) -> Spinor:
    own_shift, mass, _, _ = _matrix(psi, lambdas)
    return phases(own_shift + shift, mass, time, psi)


@inline
def _mean_matrix(old: Spinor, new: Spinor, lambdas: tuple[float, float]) -> Matrix:
    first, second = _matrix(old, lambdas), _matrix(new, lambdas)
    return 0.5 * (first[0] + second[0]), 0.5 * (first[1] + second[1]), ZERO, ZERO


# F = λ1 (ψ*βψ) β + λ2 |ψ|², with the parameters (λ1, λ2).
CUBIC = Nonlinearity(_gather, _flow, _matrix, _mean_matrix, None, is_diagonal=True)
