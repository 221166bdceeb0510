"""The source's kernels. `sources` has a complex array for each of a spinor's four numbers.

Sums lack the cell volume.
"""

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline, summing_kernel
from .access import load, store
from .pointwise import Arrays, Spinor, diagonal, in_block, plus


@inline
def _number_at(values: np.ndarray, place: tuple[int, int, int]) -> complex:
    return values[place[0] * (values.shape[0] > 1), place[1] * (values.shape[1] > 1), place[2]]


@inline
def _source_at(sources: Arrays, window: Window, i: int, j: int, n: int) -> Spinor:
    place = in_block(window, i, j, n)
    first, last = _number_at(sources[0], place), _number_at(sources[3], place)
    if len(window.components) == 4:
        return first, _number_at(sources[1], place), _number_at(sources[2], place), last
    return first, 0j, 0j, last


@inline
def _overlap(a: Spinor, b: Spinor) -> complex:
    upper = a[0].conjugate() * b[0] + a[1].conjugate() * b[1]
    return upper + a[2].conjugate() * b[2] + a[3].conjugate() * b[3]


@summing_kernel
def add(tile: np.ndarray, window: Window, sources: Arrays, factor: complex) -> float:
    """ψ += factor·f, which is the source's flow if factor = −i·time. Returns the Σ|ψ|² that this adds."""
    added = 0.0
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                old = load(tile, window, i, j, n)
                change = diagonal(factor, factor, _source_at(sources, window, i, j, n))
                new = plus(old, change)
                added += _overlap(plus(old, new), change).real
                store(tile, window, i, j, n, new)
    return added


@summing_kernel
def mass_rate(tile: np.ndarray, window: Window, sources: Arrays) -> float:
    """d/dt Σ|ψ|² = 2 Im Σψ*f"""
    rate = 0.0
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                rate += _overlap(load(tile, window, i, j, n), _source_at(sources, window, i, j, n)).imag
    return 2 * rate
