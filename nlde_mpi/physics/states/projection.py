"""The branches of positive and negative energy, in terms that are the same everywhere."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...parallel.block import STORED_AXES, Window, stored
from ...parallel.collective import total
from ...parallel.decomposition import Decomposition
from ...parallel.field import Field
from ..dirac import bilinear_matrices, matrices
from ..equation import Equation
from ..functions import Function
from ..potentials import Samples
from .spinors import dot, upper_sign


class LocalTerms(NamedTuple):
    """The operator α·(εk − vector) + mass·β + pseudoscalar·γ: ε² times the equation's linear part."""

    mass: float
    pseudoscalar: float = 0.0
    vector: Sequence[float] = (0.0, 0.0, 0.0)

    @classmethod
    def free(cls, equation: Equation) -> "LocalTerms":
        return cls(equation.rest_mass)

    @classmethod
    def mean(
        cls, equation: Equation, decomposition: Decomposition, weights: Sequence[np.ndarray]
    ) -> "LocalTerms":
        """With the means of S, P and A at t = 0, weighted by a product with a factor per axis. Collective."""
        factors, comm = stored(weights, np.ones(1)), decomposition.comm
        whole = float(total(comm, math.prod(factor.sum() for factor in factors)))

        def mean_of(function: Function | None) -> float:
            if function is None or not whole:
                return 0.0
            if function.constant is not None:
                return equation.epsilon**2 * function.constant
            (values,) = Samples([function], decomposition, 0.0).last_used
            values = np.broadcast_to(values, [len(factor) for factor in factors])
            return equation.epsilon**2 * float(total(comm, np.einsum("ijk,i,j,k", values, *factors))) / whole

        vector = [mean_of(function) for function in equation.A] or (0.0, 0.0, 0.0)
        return cls(equation.rest_mass + mean_of(equation.S), mean_of(equation.P), vector)

    def across(self, momenta: Sequence[Any]) -> list[Any]:
        """The coefficients of α, and of γ if there is one, at these values of εk."""
        kinetic = [k - a for k, a in zip(momenta, self.vector, strict=False)]
        return [*kinetic, self.pseudoscalar] if self.pseudoscalar else kinetic


def project(field: Field, equation: Equation, terms: LocalTerms, sign: int) -> None:
    """The field must be a spinor at rest, on the branch `sign` of the free operator, times a function."""
    if (terms.mass < 0) != (upper_sign(equation) < 0):
        _exchange_halves(field.psi)
    modes = field.decomposition.spectral.kernel_axes(field.grid.wavenumbers)
    field.in_fourier(_project, [equation.epsilon * axis for axis in modes], terms, sign)


def _exchange_halves(psi: np.ndarray) -> None:
    """Where S turns the sign of the mass, the other components are those at rest."""
    for upper, lower in zip(*np.split(psi, 2), strict=True):
        upper[...], lower[...] = lower.copy(), upper.copy()


def _project(
    tile: np.ndarray,
    window: Window,
    scale: float,
    momenta: Sequence[np.ndarray],
    terms: LocalTerms,
    sign: int,
) -> None:
    """Apply (δ + |m| ± p·α)/√(2δ(δ + |m|)): the projector (δ ± Γ)/2δ, normalised, on spinors at rest."""
    psi = np.moveaxis(tile[..., : window.width], 2, 0)
    starts = window.outer, window.middle, window.inner
    mesh = np.ix_(
        *(axis[start:][:count] for axis, start, count in zip(momenta, starts, psi.shape[1:], strict=True))
    )
    across = terms.across([mesh[axis] for axis in STORED_AXES[window.dimension]])
    gap = max(abs(terms.mass), 1e-100)
    delta = np.sqrt(gap**2 + dot(across, across))
    alphas_and_gamma = [*matrices(len(psi))[0][: window.dimension], bilinear_matrices(len(psi))[2]]
    turned = [np.tensordot(matrix, psi, 1) for matrix in alphas_and_gamma[: len(across)]]
    psi[...] = ((delta + gap) * psi + sign * dot(across, turned)) * (
        scale / np.sqrt(2 * delta * (delta + gap))
    )
