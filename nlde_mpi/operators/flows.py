"""The free flow, which with `phases` is nearly all the arithmetic of a splitting step."""

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline, kernel
from .access import use_widest_vectors
from .angles import to_cosines
from .free import dispersion, gap
from .pairs import (
    ALTERNATING,
    SCRATCH,
    Pair,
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
from .pointwise import Arrays, axes_at, stored_at
from .rows import fetch_ahead, rows_at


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
    minus_y, minus_i = product(everywhere(-1.0), y), product(weight, ALTERNATING)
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
                    to_cosines(cosines, sines, count)
                    for n in range(count):
                        cosines[n], weights[n] = scale * cosines[n], scale * sines[n] * weights[n]
                rows, terms = (
                    rows_at(tile, window, i, j, first),
                    (mass, epsilon * outer, epsilon * middle, inner_as),
                )
                for pair in range(count // 2):
                    fetch_ahead(window, i, j, first, pair)
                    _turn(rows, has_four, 2 * pair, True, factors, terms)
                if count % 2:
                    _turn(rows, has_four, count - 1, False, factors, terms)
