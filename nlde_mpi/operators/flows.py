"""The free flow, which with `phases` is nearly all the arithmetic of a splitting step."""

import math

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline, kernel
from .access import read, use_widest_vectors
from .bunches import (
    SCRATCH,
    Bunch,
    Reals,
    bunches_for,
    everywhere,
    imaginary_real,
    in_double,
    in_two_parts,
    load_bunch,
    load_factors,
    minus_product,
    plus_product,
    product,
    reals_from,
    repeated,
    rounded,
    scratch,
    store_turned,
)
from .free import dispersion, gap
from .pointwise import COSINE, SINE, Arrays, axes_at, cos_sin, dot, series, stored_at
from .rows import fetch_ahead, rows_at


@inline
def _turn(rows: tuple, has_four: bool, n: int, factors: tuple, x: Bunch) -> None:
    """ψ ← (cos − i (mass·β + x·α1 + y·α2 + z·α3)) ψ. Only cos and y lack alternating signs.

    With its real and imaginary parts swapped and times (w, −w, w, …), a bunch is multiplied by −iw.
    """
    (cos, last_cos), mass, y, z = factors
    p0, p3 = load_bunch(rows[0], n, x), load_bunch(rows[3], n, x)
    s0, s3 = imaginary_real(p0, p0), imaginary_real(p3, p3)
    new0 = minus_product(plus_product(plus_product(product(cos, p0), mass, s0), x, s3), y, p3)
    new3 = plus_product(plus_product(minus_product(product(cos, p3), mass, s3), x, s0), y, p0)
    if has_four:
        p1, p2 = load_bunch(rows[1], n, x), load_bunch(rows[2], n, x)
        s1, s2 = imaginary_real(p1, p1), imaginary_real(p2, p2)
        new1 = plus_product(plus_product(plus_product(product(cos, p1), mass, s1), x, s2), y, p2)
        new2 = minus_product(plus_product(minus_product(product(cos, p2), mass, s2), x, s1), y, p1)
        new0, new3 = plus_product(new0, z, s2), minus_product(new3, z, s1)
        store_turned(rows[1], n, minus_product(new1, z, s3), last_cos, p1)
        store_turned(rows[2], n, plus_product(new2, z, s0), last_cos, p2)
    store_turned(rows[0], n, new0, last_cos, p0)
    store_turned(rows[3], n, new3, last_cos, p3)


@inline
def _turn_both(rows: tuple, has_four: bool, n: int, like: Bunch, tables: tuple, terms: tuple) -> None:
    """A row, and perhaps the one of the opposite mode."""
    own, opposite, has_opposite = rows
    (cosines, weights), offset, inner_modes = tables
    mass, outer, middle, (as_x, as_y, as_z) = terms
    # Only the products are sure to lie within the range of single precision.
    wide = in_double(like)
    cos = in_two_parts(load_factors(cosines, offset + n, wide), like)
    weight, inner = load_factors(weights, offset + n, wide), load_factors(inner_modes, n, wide)
    signed = product(weight, repeated(1.0, -1.0, wide))
    along_x = plus_product(everywhere(outer, wide), everywhere(as_x, wide), inner)
    along_y = plus_product(everywhere(middle, wide), everywhere(as_y, wide), inner)
    x, y = rounded(product(signed, along_x), like), rounded(product(weight, along_y), like)
    z = rounded(product(signed, product(everywhere(as_z, wide), inner)), like)
    factors = cos, rounded(product(signed, everywhere(mass, wide)), like), y, z
    _turn(own, has_four, n, factors, x)
    if has_opposite:
        _turn(opposite, has_four, n, factors, product(everywhere(-1.0, like), x))


@inline
def _distinct_rows(outer_modes: np.ndarray, first: int, length: int) -> int:
    """About half of them, if the others hold the opposite modes in the order of an FFT."""
    mismatches = 0
    for i in range(1, (length + 1) // 2):
        mismatches += read(outer_modes, (first + i,)) != -read(outer_modes, (first + length - i,))
    return length if mismatches else length // 2 + 1


@inline
def _tabulate_by_series(tables: tuple[Reals, Reals], patch: tuple, constants: tuple) -> bool:
    """cos θ and sin θ/δ are series in θ², and need no root, if θ = time·δ/ε² and is at most π."""
    (cosines, weights), (modes, window, (top, j, first), depth, count) = tables, patch
    scale, epsilon, size, angle, time = constants
    rate = time / epsilon**2
    if abs(angle - rate * size) > 1e-15:
        return False
    at_rest, per_mode, too_large = (rate * size / 2) ** 2, (rate * epsilon / 2) ** 2, 0
    for row in range(depth):
        for n in range(count):
            k = axes_at(modes, window, top + row, j, first + n)
            cosines[row * count + n] = half_squared = at_rest + per_mode * dot(k, k)
            too_large += half_squared > (math.pi / 2) ** 2
    if too_large:
        return False
    for n in range(depth * count):
        half_squared = cosines[n]
        sinc = series(SINE, half_squared)
        cosines[n] = scale * (1 - 2 * half_squared * (sinc * sinc))
        weights[n] = scale * (rate * sinc * series(COSINE, half_squared))
    return True


@inline
def _tabulate(tables: tuple[Reals, Reals], patch: tuple, constants: tuple) -> None:
    """scale·cos θ and scale·sin θ/δ for `depth` rows of `count` modes."""
    if _tabulate_by_series(tables, patch, constants):
        return
    (cosines, weights), (modes, window, (top, j, first), depth, count) = tables, patch
    scale, epsilon, size, angle, time = constants
    for row in range(depth):
        for n in range(count):
            k = axes_at(modes, window, top + row, j, first + n)
            weights[row * count + n], kinetic = dispersion(k, epsilon, size, size * size)
            cosines[row * count + n] = angle + time * kinetic
    for n in range(depth * count):
        cos, sin = cos_sin(cosines[n])
        cosines[n], weights[n] = scale * cos, scale * sin * weights[n]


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

    Opposite modes have the same θ and δ, so their rows are taken together.
    """
    use_widest_vectors()
    length, has_four, dimension = tile.shape[0], len(window.components) == 4, window.dimension
    inner_as = epsilon * (dimension == 1), epsilon * (dimension == 2), epsilon * (dimension == 3)
    distinct = _distinct_rows(modes[0], window.outer, length)
    tables, constants = (scratch(), scratch()), (scale, epsilon, gap(mass), angle, time)
    whole, one = bunches_for(tile)
    points = len(whole) // 2
    for j in range(tile.shape[1]):
        for first in range(0, window.width, SCRATCH):
            count = min(SCRATCH, window.width - first)
            inner_modes, at_once = reals_from(modes[2], (window.inner + first,)), SCRATCH // count
            for top in range(0, distinct, at_once):
                depth = min(at_once, distinct - top)
                _tabulate(tables, (modes, window, (top, j, first), depth, count), constants)
                for i in range(top, top + depth):
                    mirror = length - i if distinct <= length - i < length else i
                    own = rows_at(tile, window, i, j, first)
                    rows = own, rows_at(tile, window, mirror, j, first), mirror != i
                    outer, middle, _ = stored_at(modes, window, i, j, 0)
                    factors = tables, (i - top) * count, inner_modes
                    terms = mass, epsilon * outer, epsilon * middle, inner_as
                    for bunch in range(count // points):
                        for half in range(2):
                            fetch_ahead(tile, window, i, j, first, bunch, half)
                            fetch_ahead(tile, window, mirror, j, first, bunch, half)
                        _turn_both(rows, has_four, points * bunch, whole, factors, terms)
                    for n in range(count - count % points, count):
                        _turn_both(rows, has_four, n, one, factors, terms)
