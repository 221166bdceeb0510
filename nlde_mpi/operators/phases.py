"""The flow of V and a nonlinearity that only turns phases, which `local.flowing` gives more slowly."""

import functools
from typing import Any

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline, kernel
from .access import load, store, use_widest_vectors
from .angles import are_small, to_cosines, turn_in_single
from .bunches import (
    SCRATCH,
    Bunch,
    Reals,
    add,
    bunches_for,
    everywhere,
    imaginary_imaginary,
    imaginary_real,
    in_double,
    in_two_parts,
    is_single,
    load_bunch,
    load_factors,
    plus_product,
    product,
    real_imaginary,
    real_real,
    reals_from,
    repeated,
    scratch,
    store_bunch,
    store_turned,
)
from .nonlinearity import Nonlinearity
from .pointwise import in_block, scalar_at
from .rows import fetch_ahead, rows_at


@inline
def _angles(rows: tuple, has_four: bool, n: int, like: Bunch, scalar: Reals, rates: tuple) -> Bunch:
    """By which the upper and the lower components turn back, point after point.

    In double precision, since squares leave the range of single, and a large angle needs the digits.
    """
    p0, p3 = load_bunch(rows[0], n, like), load_bunch(rows[3], n, like)
    upper, lower = product(p0, p0), product(p3, p3)
    if has_four:
        p1, p2 = load_bunch(rows[1], n, like), load_bunch(rows[2], n, like)
        upper, lower = plus_product(upper, p1, p1), plus_product(lower, p2, p2)
    own = add(real_imaginary(upper, lower), imaginary_real(upper, lower))
    time, of_own, of_other = rates
    linear = product(everywhere(time, own), load_factors(scalar, n, own))
    with_own = plus_product(linear, everywhere(of_own, own), own)
    return plus_product(with_own, everywhere(of_other, own), imaginary_real(own, own))


@inline
def _shift_phase(row: Reals, n: int, factors: tuple) -> None:
    cos, last_cos, sin = factors
    psi = load_bunch(row, n, sin)
    minus_i_sin = product(sin, repeated(1.0, -1.0, sin))
    terms = plus_product(product(cos, psi), minus_i_sin, imaginary_real(psi, psi))
    store_turned(row, n, terms, last_cos, psi)


@inline
def _shift_phases(rows: tuple, has_four: bool, n: int, cos: Bunch, last: Bunch, sin: Bunch) -> None:
    upper = real_real(cos, cos), real_real(last, last), real_real(sin, sin)
    lower = imaginary_imaginary(cos, cos), imaginary_imaginary(last, last), imaginary_imaginary(sin, sin)
    _shift_phase(rows[0], n, upper)
    _shift_phase(rows[3], n, lower)
    if has_four:
        _shift_phase(rows[1], n, upper)
        _shift_phase(rows[2], n, lower)


@inline
def _shift_by_table(rows: tuple, has_four: bool, n: int, like: Bunch, tables: tuple) -> None:
    """Each branch goes on by itself: where branches meet, LLVM takes their bunches apart."""
    cosines, sines, are_still_angles = tables
    if are_still_angles:
        cos, sin = turn_in_single(load_bunch(cosines, n, like))
        _shift_phases(rows, has_four, n, cos, everywhere(1.0, like), sin)
    else:
        cos, last = in_two_parts(load_bunch(cosines, n, in_double(like)), like)
        _shift_phases(rows, has_four, n, cos, last, load_bunch(sines, n, like))


@kernel
def cubic_flow(tile: np.ndarray, window: Window, scalar: np.ndarray, lambdas: tuple, time: float) -> None:
    """exp(−i·time·(V + λ1 (ψ*βψ) β + λ2 |ψ|²))"""
    use_widest_vectors()
    has_four = len(window.components) == 4
    rates = time, time * (lambdas[1] + lambdas[0]), time * (lambdas[1] - lambdas[0])
    cosines, sines = scratch(), scratch()
    whole, one = bunches_for(tile)
    points = len(whole) // 2
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for first in range(0, window.width, SCRATCH // 2):
                count, rows = min(SCRATCH // 2, window.width - first), rows_at(tile, window, i, j, first)
                outer, middle, inner = in_block(window, i, j, first)
                place = outer * (scalar.shape[0] > 1), middle * (scalar.shape[1] > 1), inner
                potential, rest = reals_from(scalar, place), count - count % points
                for bunch in range(count // points):
                    fetch_ahead(tile, window, i, j, first, bunch, 0)
                    n = points * bunch
                    store_bunch(cosines, n, _angles(rows, has_four, n, in_double(whole), potential, rates))
                for n in range(rest, count):
                    store_bunch(cosines, n, _angles(rows, has_four, n, in_double(one), potential, rates))
                tables = cosines, sines, is_single(whole) and are_small(cosines, 2 * count)
                if not tables[2]:
                    to_cosines(cosines, sines, 2 * count)
                for bunch in range(count // points):
                    fetch_ahead(tile, window, i, j, first, bunch, 1)
                    _shift_by_table(rows, has_four, points * bunch, whole, tables)
                for n in range(rest, count):
                    _shift_by_table(rows, has_four, n, one, tables)


@functools.cache
def flowing(nonlinearity: Nonlinearity) -> Any:
    assert nonlinearity.turning
    gather, (rates_of, turned, has_four) = nonlinearity.gather, nonlinearity.turning
    per_point = 4 if has_four else 2

    @kernel
    def flow(tile: np.ndarray, window: Window, scalar: np.ndarray, parameters: tuple, time: float) -> None:
        use_widest_vectors()
        cosines, sines = scratch(), scratch()
        for i in range(tile.shape[0]):
            for j in range(tile.shape[1]):
                for first in range(0, window.width, SCRATCH // per_point):
                    count = min(SCRATCH // per_point, window.width - first)
                    for n in range(count):
                        psi = load(tile, window, i, j, first + n)
                        shift = scalar_at(scalar, window, i, j, first + n)
                        rates = rates_of(psi, gather(parameters, window, i, j, first + n), shift)
                        cosines[n], cosines[count + n] = time * rates[0], time * rates[1]
                        if has_four:
                            cosines[2 * count + n], cosines[3 * count + n] = time * rates[2], time * rates[3]
                    to_cosines(cosines, sines, per_point * count)
                    for n in range(count):
                        two = _two_factors(cosines, sines, n, count)
                        more = _two_factors(cosines, sines, 2 * count + n, count) if has_four else two
                        psi = turned(load(tile, window, i, j, first + n), two + more)
                        store(tile, window, i, j, first + n, psi)

    return flow


@inline
def _two_factors(cosines: Reals, sines: Reals, n: int, apart: int) -> tuple[complex, complex]:
    return complex(cosines[n], -sines[n]), complex(cosines[apart + n], -sines[apart + n])
