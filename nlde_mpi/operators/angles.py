"""Cosines and sines of many angles at once, by the shortest series that is exact to rounding for them all."""

from ..runtime.compiled import inline
from .bunches import Bunch, Reals, everywhere, plus_product, product
from .pointwise import COSINE, SINE, cos_sin

# Up to these angles, three and six terms after the first suffice.
_TINY, _SMALL = 1 / 32, 0.25
_SINE, _COSINE = SINE[1:7], COSINE[1:7]


@inline
def _three_terms(c: tuple[float, ...], x: float) -> float:
    return c[0] + x * (c[1] + x * c[2])


@inline
def _six_terms(c: tuple[float, ...], x: float) -> float:
    return _three_terms(c, x) + x * x * x * (c[3] + x * (c[4] + x * c[5]))


@inline
def are_small(angles: Reals, count: int) -> bool:
    above_small = 0
    for n in range(count):
        above_small += abs(angles[n]) > _SMALL
    return not above_small


@inline
def _three_terms_of(c: tuple[float, ...], x: Bunch) -> Bunch:
    return plus_product(everywhere(c[0], x), x, plus_product(everywhere(c[1], x), x, everywhere(c[2], x)))


@inline
def turn_in_single(x: Bunch) -> tuple[Bunch, Bunch]:
    """cos − 1 and sin of small angles, to single precision."""
    x2 = product(x, x)
    of_cos, of_sin = _three_terms_of(_COSINE, x2), _three_terms_of(_SINE, x2)
    return product(x2, of_cos), plus_product(x, product(x, x2), of_sin)


@inline
def to_cosines(angles: Reals, sines: Reals, count: int) -> None:
    """The cosines replace the angles."""
    above_tiny = above_small = 0
    for n in range(count):
        above_tiny += abs(angles[n]) > _TINY
        above_small += abs(angles[n]) > _SMALL
    if above_small:
        for n in range(count):
            angles[n], sines[n] = cos_sin(angles[n])
    elif above_tiny:
        for n in range(count):
            x, x2 = angles[n], angles[n] * angles[n]
            angles[n], sines[n] = 1 + x2 * _six_terms(_COSINE, x2), x + x * x2 * _six_terms(_SINE, x2)
    else:
        for n in range(count):
            x, x2 = angles[n], angles[n] * angles[n]
            angles[n], sines[n] = 1 + x2 * _three_terms(_COSINE, x2), x + x * x2 * _three_terms(_SINE, x2)
