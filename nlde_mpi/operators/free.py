"""Functions of the free operator H0 = Γ/ε², mode by mode; kernels for `Field.in_fourier`.

With Γ = ε k·α + mβ and Γ² = δ² = m² + ε²|k|², each is a·I + b·Γ with scalars a and b.
"""

import math

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline, kernel
from .access import load, store, use_widest_vectors
from .pointwise import (
    Arrays,
    Spinor,
    Vector,
    axes_at,
    cos_sin,
    dirac,
    dot,
    in_block,
    minus_i,
    plus,
    scaled,
    series,
)

_REMAINDER_3 = tuple((-1) ** n / math.factorial(2 * n + 3) for n in range(11))
_REMAINDER_2 = tuple((-1) ** n / math.factorial(2 * n + 2) for n in range(11))


@inline
def gap(mass: float) -> float:
    """|m|, but never quite 0, so that δ can divide."""
    return max(abs(mass), 1e-100)


@inline
def dispersion(k: Vector, epsilon: float, size: float, size_squared: float) -> tuple[float, float]:
    """1/δ, and (δ − |m|)/ε² in a form that does not cancel."""
    squared = dot(k, k)
    delta = math.sqrt(size_squared + epsilon * epsilon * squared)
    both = 1 / (delta * (size + delta))
    return both * (size + delta), both * delta * squared


@inline
def _combine(even: Spinor, odd: Spinor, weight: float, k: Vector, epsilon: float, mass: float) -> Spinor:
    """even − i·weight·Γ odd"""
    return plus(even, minus_i(dirac(weight * epsilon, k, weight * mass, odd)))


@kernel
def solve_shifted(
    tile: np.ndarray, window: Window, scale: float, modes: Arrays, epsilon: float, mass: float, time: float
) -> None:
    """(I + i·time·H0)⁻¹"""
    use_widest_vectors()
    rate, mass_squared = time / epsilon**2, mass * mass
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                k = axes_at(modes, window, i, j, n)
                weight = scale / (1 + rate * rate * (mass_squared + epsilon * epsilon * dot(k, k)))
                psi = load(tile, window, i, j, n)
                store(
                    tile, window, i, j, n, _combine(scaled(weight, psi), psi, weight * rate, k, epsilon, mass)
                )


@kernel
def keep_coefficients(tile: np.ndarray, window: Window, scale: float, target: np.ndarray) -> None:
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                outer, middle, inner = in_block(window, i, j, n)
                store(target, window, outer, middle, inner, scaled(scale, load(tile, window, i, j, n)))


@kernel
def exponential_step(
    tile: np.ndarray,
    window: Window,
    scale: float,
    modes: Arrays,
    epsilon: float,
    mass: float,
    step: float,
    step_ratio: float,
    coefficients: np.ndarray,
    previous_force: np.ndarray,
) -> None:
    """EWI-FP's update. The tile holds the force Gⁿ and receives Φⁿ⁺¹, as do `coefficients`.

    Φⁿ⁺¹ = e^z Φⁿ − iτ φ1(z) Gⁿ − iτ φ2(z) (Gⁿ − Gⁿ⁻¹) τ/τ_previous with z = −iθΓ/δ and θ = τδ/ε², where
    φ1 = sin θ/θ + z (1 − cos θ)/θ² and φ2 = (1 − cos θ)/θ² + z (θ − sin θ)/θ³.
    """
    use_widest_vectors()
    rate, size = step / epsilon**2, gap(mass)
    rest_angle, size_squared = rate * size, size * size
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                k = axes_at(modes, window, i, j, n)
                inverse_delta, kinetic = dispersion(k, epsilon, size, size_squared)
                theta = rest_angle + step * kinetic
                cos, sin = cos_sin(theta)
                inverse = inverse_delta / rate
                sinc = sin * inverse
                is_small = abs(theta) < 1
                second = series(_REMAINDER_2, theta * theta) if is_small else (1 - cos) * inverse * inverse
                third = series(_REMAINDER_3, theta * theta) if is_small else (1 - sinc) * inverse * inverse

                outer, middle, inner = in_block(window, i, j, n)
                psi = load(coefficients, window, outer, middle, inner)
                force = scaled(scale, load(tile, window, i, j, n))
                change = plus(force, scaled(-1.0, load(previous_force, window, outer, middle, inner)))
                store(previous_force, window, outer, middle, inner, force)
                force, change = minus_i(scaled(step, force)), minus_i(scaled(step * step_ratio, change))
                even = plus(scaled(cos, psi), plus(scaled(sinc, force), scaled(second, change)))
                odd = plus(scaled(sinc, psi), plus(scaled(second, force), scaled(third, change)))
                psi = _combine(even, odd, rate, k, epsilon, mass)
                store(coefficients, window, outer, middle, inner, psi)
                store(tile, window, i, j, n, psi)
