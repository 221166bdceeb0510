"""The gain's kernels. `gains` has an array for each of a spinor's four numbers. Sums lack the volume."""

import math

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline, kernel, summing_kernel
from .access import load, power_of_two, store, use_widest_vectors
from .pointwise import Arrays, densities, four_at, plus, scaled, series, square, weighted

_EXPONENTIAL = tuple(1 / math.factorial(n) for n in range(11))


@inline
def _exp(x: float) -> float:
    """Unlike the C library's it vectorises."""
    doublings = min(1023.0, max(-1022.0, x * (1 / math.log(2))))
    nearest = np.rint(doublings)
    root = series(_EXPONENTIAL, (doublings - nearest) * (math.log(2) / 2))
    return root * root * power_of_two(nearest)


@summing_kernel
def amplify(tile: np.ndarray, window: Window, gains: Arrays, time: float) -> float:
    """The flow. Returns the Σ|ψ|² that it adds."""
    use_widest_vectors()
    added = 0.0
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                a, b, c, d = four_at(gains, window, i, j, n)
                old = load(tile, window, i, j, n)
                new = weighted((_exp(time * a), _exp(time * b), _exp(time * c), _exp(time * d)), old)
                added += densities(new)[0] - densities(old)[0]
                store(tile, window, i, j, n, new)
    return added


@summing_kernel
def mass_rate(tile: np.ndarray, window: Window, gains: Arrays) -> float:
    """d/dt Σ|ψ|²"""
    rate = 0.0
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                (a, b, c, d), psi = four_at(gains, window, i, j, n), load(tile, window, i, j, n)
                rate += a * square(psi[0]) + b * square(psi[1]) + c * square(psi[2]) + d * square(psi[3])
    return 2 * rate


@kernel
def add(target: np.ndarray, window: Window, source: np.ndarray, gains: Arrays, time: float) -> None:
    """target += time·gain·source"""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            for n in range(window.width):
                term = weighted(four_at(gains, window, i, j, n), scaled(time, load(source, window, i, j, n)))
                store(target, window, i, j, n, plus(load(target, window, i, j, n), term))
