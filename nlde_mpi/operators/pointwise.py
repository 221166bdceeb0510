"""Spinor algebra at one point, from which the kernels are written.

A spinor is always four numbers. Two components are carried as (φ1, 0, 0, φ2): on those the matrices
α1, α2 and β act as σ1, σ2 and σ3, and the compiler drops the arithmetic on the zeros.
"""

import math

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline
from .access import read

Spinor = tuple[complex, complex, complex, complex]
Vector = tuple[float, float, float]
Arrays = tuple[np.ndarray, ...]
# (shift, mass, a, rest) stands for shift + mass·β − a·α + rest[0]·γ + diag(rest[1]·σ3, rest[2]·σ3).
Matrix = tuple[float, float, Vector, Vector]
ZERO = (0.0, 0.0, 0.0)

# Taylor series to 11 terms, exact to rounding on [−π/2, π/2].
SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(11))
COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(11))


@inline
def series(c: tuple[float, ...], x: float) -> float:
    """Σ c[n] xⁿ for 11 terms, grouped so that the products do not wait for each other."""
    x2 = x * x
    x4 = x2 * x2
    low = (c[1] + x * c[2]) + x2 * (c[3] + x * c[4])
    middle = (c[5] + x * c[6]) + x2 * (c[7] + x * c[8])
    return c[0] + x * (low + x4 * (middle + x4 * (c[9] + x * c[10])))


@inline
def cos_sin(angle: float) -> tuple[float, float]:
    """As accurate as the angle itself, and unlike the C library's it vectorises."""
    half_turns = angle * (1 / math.pi)
    nearest = np.rint(half_turns)
    rest = (half_turns - nearest) * math.pi
    sign = 1 - 2 * abs(nearest - 2 * np.rint(0.5 * nearest))
    return sign * series(COSINE, rest * rest), sign * rest * series(SINE, rest * rest)


@inline
def in_block(window: Window, i: int, j: int, k: int) -> tuple[int, int, int]:
    """A tile's indices as the block's."""
    return window.outer + i, window.middle + j, window.inner + k


@inline
def scalar_at(values: np.ndarray, window: Window, i: int, j: int, k: int) -> float:
    """From a `Block.kernel_array`."""
    outer, middle, inner = in_block(window, i, j, k)
    return read(values, (outer * (values.shape[0] > 1), middle * (values.shape[1] > 1), inner))


@inline
def potential_at(values: Arrays | None, window: Window, i: int, j: int, k: int) -> Vector:
    if values is None:
        return 0.0, 0.0, 0.0
    return (
        scalar_at(values[0], window, i, j, k),
        scalar_at(values[1], window, i, j, k),
        scalar_at(values[2], window, i, j, k),
    )


@inline
def masses_at(values: Arrays | None, window: Window, i: int, j: int, k: int) -> tuple[float, float]:
    if values is None:
        return 0.0, 0.0
    return scalar_at(values[0], window, i, j, k), scalar_at(values[1], window, i, j, k)


@inline
def four_at(values: Arrays, window: Window, i: int, j: int, k: int) -> tuple[float, float, float, float]:
    first, second, third = potential_at(values, window, i, j, k)
    return first, second, third, scalar_at(values[3], window, i, j, k)


@inline
def stored_at(axes: Arrays, window: Window, i: int, j: int, k: int) -> Vector:
    """From `Block.kernel_axes`, in the stored order."""
    outer, middle, inner = in_block(window, i, j, k)
    return read(axes[0], (outer,)), read(axes[1], (middle,)), read(axes[2], (inner,))


@inline
def axes_at(axes: Arrays, window: Window, i: int, j: int, k: int) -> Vector:
    """From `Block.kernel_axes`, as (x, y, z) with zeros for the axes that the grid lacks."""
    outer, middle, inner = stored_at(axes, window, i, j, k)
    dimension = window.dimension
    return outer + (dimension == 1) * inner, middle + (dimension == 2) * inner, (dimension == 3) * inner


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def times(factor: float, z: complex) -> complex:
    """Half the work of numba's product, which makes the factor complex first."""
    return complex(factor * z.real, factor * z.imag)


@inline
def square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inline
def reciprocal(z: complex) -> complex:
    return times(1 / square(z), z.conjugate())


@inline
def scaled(factor: float, psi: Spinor) -> Spinor:
    return times(factor, psi[0]), times(factor, psi[1]), times(factor, psi[2]), times(factor, psi[3])


@inline
def weighted(w: tuple[float, float, float, float], psi: Spinor) -> Spinor:
    return times(w[0], psi[0]), times(w[1], psi[1]), times(w[2], psi[2]), times(w[3], psi[3])


@inline
def minus_i(psi: Spinor) -> Spinor:
    return (
        complex(psi[0].imag, -psi[0].real),
        complex(psi[1].imag, -psi[1].real),
        complex(psi[2].imag, -psi[2].real),
        complex(psi[3].imag, -psi[3].real),
    )


@inline
def plus(a: Spinor, b: Spinor) -> Spinor:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@inline
def diagonal(upper: complex, lower: complex, psi: Spinor) -> Spinor:
    return upper * psi[0], upper * psi[1], lower * psi[2], lower * psi[3]


@inline
def dirac(weight: float, v: Vector, mass: float, psi: Spinor) -> Spinor:
    """(weight v·α + mass β) ψ"""
    return plus(
        alpha(weight, v, psi),
        (times(mass, psi[0]), times(mass, psi[1]), times(-mass, psi[2]), times(-mass, psi[3])),
    )


@inline
def alpha(weight: float, v: Vector, psi: Spinor) -> Spinor:
    """weight (v·α) ψ"""
    raising, along = complex(weight * v[0], weight * v[1]), weight * v[2]
    lowering = raising.conjugate()
    return (
        lowering * psi[3] + times(along, psi[2]),
        raising * psi[2] - times(along, psi[3]),
        lowering * psi[1] + times(along, psi[0]),
        raising * psi[0] - times(along, psi[1]),
    )


@inline
def pseudoscalar(weight: float, window: Window, psi: Spinor) -> Spinor:
    """weight γψ, where γ is σ2⊗I, or σ2 for two components."""
    a, b, c, d = psi
    return scaled(weight, minus_i((c, d, -a, -b) if len(window.components) == 4 else (d, c, -b, -a)))


@inline
def remainder(rest: Vector, window: Window, psi: Spinor) -> Spinor:
    """The last part of a `Matrix`, times ψ."""
    return plus(pseudoscalar(rest[0], window, psi), weighted((rest[1], -rest[1], rest[2], -rest[2]), psi))


@inline
def hamiltonian(shift: float, mass: float, a: Vector, psi: Spinor) -> Spinor:
    """(shift + mass·β − a·α) ψ"""
    return plus(scaled(shift, psi), dirac(-1.0, a, mass, psi))


@inline
def phases(shift: float, mass: float, time: float, psi: Spinor) -> Spinor:
    """exp(−i·time·(shift + mass·β)) ψ"""
    upper_cos, upper_sin = cos_sin(-time * (shift + mass))
    lower_cos, lower_sin = cos_sin(-time * (shift - mass))
    return diagonal(complex(upper_cos, upper_sin), complex(lower_cos, lower_sin), psi)


@inline
def densities(psi: Spinor) -> tuple[float, float]:
    """ψ*ψ and ψ*βψ"""
    upper, lower = square(psi[0]) + square(psi[1]), square(psi[2]) + square(psi[3])
    return upper + lower, upper - lower


@inline
def alpha_density(psi: Spinor) -> Vector:
    """ψ*αψ"""
    across = psi[0].conjugate() * psi[3] + psi[2].conjugate() * psi[1]
    along = psi[0].conjugate() * psi[2] - psi[1].conjugate() * psi[3]
    return 2 * across.real, 2 * across.imag, 2 * along.real


@inline
def pseudoscalar_density(psi: Spinor) -> float:
    """ψ*γψ of four components"""
    return 2 * (psi[0].conjugate() * psi[2] + psi[1].conjugate() * psi[3]).imag
