"""The modes that oscillate in the gap, by Arnoldi's method on (L − shift)⁻¹. Collective."""

from .flow import noise
from .linearisation import Linearisation, Pair, as_pair
from .projection import Projection, extend
from .shifted import Shifted
from .solvers import ritz_pairs

# The vectors of the first Krylov space, and of the largest: it doubles while a mode in the gap is unsettled.
_FIRST_VECTORS, _MOST_VECTORS = 24, 96
# The accuracy of the linear solver, and the error at which a Ritz pair is taken; Newton's method does the
# rest.
_REDUCTION, _SETTLED = 1e-6, 1e-3
# In a trap the gap has no end, and the search begins below so many nonlinear rates.
_WIDEST = 4
# The shift lies off the imaginary axis by this share of its height, so that it meets no eigenvalue.
_OFF_AXIS = 0.05


def search_gap(linear: Linearisation, projection: Projection, gap: float, most_vectors: int) -> None:
    """Append a real basis of them to `projection.found`, the slowest first. Each find is taken out and the
    search begins anew, so that equal eigenvalues are all found.
    """
    shift = min(gap, _WIDEST * linear.rate) * 0.55 * (_OFF_AXIS + 1j)
    operator, vectors, seed = Shifted(linear, projection), _FIRST_VECTORS, 0

    def invert(source: Pair, target: Pair) -> None:
        parts = [projection.apply(part) for part in linear.parts(source, both=True)]
        as_pair(operator.solve(parts, shift, _REDUCTION), target)

    while gap and vectors <= _MOST_VECTORS and len(projection.found) < most_vectors:
        seed += 1
        start = as_pair([linear.solve_free(noise(linear, seed), linear.rate)])
        # The first product only removes what oscillates at 2/ε², and the directions that are taken out.
        invert(start, start)
        count = len(projection.found)
        with ritz_pairs(linear.comm, invert, start, vectors) as pairs:
            inside = [each for each in pairs if each.value and abs((shift + 1 / each.value).imag) < gap]
            inside = [each for each in inside if abs((shift + 1 / each.value).real) < shift.real]
            for pair in (each for each in inside if each.error < _SETTLED):
                for part in linear.parts(pair.vector()):
                    extend(
                        linear.comm, projection.found, projection.apply(part), 30 * _SETTLED, over_reals=True
                    )
        if len(projection.found) == count:
            if not inside:
                return
            vectors *= 2
