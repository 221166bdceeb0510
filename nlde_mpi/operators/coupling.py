"""Kernels between a spinor's tiles and the real fields that it makes.

A field's array covers the block, shaped (outer, middle, inner). A moving field is a complex array in the
spinor's layout, with φ in its real part and ∂φ/∂t over the speed in its imaginary part.
"""

import functools
import math
from typing import Any

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline, kernel
from .access import load, store, use_widest_vectors
from .pointwise import (
    Spinor,
    alpha,
    alpha_density,
    cos_sin,
    densities,
    dot,
    in_block,
    minus_i,
    plus,
    pseudoscalar,
    scalar_at,
    scaled,
    weighted,
)
from .real_access import complex_at, put, put_complex, put_second, put_third, second_at, third_at


@inline
def _identity(window: Window, psi: Spinor) -> Spinor:
    return psi


@inline
def _beta(window: Window, psi: Spinor) -> Spinor:
    return weighted((1.0, 1.0, -1.0, -1.0), psi)


@inline
def _gamma(window: Window, psi: Spinor) -> Spinor:
    return pseudoscalar(1.0, window, psi)


@inline
def _turned(angle: float, psi: Spinor, image: Spinor) -> Spinor:
    """exp(−i·angle·M)ψ, from the image Mψ of a matrix whose square is 1."""
    cos, sin = cos_sin(angle)
    return plus(scaled(cos, psi), minus_i(scaled(sin, image)))


@inline
def _rho(window: Window, psi: Spinor) -> float:
    return densities(psi)[0]


@inline
def _s(window: Window, psi: Spinor) -> float:
    return densities(psi)[1]


@inline
def _p(window: Window, psi: Spinor) -> float:
    a, b, c, d = psi
    return (
        2 * (a.conjugate() * c + b.conjugate() * d if len(window.components) == 4 else a.conjugate() * d).imag
    )


# Each source's matrix M, and ψ*Mψ.
_SOURCES = {"rho": (_identity, _rho), "s": (_beta, _s), "p": (_gamma, _p)}


@functools.cache
def reading(source: str) -> Any:
    bilinear = _SOURCES[source][1]

    @kernel
    def read_source(tile: np.ndarray, window: Window, target: np.ndarray) -> None:
        use_widest_vectors()
        for i in range(tile.shape[0]):
            for j in range(tile.shape[1]):
                for n in range(window.width):
                    put(target, in_block(window, i, j, n), bilinear(window, load(tile, window, i, j, n)))

    return read_source


@functools.cache
def turning(source: str) -> Any:
    matrix = _SOURCES[source][0]

    @kernel
    def turn(tile: np.ndarray, window: Window, field: np.ndarray, time: float) -> None:
        """exp(−i·time·field·M)"""
        use_widest_vectors()
        for i in range(tile.shape[0]):
            for j in range(tile.shape[1]):
                for n in range(window.width):
                    psi = load(tile, window, i, j, n)
                    turned = _turned(time * scalar_at(field, window, i, j, n), psi, matrix(window, psi))
                    store(tile, window, i, j, n, turned)

    return turn


@functools.cache
def exchanging(source: str, dimension: int) -> Any:
    """The exact flow in which a moving field stands still, turns ψ, and has its rate driven by it."""
    if source == "j":
        return _exchanging_with_current(dimension - 1)
    matrix, bilinear = _SOURCES[source]

    @kernel
    def exchange(tile: np.ndarray, window: Window, field: np.ndarray, angle: float, drive: float) -> None:
        """exp(−i·angle·φ·M), which keeps ψ*Mψ. That, times `drive`, is added to the imaginary part."""
        use_widest_vectors()
        for i in range(tile.shape[0]):
            for j in range(tile.shape[1]):
                for n in range(window.width):
                    outer, middle, inner = in_block(window, i, j, n)
                    psi, own = load(tile, window, i, j, n), complex_at(field, (outer, middle, 0, inner))
                    put_complex(
                        field,
                        (outer, middle, 0, inner),
                        complex(own.real, own.imag + drive * bilinear(window, psi)),
                    )
                    turned = _turned(angle * own.real, psi, matrix(window, psi))
                    store(tile, window, i, j, n, turned)

    return exchange


@functools.cache
def _exchanging_with_current(last: int) -> Any:
    """last: the last axis."""

    @kernel
    def exchange(tile: np.ndarray, window: Window, field: np.ndarray, angle: float, drive: float) -> None:
        """exp(−i·angle·A·α), for a field with one component per axis.

        The current's part along A stays, and the rest turns in a circle. Its mean is therefore that halfway,
        times sin θ/θ for the whole turn's half angle θ.
        """
        use_widest_vectors()
        # Without a coupling the current stands still, as it does for the least angle.
        angle = angle or 1e-100
        per_angle = drive / angle
        for i in range(tile.shape[0]):
            for j in range(tile.shape[1]):
                for n in range(window.width):
                    outer, middle, inner = in_block(window, i, j, n)
                    x = complex_at(field, (outer, middle, 0, inner))
                    y = second_at(field, (outer, middle, 1, inner)) if last > 0 else 0j
                    z = third_at(field, (outer, middle, 2, inner)) if last > 1 else 0j
                    a = x.real, y.real, z.real
                    size = math.sqrt(dot(a, a) + 1e-280)
                    inverse = 1 / size
                    cos, sin = cos_sin(0.5 * angle * size)
                    psi = load(tile, window, i, j, n)
                    psi = plus(scaled(cos, psi), minus_i(alpha(sin * inverse, a, psi)))
                    current = alpha_density(psi)
                    store(
                        tile, window, i, j, n, plus(scaled(cos, psi), minus_i(alpha(sin * inverse, a, psi)))
                    )
                    across = 2 * sin * cos * inverse * per_angle
                    along = (drive - across) * dot(a, current) * inverse * inverse
                    put_complex(
                        field,
                        (outer, middle, 0, inner),
                        complex(x.real, x.imag + across * current[0] + along * a[0]),
                    )
                    if last > 0:
                        put_second(
                            field,
                            (outer, middle, 1, inner),
                            complex(y.real, y.imag + across * current[1] + along * a[1]),
                        )
                    if last > 1:
                        put_third(
                            field,
                            (outer, middle, 2, inner),
                            complex(z.real, z.imag + across * current[2] + along * a[2]),
                        )

    return exchange
