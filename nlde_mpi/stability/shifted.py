"""Linear equations with L − λ, preconditioned by the shifted free operator. Collective."""

import numpy as np

from .linearisation import Linearisation, Pair, as_pair
from .projection import Projection
from .solvers import gmres

# GMRES restarts after as many vectors as fit in so many bytes, between these bounds. Each is two fields.
# Where restarts make it stall, it tries again with this many times more, as far as the memory has room.
_GMRES_BYTES, _FEWEST_VECTORS, _MOST_VECTORS, _MORE = 400e6, 12, 400, 3
_MOST_CYCLES = 4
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

    def solve(self, parts: list[np.ndarray], shift: complex, reduction: float) -> list[np.ndarray]:
        """The parts of (L − shift)⁻¹ times a pair's, with a residual that is `reduction` of theirs.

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
                linear.apply_terms(work, solution)
                image += work
                damped = 0 if self._rates is None else self._rates
                image += np.multiply(solution, (nearby - shift).real - linear.rate - damped, out=work)
                self.projection.apply(image)
                image += np.multiply(solution, linear.rate, out=work)
                image *= weights
            as_pair(images, target)

        rhs = as_pair([weights * part for part in parts])
        solution = np.zeros_like(rhs)
        size = int(
            np.clip(_GMRES_BYTES * linear.comm.size / (16 * linear.unknowns), _FEWEST_VECTORS, _MOST_VECTORS)
        )
        most = min(_MOST_VECTORS, size + int(linear.spare_fields / 2))
        while not gmres(linear.comm, multiply, rhs, solution, reduction, size, _MOST_CYCLES) and size < most:
            size = min(most, _MORE * size)
        return [self.projection.apply(part) for part in preconditioned(solution)[1]]
