"""The operator k·α/ε + diag(upper, lower) and its inverse, mode by mode; kernels for `Field.in_fourier`.

The diagonal is given as it is, not as a rest energy less a shift. For a small ε those two would cancel.
"""

import numpy as np

from ..operators.access import load, store, use_widest_vectors
from ..operators.pointwise import Arrays, alpha, axes_at, diagonal, dot, plus, reciprocal, times
from ..parallel.block import Window
from ..runtime.compiled import kernel


@kernel
def multiply(
    tile: np.ndarray,
    window: Window,
    scale: float,
    modes: Arrays,
    speed: float,
    upper: complex,
    lower: complex,
) -> None:
    use_widest_vectors()
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                k, psi = axes_at(modes, window, i, j, n), load(tile, window, i, j, n)
                psi = plus(alpha(scale * speed, k, psi), diagonal(scale * upper, scale * lower, psi))
                store(tile, window, i, j, n, psi)


@kernel
def divide(
    tile: np.ndarray,
    window: Window,
    scale: float,
    modes: Arrays,
    speed: float,
    upper: complex,
    lower: complex,
) -> None:
    use_widest_vectors()
    at_rest = -upper * lower
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                k, psi = axes_at(modes, window, i, j, n), load(tile, window, i, j, n)
                weight = times(scale, reciprocal(at_rest + speed * speed * dot(k, k)))
                psi = plus(alpha(speed, k, psi), diagonal(-lower, -upper, psi))
                store(tile, window, i, j, n, diagonal(weight, weight, psi))


def divide_twice(
    tile: np.ndarray,
    window: Window,
    scale: float,
    modes: Arrays,
    speed: float,
    upper: complex,
    lower: complex,
) -> None:
    """By the operator and by its adjoint."""
    divide(tile, window, scale, modes, speed, upper, lower)
    divide(tile, window, 1.0, modes, speed, upper.conjugate(), lower.conjugate())
