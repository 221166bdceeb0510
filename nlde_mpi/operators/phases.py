"""The flow of V and a nonlinearity that only turns phases, which `local.flowing` gives more slowly."""

import functools
from typing import Any

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline, kernel
from .access import load, store, use_widest_vectors
from .angles import to_cosines
from .nonlinearity import Nonlinearity
from .pairs import (
    ALTERNATING,
    SCRATCH,
    Pair,
    Reals,
    add,
    everywhere,
    load_factors,
    load_pair,
    plus_product,
    product,
    reals_from,
    scratch,
    store_pair,
    swapped,
)
from .pointwise import in_block, scalar_at
from .rows import fetch_ahead, rows_at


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
    minus_i_sin = product((sin[half], sin[half], sin[half + 2], sin[half + 2]), ALTERNATING)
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
    """exp(−i·time·(V + λ1 (ψ*βψ) β + λ2 |ψ|²))"""
    use_widest_vectors()
    has_four = len(window.components) == 4
    rates = time, time * (lambdas[1] + lambdas[0]), time * (lambdas[1] - lambdas[0])
    cosines, sines = scratch(), scratch()
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for first in range(0, window.width, SCRATCH // 2):
                count, rows = min(SCRATCH // 2, window.width - first), rows_at(tile, window, i, j, first)
                outer, middle, inner = in_block(window, i, j, first)
                place = outer * (scalar.shape[0] > 1), middle * (scalar.shape[1] > 1), inner
                potential, last = reals_from(scalar, place), count - 1
                for pair in range(count // 2):
                    fetch_ahead(tile, window, i, j, first, pair, 0)
                    store_pair(
                        cosines, 2 * pair, True, _angles(rows, has_four, 2 * pair, True, potential, rates)
                    )
                if count % 2:
                    store_pair(cosines, last, False, _angles(rows, has_four, last, False, potential, rates))
                to_cosines(cosines, sines, 2 * count)
                for pair in range(count // 2):
                    fetch_ahead(tile, window, i, j, first, pair, 1)
                    _shift_phases(rows, has_four, 2 * pair, True, cosines, sines)
                if count % 2:
                    _shift_phases(rows, has_four, last, False, cosines, sines)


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
