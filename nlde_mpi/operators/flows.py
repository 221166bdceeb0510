"""The free flow and the flow of V and the λ terms, which are nearly all the arithmetic of a splitting step.

Each goes along a row in several short loops, because the processor overlaps the turns of a long one badly.
"""

import math

import numpy as np

from ..fourier.copying import prefetch
from ..parallel.block import Window
from ..runtime.compiled import inline, kernel
from .access import use_widest_vectors
from .free import dispersion, gap
from .pairs import (
    SCRATCH,
    Pair,
    Reals,
    add,
    everywhere,
    load_factors,
    load_pair,
    minus_product,
    plus_product,
    product,
    reals_from,
    scratch,
    store_pair,
    swapped,
)
from .pointwise import Arrays, axes_at, cos_sin, in_block, stored_at

# Up to this angle, these Taylor series are exact to rounding.
_SMALL = 0.25
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(1, 7))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(1, 7))
_ALTERNATING = (1.0, -1.0, 1.0, -1.0)


@inline
def _short_series(c: tuple[float, ...], x: float) -> float:
    return x * (c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * (c[4] + x * c[5])))))


@inline
def _to_cosines(angles: Reals, sines: Reals, count: int) -> None:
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


@inline
def _rows(tile: np.ndarray, window: Window, i: int, j: int, first: int) -> tuple[Reals, ...]:
    """Of the four components. Of two, the first and the last are theirs."""
    last = len(window.components) - 1
    return (
        reals_from(tile, (i, j, 0, first)),
        reals_from(tile, (i, j, 1, first)),
        reals_from(tile, (i, j, last - 1, first)),
        reals_from(tile, (i, j, last, first)),
    )


@inline
def _fetch_ahead(window: Window, i: int, j: int, first: int, pair: int) -> None:
    """The next tile's share of a pair of points, so that memory works while the core computes."""
    address, outer, middle, component = window.upcoming
    half = len(window.components) // 2
    place = address + i * outer + j * middle + (pair & 1) * half * component + 16 * first + 64 * (pair >> 1)
    if address:
        for c in range(half):
            prefetch(place + c * component)


@inline
def _coupled(cos: Pair, mass: Pair, x: Pair, y: Pair, own: tuple, other: tuple) -> Pair:
    """`own` and `other` are a component and −i·weight times it, of the two that α1 and α2 couple."""
    diagonal = plus_product(product(cos, own[0]), mass, own[1])
    return plus_product(plus_product(diagonal, x, other[1]), y, other[0])


@inline
def _turn(rows: tuple, has_four: bool, n: int, is_whole: bool, factors: tuple, terms: tuple) -> None:
    """ψ ← (cos − i·weight·Γ) ψ at two points."""
    cosines, weights, inner_modes = factors
    mass, outer, middle, inner_as = terms
    cos, weight = load_factors(cosines, n, is_whole), load_factors(weights, n, is_whole)
    inner = load_factors(inner_modes, n, is_whole)
    x = plus_product(everywhere(outer), everywhere(inner_as[0]), inner)
    y = product(weight, plus_product(everywhere(middle), everywhere(inner_as[1]), inner))
    minus_y, minus_i = product(everywhere(-1.0), y), product(weight, _ALTERNATING)
    upper, lower = everywhere(mass), everywhere(-mass)

    p0, p3 = load_pair(rows[0], n, is_whole), load_pair(rows[3], n, is_whole)
    c0, c3 = (p0, product(minus_i, swapped(p0))), (p3, product(minus_i, swapped(p3)))
    new0, new3 = _coupled(cos, upper, x, minus_y, c0, c3), _coupled(cos, lower, x, y, c3, c0)
    if has_four:
        z = product(everywhere(inner_as[2]), inner)
        p1, p2 = load_pair(rows[1], n, is_whole), load_pair(rows[2], n, is_whole)
        c1, c2 = (p1, product(minus_i, swapped(p1))), (p2, product(minus_i, swapped(p2)))
        new0, new3 = plus_product(new0, z, c2[1]), minus_product(new3, z, c1[1])
        store_pair(rows[1], n, is_whole, minus_product(_coupled(cos, upper, x, y, c1, c2), z, c3[1]))
        store_pair(rows[2], n, is_whole, plus_product(_coupled(cos, lower, x, minus_y, c2, c1), z, c0[1]))
    store_pair(rows[0], n, is_whole, new0)
    store_pair(rows[3], n, is_whole, new3)


@kernel
def propagate(
    tile: np.ndarray,
    window: Window,
    scale: float,
    modes: Arrays,
    epsilon: float,
    mass: float,
    angle: float,
    time: float,
) -> None:
    """exp(−iθΓ/δ) with θ = angle + time·(δ − |m|)/ε². For angle = time·|m|/ε² this is exp(−i·time·H0).

    Rows are taken in the order 0, 1, −1, 2, −2, …, as opposite modes have the same θ and δ.
    """
    use_widest_vectors()
    size, length, has_four = gap(mass), tile.shape[0], len(window.components) == 4
    inner_as = (
        epsilon * (window.dimension == 1),
        epsilon * (window.dimension == 2),
        epsilon * (window.dimension == 3),
    )
    cosines, sines, weights = scratch(), scratch(), scratch()
    for j in range(tile.shape[1]):
        for first in range(0, window.width, SCRATCH):
            count, known = min(SCRATCH, window.width - first), -1.0
            factors = cosines, weights, reals_from(modes[2], (window.inner + first,))
            for turn in range(length):
                i = (turn + 1) // 2 if turn % 2 or turn == 0 else length - turn // 2
                outer, middle, _ = stored_at(modes, window, i, j, 0)
                if abs(outer) != known:
                    known = abs(outer)
                    for n in range(count):
                        k = axes_at(modes, window, i, j, first + n)
                        weights[n], kinetic = dispersion(k, epsilon, size, size * size)
                        cosines[n] = angle + time * kinetic
                    _to_cosines(cosines, sines, count)
                    for n in range(count):
                        cosines[n], weights[n] = scale * cosines[n], scale * sines[n] * weights[n]
                rows, terms = (
                    _rows(tile, window, i, j, first),
                    (mass, epsilon * outer, epsilon * middle, inner_as),
                )
                for pair in range(count // 2):
                    _fetch_ahead(window, i, j, first, pair)
                    _turn(rows, has_four, 2 * pair, True, factors, terms)
                if count % 2:
                    _turn(rows, has_four, count - 1, False, factors, terms)


@inline
def _angles(rows: tuple, has_four: bool, n: int, is_whole: bool, scalar: Reals, rates: tuple) -> Pair:
    """By which the upper and the lower components turn back, at one point and then at the next."""
    p0, p3 = load_pair(rows[0], n, is_whole), load_pair(rows[3], n, is_whole)
    upper, lower = product(p0, p0), product(p3, p3)
    if has_four:
        p1, p2 = load_pair(rows[1], n, is_whole), load_pair(rows[2], n, is_whole)
        upper, lower = plus_product(upper, p1, p1), plus_product(lower, p2, p2)
    densities = add((upper[0], lower[1], upper[2], lower[3]), (upper[1], lower[0], upper[3], lower[2]))
    linear = product(everywhere(rates[0]), load_factors(scalar, n, is_whole))
    return plus_product(
        plus_product(linear, everywhere(rates[1]), densities), everywhere(rates[2]), swapped(densities)
    )


@inline
def _shift_phase(row: Reals, n: int, is_whole: bool, cos: Pair, sin: Pair, half: int) -> None:
    psi = load_pair(row, n, is_whole)
    even = product((cos[half], cos[half], cos[half + 2], cos[half + 2]), psi)
    minus_i_sin = product((sin[half], sin[half], sin[half + 2], sin[half + 2]), _ALTERNATING)
    store_pair(row, n, is_whole, plus_product(even, minus_i_sin, swapped(psi)))


@inline
def _shift_phases(rows: tuple, has_four: bool, n: int, is_whole: bool, cosines: Reals, sines: Reals) -> None:
    cos, sin = load_pair(cosines, n, is_whole), load_pair(sines, n, is_whole)
    _shift_phase(rows[0], n, is_whole, cos, sin, 0)
    _shift_phase(rows[3], n, is_whole, cos, sin, 1)
    if has_four:
        _shift_phase(rows[1], n, is_whole, cos, sin, 0)
        _shift_phase(rows[2], n, is_whole, cos, sin, 1)


@kernel
def cubic_flow(tile: np.ndarray, window: Window, scalar: np.ndarray, lambdas: tuple, time: float) -> None:
    """exp(−i·time·(V + λ1 (ψ*βψ) β + λ2 |ψ|²)), which `local.flowing` gives more slowly."""
    use_widest_vectors()
    has_four = len(window.components) == 4
    rates = time, time * (lambdas[1] + lambdas[0]), time * (lambdas[1] - lambdas[0])
    cosines, sines = scratch(), scratch()
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for first in range(0, window.width, SCRATCH // 2):
                count, rows = min(SCRATCH // 2, window.width - first), _rows(tile, window, i, j, first)
                outer, middle, inner = in_block(window, i, j, first)
                place = outer * (scalar.shape[0] > 1), middle * (scalar.shape[1] > 1), inner
                potential, last = reals_from(scalar, place), count - 1
                for pair in range(count // 2):
                    store_pair(
                        cosines, 2 * pair, True, _angles(rows, has_four, 2 * pair, True, potential, rates)
                    )
                if count % 2:
                    store_pair(cosines, last, False, _angles(rows, has_four, last, False, potential, rates))
                _to_cosines(cosines, sines, 2 * count)
                for pair in range(count // 2):
                    _fetch_ahead(window, i, j, first, pair)
                    _shift_phases(rows, has_four, 2 * pair, True, cosines, sines)
                if count % 2:
                    _shift_phases(rows, has_four, last, False, cosines, sines)
