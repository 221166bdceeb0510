"""Linear equations with L − λ, preconditioned by the shifted free operator. Collective."""

import numpy as np

from .linearisation import Linearisation, Pair, as_pair
from .projection import Projection
from .solvers import gmres

# GMRES restarts after so many vectors, by the grid's dimension. Each is two fields.
_GMRES_VECTORS = {1: 200, 2: 60, 3: 12}
_MOST_ITERATIONS = 1000
# The preconditioner keeps this share of the nonlinear rate away from the free waves.
_MARGIN = 0.1


class Shifted:
    """L less an absorbing layer's `rates`, if there are any, on the fields that a projection leaves."""

    def __init__(
        self, linear: Linearisation, projection: Projection, rates: np.ndarray | None = None
    ) -> None:
        self.linear, self.projection, self._rates = linear, projection, rates

    def apply(self, eta: np.ndarray) -> np.ndarray:
        """Without the projection, and as a new array."""
        image = self.linear.apply(eta)
        if self._rates is not None:
            image -= self._rates * eta
        return image

    def solve(
        self, parts: list[np.ndarray], shift: complex, reduction: float
    ) -> tuple[list[np.ndarray], bool]:
        """The parts of (L − shift)⁻¹ times a pair's, and whether the residual fell by `reduction`.

        The removed directions are given the equation t = 0, so that the operator stays the identity plus a
        compact one. With the weights, the iterations do not depend on ε.
        """
        linear, weights = self.linear, self.linear.space.weights
        nearby = shift + max(0.0, _MARGIN * linear.rate + linear.space.variation / 2 - shift.real)
        work = linear.space.new()

        def preconditioned(source: Pair) -> tuple[list[np.ndarray], list[np.ndarray]]:
            given = linear.parts(source, both=bool(shift.imag))
            for each in given:
                each /= weights
            return given, linear.solve_free_for_pair(given, nearby)

        def multiply(source: Pair, target: Pair) -> None:
            linear.heed_stop()
            images, solutions = preconditioned(source)
            for image, solution in zip(images, solutions, strict=True):
                linear.apply_local(work, solution)
                image += work
                damped = 0 if self._rates is None else self._rates
                image += np.multiply(solution, (nearby - shift).real - linear.rate - damped, out=work)
                self.projection.apply(image)
                image += np.multiply(solution, linear.rate, out=work)
                image *= weights
            as_pair(images, target)

        rhs = as_pair([weights * part for part in parts])
        size = _GMRES_VECTORS[linear.field.grid.dimension]
        solution, has_converged = gmres(linear.comm, multiply, rhs, reduction, size, _MOST_ITERATIONS)
        return [self.projection.apply(part) for part in preconditioned(solution)[1]], has_converged
