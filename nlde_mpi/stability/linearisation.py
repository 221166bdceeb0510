"""The equation ∂η/∂t = Lη of a small perturbation in (ψ + η) exp(−iEt). Everything here is collective.

L = −i (H0 − E + W′) is linear over the reals only. So a vector of its eigenproblem is a pair of spinor fields
X and Y, and stands for the perturbation exp(at) (X cos bt − Y sin bt) if its eigenvalue is a + ib.
"""

import math
from collections.abc import Callable

import numpy as np

from ..errors import StopRequested
from ..parallel.collective import largest, total
from ..stationary.space import Space
from .jacobian import LocalJacobian

# The pair X, Y as one flat complex array: X's real numbers in its real part, and Y's in its imaginary part.
Pair = np.ndarray
# A nonlinearity may vanish on the state and yet act on its perturbations, as the Soler model's does where
# ψ*βψ = 0. So the nonlinear rate is at least this share of the peak rate.
_LEAST_OF_PEAK = 0.03


class Linearisation:
    """L at the state ψ, whose energy E is counted from `space.origin`.

    rate: how fast the nonlinearity acts on the state, which is the scale of all growth rates.
    peak_rate: how fast it can make anything grow, even for a moment.
    state_error: the state's residual, as a rate.
    spare_fields: the memory that solvers may take beyond their usual.
    """

    def __init__(
        self,
        space: Space,
        psi: np.ndarray,
        energy: float,
        should_stop: Callable[[], bool],
        spare_fields: float,
    ) -> None:
        self.space, self.field, self.comm = space, space.field, space.comm
        self.psi, self.energy, self._should_stop = psi, energy, should_stop
        self.spare_fields = spare_fields
        # The background is inverted at this energy, and the Jacobian holds the rest.
        self.background_energy = energy - space.offset
        self.static_fields = space.fields.of(psi) if space.fields else []
        self._jacobian = LocalJacobian(space, psi, self.static_fields, self.heed_stop)
        self.unknowns = 2 * space.field.components * space.field.grid.size
        size, work = space.norm(psi), space.new()
        # A linear term would answer iψ with i times its answer to ψ.
        self.apply_terms(work, 1j * psi)
        work *= 1j
        self.apply_terms(space.field.values, psi)
        work += space.field.values
        peak = float(largest(self.comm, self._jacobian.peak_of_conjugating_part()))
        self.rate = max(space.norm(work) / (2 * size), _LEAST_OF_PEAK * peak)
        self.peak_rate = max(peak, self.rate)
        space.apply(work, psi, energy)
        self.state_error = space.weighted_norm(work) / size

    def heed_stop(self) -> None:
        if self._should_stop():
            raise StopRequested

    def apply_terms(self, target: np.ndarray, eta: np.ndarray) -> None:
        """target = −iW′η"""
        target[...] = eta
        multiply, *arguments = self.terms_call(eta, -1j, eta, 0)
        multiply(target, self.field.window, *arguments)

    def terms_call(
        self,
        eta: np.ndarray | None,
        factor: complex,
        base: np.ndarray,
        weight: complex,
        negligible: float = 0.0,
    ) -> tuple:
        """The arguments of `Field.in_space` that replace η by factor·W′η + weight·base.

        eta: needed only with coupled fields, whose answer to it joins the base.
        """
        if fields := self.space.fields:
            base, weight = weight * base, 1
            fields.add_force(base, fields.of(self.psi, eta), self.psi, 2 * factor)  # type: ignore[arg-type]
        return self._jacobian.call(factor, base, weight, negligible)

    def apply(self, eta: np.ndarray) -> np.ndarray:
        """Lη, as a new array."""
        result = self.space.new()
        self.apply_terms(result, eta)
        result -= 1j * self.space.apply_background(eta, self.background_energy)
        return result

    def solve_free(self, eta: np.ndarray, shift: complex) -> np.ndarray:
        """(L + iW′ − shift)⁻¹ η as a new array, where the shift multiplies like any complex number."""
        return 1j * self.space.solve_background(eta, self.background_energy + 1j * shift)

    def solve_free_for_pair(self, parts: list[np.ndarray], shift: complex) -> list[np.ndarray]:
        """The same for a pair, whose i is not the spinor's: X + iY takes the shift, X − iY its conjugate."""
        if not shift.imag:
            return [self.solve_free(part, shift) for part in parts]
        plus = self.solve_free(parts[0] + 1j * parts[1], shift)
        minus = self.solve_free(parts[0] - 1j * parts[1], shift.conjugate())
        return [0.5 * (plus + minus), -0.5j * (plus - minus)]

    def parts(self, pair: Pair, *, both: bool = False) -> list[np.ndarray]:
        """Copies of X and Y. Unless both are asked for, Y is left out if it is zero."""
        chosen = (pair.real, pair.imag) if both or total(self.comm, pair.imag.any()) else (pair.real,)
        return [part.copy().view(complex).reshape(self.space.shape) for part in chosen]

    def inner(self, first: Pair, second: Pair) -> complex:
        """Of pairs or of spinor arrays, without the cell volume, as PETSc takes it."""
        here = np.vdot(first, second)
        return complex(*total(self.comm, [here.real, here.imag]))

    def norm(self, vector: Pair) -> float:
        return math.sqrt(self.inner(vector, vector).real)


def as_pair(parts: list[np.ndarray], target: Pair | None = None) -> Pair:
    """The pair of X and Y, or of X alone."""
    first, *second = (part.reshape(-1).view(float) for part in parts)
    pair = np.empty(first.size, complex) if target is None else target
    pair.real, pair.imag = first, second[0] if second else 0
    return pair
