"""Cosines and sines of many angles at once."""

import math

from ..runtime.compiled import inline
from .pairs import (
    Reals,
)
from .pointwise import cos_sin

# Up to this angle, these Taylor series are exact to rounding.
_SMALL = 0.25
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(1, 7))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(1, 7))


@inline
def _short_series(c: tuple[float, ...], x: float) -> float:
    return x * (c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * (c[4] + x * c[5])))))


@inline
def to_cosines(angles: Reals, sines: Reals, count: int) -> None:
    large = 0
    for n in range(count):
        large += abs(angles[n]) > _SMALL
    if large:
        for n in range(count):
            angles[n], sines[n] = cos_sin(angles[n])
    else:
        for n in range(count):
            x = angles[n]
            angles[n], sines[n] = 1 + _short_series(_COSINE, x * x), x + x * _short_series(_SINE, x * x)
