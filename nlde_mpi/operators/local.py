"""The terms that act at each point alone: V − A·α and F(ψ) = λ1 (ψ*βψ) β + λ2 |ψ|².

These are kernels for `Field.in_space` and for whole blocks. `vector` is None where there is no A, which
compiles a version without it.
"""

import math

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline, kernel, summing_kernel
from .access import load, read, store, use_widest_vectors
from .pointwise import (
    Arrays,
    Spinor,
    Vector,
    alpha,
    cos_sin,
    densities,
    diagonal,
    dirac,
    dot,
    minus_i,
    plus,
    potential_at,
    scalar_at,
    scaled,
    stored_at,
)


@inline
def _nonlinearity(psi: Spinor, lambda1: float, lambda2: float) -> tuple[float, float]:
    """F(ψ) as its multiples of I and of β."""
    density, scalar_density = densities(psi)
    return lambda2 * density, lambda1 * scalar_density


@inline
def _rotation(a: Vector, time: float) -> tuple[float, float]:
    """exp(i·time·A·α) = cos − i·weight·A·α, as (cos, weight)."""
    strength = math.sqrt(dot(a, a) + 1e-300)
    cos, sin = cos_sin(time * strength)
    return cos, -sin / strength


@inline
def _rotate(rotation: tuple[float, float], a: Vector, psi: Spinor) -> Spinor:
    return plus(scaled(rotation[0], psi), minus_i(alpha(rotation[1], a, psi)))


@kernel
def flow(
    tile: np.ndarray,
    window: Window,
    scalar: np.ndarray,
    vector: Arrays | None,
    lambda1: float,
    lambda2: float,
    time: float,
    before: float | None,
) -> None:
    """The exact flows of −A·α for the time `before`, of V + F for `time`, and of −A·α for what is left.

    `before` = None stands for half the time, where both rotations are the same.
    """
    use_widest_vectors()
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                psi = load(tile, window, i, j, n)
                if vector is not None:
                    a = potential_at(vector, window, i, j, n)
                    rotation = _rotation(a, 0.5 * time if before is None else before)
                    psi = _rotate(rotation, a, psi)
                shift, mass = _nonlinearity(psi, lambda1, lambda2)
                shift += scalar_at(scalar, window, i, j, n)
                upper_cos, upper_sin = cos_sin(-time * (shift + mass))
                lower_cos, lower_sin = cos_sin(-time * (shift - mass))
                psi = diagonal(complex(upper_cos, upper_sin), complex(lower_cos, lower_sin), psi)
                if vector is not None:
                    if before is not None:
                        rotation = _rotation(a, time - before)
                    psi = _rotate(rotation, a, psi)
                store(tile, window, i, j, n, psi)


@summing_kernel
def damp(tile: np.ndarray, window: Window, factors: Arrays) -> float:
    """Multiply by one factor per axis, and return the Σ|ψ|² that this removes."""
    removed = 0.0
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                outer, middle, inner = stored_at(factors, window, i, j, n)
                factor = outer * middle * inner
                psi = load(tile, window, i, j, n)
                removed += (1 - factor * factor) * densities(psi)[0]
                store(tile, window, i, j, n, scaled(factor, psi))
    return removed


@inline
def _hamiltonian(shift: float, mass: float, a: Vector, psi: Spinor) -> Spinor:
    """(shift + mass·β − A·α) ψ"""
    return plus(scaled(shift, psi), dirac(-1.0, a, mass, psi))


@kernel
def force(
    tile: np.ndarray,
    window: Window,
    scalar: np.ndarray,
    vector: Arrays | None,
    lambda1: float,
    lambda2: float,
) -> None:
    """Replace ψ by (V − A·α + F(ψ)) ψ."""
    use_widest_vectors()
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                psi = load(tile, window, i, j, n)
                shift, mass = _nonlinearity(psi, lambda1, lambda2)
                shift += scalar_at(scalar, window, i, j, n)
                a = potential_at(vector, window, i, j, n)
                store(tile, window, i, j, n, _hamiltonian(shift, mass, a, psi))


@kernel
def freeze(
    shifts: np.ndarray,
    masses: np.ndarray,
    window: Window,
    start: np.ndarray,
    midpoint: np.ndarray,
    scalar: np.ndarray,
    lambda1: float,
    lambda2: float,
    rest_energy: float,
) -> None:
    """Write V + β/ε² + F as shifts + masses·β, with F the mean over `start` and 2·midpoint − start."""
    for i in range(start.shape[0]):
        for j in range(start.shape[1]):
            for n in range(window.width):
                old = load(start, window, i, j, n)
                new = plus(scaled(2.0, load(midpoint, window, i, j, n)), scaled(-1.0, old))
                old_shift, old_mass = _nonlinearity(old, lambda1, lambda2)
                new_shift, new_mass = _nonlinearity(new, lambda1, lambda2)
                shifts[i, j, n] = scalar_at(scalar, window, i, j, n) + 0.5 * (old_shift + new_shift)
                masses[i, j, n] = rest_energy + 0.5 * (old_mass + new_mass)


@kernel
def apply_frozen(
    target: np.ndarray,
    window: Window,
    base: np.ndarray,
    source: np.ndarray,
    shifts: np.ndarray,
    masses: np.ndarray,
    vector: Arrays | None,
    time: float,
) -> None:
    """target = base + i·time·M source, with M = shifts + masses·β − A·α."""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            for n in range(window.width):
                a = potential_at(vector, window, i, j, n)
                shift, mass = read(shifts, (i, j, n)), read(masses, (i, j, n))
                term = _hamiltonian(shift, mass, a, load(source, window, i, j, n))
                psi = plus(load(base, window, i, j, n), minus_i(scaled(-time, term)))
                store(target, window, i, j, n, psi)


@kernel
def solve_frozen(
    target: np.ndarray,
    window: Window,
    shifts: np.ndarray,
    masses: np.ndarray,
    vector: Arrays | None,
    time: float,
) -> None:
    """Replace `target` by (I + i·time·M)⁻¹ target, with M as in `apply_frozen`."""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            for n in range(window.width):
                a, mass = potential_at(vector, window, i, j, n), read(masses, (i, j, n))
                centre = complex(1.0, time * read(shifts, (i, j, n)))
                determinant = centre * centre + time * time * (mass * mass + dot(a, a))
                inverse = determinant.conjugate() * (1 / (determinant * determinant.conjugate()).real)
                psi = diagonal(inverse, inverse, load(target, window, i, j, n))
                psi = plus(diagonal(centre, centre, psi), minus_i(dirac(-time, a, time * mass, psi)))
                store(target, window, i, j, n, psi)
