"""Kernels on the tiles of real fields, which go through the FFTs as complex arrays of their own."""

import math

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline, kernel
from .access import use_widest_vectors
from .pointwise import Arrays, axes_at, cos_sin, dot, in_block, scalar_at, stored_at, times
from .real_access import complex_at, put, put_complex, put_second, put_third, second_at, third_at


@inline
def _phase_at(phases: Arrays, window: Window, i: int, j: int, n: int) -> complex:
    """The product of one complex factor per axis."""
    outer, middle, inner = in_block(window, i, j, n)
    return phases[0][outer] * phases[1][middle] * second_at(phases[2], (inner,))


@kernel
def scatter(tile: np.ndarray, window: Window, source: np.ndarray, phases: Arrays) -> None:
    """tile = phases·source"""
    use_widest_vectors()
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                value = times(scalar_at(source, window, i, j, n), _phase_at(phases, window, i, j, n))
                put_complex(tile, (i, j, 0, n), value)


@kernel
def gather(
    tile: np.ndarray, window: Window, target: np.ndarray, base: np.ndarray, phases: Arrays, factor: float
) -> None:
    """target = base + factor·Re(tile/phases). `base` may be `target`."""
    use_widest_vectors()
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                value, phase = complex_at(tile, (i, j, 0, n)), _phase_at(phases, window, i, j, n)
                found = value.real * phase.real + value.imag * phase.imag
                put(target, in_block(window, i, j, n), scalar_at(base, window, i, j, n) + factor * found)


@kernel
def multiply(tile: np.ndarray, window: Window, scale: float, symbol: np.ndarray) -> None:
    use_widest_vectors()
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                factor = scale * scalar_at(symbol, window, i, j, n)
                put_complex(tile, (i, j, 0, n), times(factor, complex_at(tile, (i, j, 0, n))))


@kernel
def oscillate(
    tile: np.ndarray,
    window: Window,
    scale: float,
    kept: np.ndarray,
    modes: Arrays,
    screening: float,
    way: float,
) -> None:
    """The free waves of each component go the `way` speed·time.

    scale·tile are the modes of φ + i·rate/speed, and `kept` those of φ, which tell the two apart.
    """
    use_widest_vectors()
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for c in range(tile.shape[2]):
                for n in range(window.width):
                    outer, middle, inner = in_block(window, i, j, n)
                    k = stored_at(modes, window, i, j, n)
                    size = math.sqrt(dot(k, k) + screening * screening + 1e-280)
                    cos, sin = cos_sin(size * way)
                    phi = second_at(kept, (outer, middle, c, inner))
                    i_rate = times(scale, complex_at(tile, (i, j, c, n))) - phi
                    new = times(cos, phi) + times(sin / size, complex(i_rate.imag, -i_rate.real))
                    i_rate = times(cos, i_rate) + times(size * sin, complex(phi.imag, -phi.real))
                    put_second(kept, (outer, middle, c, inner), new)
                    put_complex(tile, (i, j, c, n), new + i_rate)


@kernel
def remove_divergence(tile: np.ndarray, window: Window, modes: Arrays) -> None:
    """From the modes of a vector field with one component per axis, of which there are two or three."""
    use_widest_vectors()
    last = len(window.components) - 1
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                k = axes_at(modes, window, i, j, n)
                x, y = complex_at(tile, (i, j, 0, n)), second_at(tile, (i, j, 1, n))
                z = third_at(tile, (i, j, last, n)) if last == 2 else 0j
                along = times(1 / (dot(k, k) + 1e-280), times(k[0], x) + times(k[1], y) + times(k[2], z))
                put_complex(tile, (i, j, 0, n), x - times(k[0], along))
                put_second(tile, (i, j, 1, n), y - times(k[1], along))
                if last == 2:
                    put_third(tile, (i, j, last, n), z - times(k[2], along))


@kernel
def damp_rate(tile: np.ndarray, window: Window, field: np.ndarray, factors: Arrays) -> None:
    """Multiply a moving field's imaginary part by one factor per axis, where this spinor tile lies."""
    use_widest_vectors()
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for c in range(field.shape[2]):
                for n in range(window.width):
                    outer, middle, inner = in_block(window, i, j, n)
                    first, second, third = stored_at(factors, window, i, j, n)
                    own = complex_at(field, (outer, middle, c, inner))
                    put_complex(
                        field, (outer, middle, c, inner), complex(own.real, first * second * third * own.imag)
                    )
