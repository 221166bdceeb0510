"""The sums over a tile from which the diagnostics are made. None includes the cell volume."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline, summing_inline, summing_kernel
from .access import load, use_widest_vectors
from .free import gap
from .pointwise import (
    ZERO,
    Arrays,
    Vector,
    alpha_density,
    axes_at,
    densities,
    dot,
    masses_at,
    potential_at,
    pseudoscalar_density,
    scalar_at,
    square,
    stored_at,
)

# The names and lengths of what `in_space` returns and of what `in_fourier` adds up, in their order.
IN_SPACE = {
    **{"masses": 4, "position": 3, "current": 3, "spin": 3},
    **dict.fromkeys(("scalar", "vector", "edge", "s_squared", "rho_squared"), 1),
}
IN_FOURIER = {"momentum": 3, "kinetic": 1, "polarisation": 1, "high": 1, "mass": 1}


def named(layout: Mapping[str, int], sums: np.ndarray) -> dict[str, Any]:
    ends = zip(layout.items(), itertools.accumulate(layout.values()), strict=True)
    return {name: sums[end - count : end] if count > 1 else sums[end - 1] for (name, count), end in ends}


@summing_inline
def _add(sums: Vector, weight: float, v: Vector) -> Vector:
    return sums[0] + weight * v[0], sums[1] + weight * v[1], sums[2] + weight * v[2]


@inline
def _is_marked(marks: Arrays, window: Window, i: int, j: int, n: int) -> float:
    outer, middle, inner = stored_at(marks, window, i, j, n)
    return 1 - (1 - outer) * (1 - middle) * (1 - inner)


@summing_kernel
def in_space(
    values: np.ndarray,
    window: Window,
    points: Arrays,
    edge: Arrays,
    scalar: np.ndarray,
    vector: Arrays | None,
) -> tuple:
    """Σ of: each |ψ_c|²; ρ·x; ψ*αψ; ψ*Σψ; (ρV, −A·ψ*αψ, ρ at the edge); ((ψ*βψ)², ρ²). Then max ρ."""
    use_widest_vectors()
    first = second = third = fourth = soler = quartic = 0.0
    # The bits of positive numbers sort as the numbers do, and a maximum of integers vectorises.
    peak_bits: Any = 0
    position = current = spin = weighted = ZERO
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            for n in range(window.width):
                psi = load(values, window, i, j, n)
                density, scalar_density = densities(psi)
                flux = alpha_density(psi)
                first, second = first + square(psi[0]), second + square(psi[1])
                third, fourth = third + square(psi[2]), fourth + square(psi[3])
                position = _add(position, density, axes_at(points, window, i, j, n))
                current = _add(current, 1.0, flux)
                flip = psi[0].conjugate() * psi[1] + psi[2].conjugate() * psi[3]
                along = square(psi[0]) - square(psi[1]) + square(psi[2]) - square(psi[3])
                spin = _add(spin, 1.0, (2 * flip.real, 2 * flip.imag, along))
                terms = (
                    density * scalar_at(scalar, window, i, j, n),
                    -dot(potential_at(vector, window, i, j, n), flux),
                    density * _is_marked(edge, window, i, j, n),
                )
                weighted = _add(weighted, 1.0, terms)
                soler, quartic = soler + scalar_density * scalar_density, quartic + density * density
                peak_bits = max(peak_bits, np.float64(density).view(np.int64))
    peak = np.int64(peak_bits).view(np.float64)
    return (first, second, third, fourth) + position + current + spin + weighted + (soler, quartic, peak)  # noqa: RUF005


@summing_kernel
def in_fourier(
    tile: np.ndarray,
    window: Window,
    scale: float,
    modes: Arrays,
    symbols: Arrays,
    high: Arrays,
    epsilon: float,
    mass: float,
    sums: np.ndarray,
) -> None:
    """Add to `sums` Σ of: ρ·k (three); ψ*(symbol·α)ψ; ψ*(Γ/δ)ψ; ρ in the high modes; ρ."""
    use_widest_vectors()
    momentum = others = ZERO
    mass_squared, everything = gap(mass) ** 2, 0.0
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                psi = load(tile, window, i, j, n)
                k = axes_at(modes, window, i, j, n)
                density, scalar_density = densities(psi)
                flux = alpha_density(psi)
                momentum = _add(momentum, density, k)
                terms = (
                    dot(axes_at(symbols, window, i, j, n), flux),
                    (epsilon * dot(k, flux) + mass * scalar_density)
                    / math.sqrt(mass_squared + epsilon * epsilon * dot(k, k)),
                    density * _is_marked(high, window, i, j, n),
                )
                others, everything = _add(others, 1.0, terms), everything + density
    for index in range(3):
        sums[index] += scale * scale * momentum[index]
        sums[3 + index] += scale * scale * others[index]
    sums[6] += scale * scale * everything


@summing_kernel
def cross_moments(tile: np.ndarray, window: Window, axes: Arrays, sums: np.ndarray) -> None:
    """Add to `sums` Σ ρ·(yz, zx, xy), where `axes` say what x, y and z stand for."""
    use_widest_vectors()
    moments = ZERO
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                x, y, z = axes_at(axes, window, i, j, n)
                moments = _add(moments, densities(load(tile, window, i, j, n))[0], (y * z, z * x, x * y))
    for index in range(3):
        sums[index] += moments[index]


@summing_kernel
def mass_energies(values: np.ndarray, window: Window, masses: Arrays) -> tuple[float, float]:
    """Σ S ψ*βψ and Σ P ψ*γψ"""
    first = second = 0.0
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            for n in range(window.width):
                psi, m = load(values, window, i, j, n), masses_at(masses, window, i, j, n)
                p = pseudoscalar_density(psi) if len(window.components) == 4 else alpha_density(psi)[1]
                first, second = first + m[0] * densities(psi)[1], second + m[1] * p
    return first, second


@summing_kernel
def weighted_mass(values: np.ndarray, window: Window, weights: np.ndarray) -> float:
    mass = 0.0
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            for n in range(window.width):
                mass += scalar_at(weights, window, i, j, n) * densities(load(values, window, i, j, n))[0]
    return mass
