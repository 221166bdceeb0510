"""The nonlinearity of any energy density G: F = Σ ∂G/∂b · (b's matrix) over the bilinears b.

The flags in the closures are constants to the compiler, which drops what a given G does not use.
"""

import functools
import math
from typing import Any

from ..formulas.calculus import Code
from ..physics.energy_density import NUDGE, EnergyDensity
from ..runtime.compiled import inline
from .formulas import Ten, bilinears_of, compiled, gathering
from .nonlinearity import Nonlinearity, Turning
from .pointwise import (
    Matrix,
    Spinor,
    cos_sin,
    densities,
    diagonal,
    minus_i,
    plus,
    scaled,
    weighted,
)

# Lobatto's five-point rule on [0, 1]: a node, and the weights of the ends, that node and the middle.
_NODE = (1 - math.sqrt(3 / 7)) / 2
_WEIGHTS = 1 / 20, 49 / 180, 16 / 45


def typed_nonlinearity(density: EnergyDensity, components: int) -> Nonlinearity:
    """Its parameters are the density's coefficients, with arrays for the functions."""
    are_numbers = tuple(isinstance(each, float) for each in density.coefficients)
    return _build(density.derivatives, density.bilinears, are_numbers, density.degree() <= 2, components)


@inline
def _mix(x: float, a: Ten, y: float, b: Ten) -> Ten:
    return (
        x * a[0] + y * b[0],
        x * a[1] + y * b[1],
        x * a[2] + y * b[2],
        x * a[3] + y * b[3],
        x * a[4] + y * b[4],
        x * a[5] + y * b[5],
        x * a[6] + y * b[6],
        x * a[7] + y * b[7],
        x * a[8] + y * b[8],
        x * a[9] + y * b[9],
    )


@inline
def _inner(a: Ten, b: Ten) -> float:
    first = a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4]
    return first + a[5] * b[5] + a[6] * b[6] + a[7] * b[7] + a[8] * b[8] + a[9] * b[9]


@inline
def _phase(angle: float) -> complex:
    cos, sin = cos_sin(angle)
    return complex(cos, -sin)


def _flow_of(turning: Turning) -> Any:
    rates_of, turned = turning.rates, turning.turned

    @inline
    def flow(psi: Spinor, c: tuple, shift: float, time: float) -> Spinor:
        a, b, d, e = rates_of(psi, c, shift)
        return turned(psi, (_phase(time * a), _phase(time * b), _phase(time * d), _phase(time * e)))

    return flow


@functools.cache
def _build(
    derivatives: Code,
    used: frozenset[str],
    are_numbers: tuple[bool, ...],
    is_quadratic: bool,
    components: int,
) -> Nonlinearity:
    value, gradient = compiled(derivatives)
    has_four = components == 4
    has_s, has_p, has_x, has_y, has_z = (name in used for name in ("s", "p", "jx", "jy", "jz"))
    has_n = bool(used & {"n1", "n2", "n3", "n4"})
    has_four_rates = has_n and has_four
    off_diagonal = has_p + has_x + has_y + has_z

    # Unused ones are zero, so that they do not count in `mean_matrix`.
    bilinears = bilinears_of(used, components, NUDGE)

    @inline
    def diagonal_of(g: Ten) -> tuple[float, float, float, float]:
        upper, lower = g[0] + g[1], g[0] - g[1]
        return upper + g[6], upper + g[7], lower + g[8], lower + (g[9] if has_four else g[7])

    @inline
    def add_off_diagonal(total: Spinor, p: float, x: float, y: float, z: float, psi: Spinor) -> Spinor:
        a, b, c, d = psi
        if has_p:
            total = plus(total, scaled(p, minus_i((c, d, -a, -b) if has_four else (d, c, -b, -a))))
        if has_x:
            total = plus(total, scaled(x, (d, c, b, a)))
        if has_y:
            total = plus(total, scaled(y, minus_i((d, -c, b, -a))))
        if has_z:
            total = plus(total, scaled(z, (c, -d, a, -b)))
        return total

    @inline
    def as_matrix(g: Ten) -> Matrix:
        first, second, third, fourth = diagonal_of(g)
        if not has_four:
            return (first + fourth) / 2, (first - fourth) / 2, (-g[3], -g[4] - g[2], 0.0), (0.0, 0.0, 0.0)
        upper, lower = (first + second) / 2, (third + fourth) / 2
        rest = g[2], (g[6] - g[7]) / 2, (g[8] - g[9]) / 2
        return (upper + lower) / 2, (upper - lower) / 2, (-g[3], -g[4], -g[5]), rest

    @inline
    def energy(psi: Spinor, c: tuple) -> float:
        return value(bilinears(psi), c)

    @inline
    def matrix(psi: Spinor, c: tuple) -> Matrix:
        return as_matrix(gradient(bilinears(psi), c))

    @inline
    def quadratic_mean(old: Spinor, new: Spinor, c: tuple) -> Matrix:
        return as_matrix(gradient(_mix(0.5, bilinears(old), 0.5, bilinears(new)), c))

    @inline
    def any_mean(old: Spinor, new: Spinor, c: tuple) -> Matrix:
        """The gradient's mean along the chord, plus Gonzalez's correction for what the quadrature misses.

        That divides round-off by the chord's length, so it is bounded by the quadrature's estimated error.
        """
        a, b = bilinears(old), bilinears(new)
        ends, middle = _mix(1.0, gradient(a, c), 1.0, gradient(b, c)), gradient(_mix(0.5, a, 0.5, b), c)
        early, late = gradient(_mix(1 - _NODE, a, _NODE, b), c), gradient(_mix(_NODE, a, 1 - _NODE, b), c)
        mean = _mix(
            1.0, _mix(_WEIGHTS[0], ends, _WEIGHTS[2], middle), _WEIGHTS[1], _mix(1.0, early, 1.0, late)
        )
        chord, before, after = _mix(1.0, b, -1.0, a), value(a, c), value(b, c)
        explained = _inner(mean, chord)
        bound = 1000 * abs(explained - _inner(_mix(1 / 6, ends, 2 / 3, middle), chord))
        defect = after - before - explained
        size = min(bound, max(0.0, abs(defect) - 4e-16 * (abs(before) + abs(after))))
        return as_matrix(
            _mix(1.0, mean, math.copysign(size, defect) / (_inner(chord, chord) + 1e-300), chord)
        )

    @inline
    def diagonal_rates(psi: Spinor, c: tuple, shift: float) -> tuple[float, float, float, float]:
        first, second, third, fourth = diagonal_of(gradient(bilinears(psi), c))
        return first + shift, fourth + shift, second + shift, third + shift

    @inline
    def diagonally_turned(psi: Spinor, f: Spinor) -> Spinor:
        second, third = (f[2], f[3]) if has_four_rates else (f[0], f[1])
        return f[0] * psi[0], second * psi[1], third * psi[2], f[1] * psi[3]

    @inline
    def rotating_rates(psi: Spinor, c: tuple, shift: float) -> tuple[float, float, float, float]:
        """For ρ and one other bilinear, whose matrix has the square I."""
        g = gradient(bilinears(psi), c)
        return g[0] + shift, g[2] + g[3] + g[4] + g[5], 0.0, 0.0

    @inline
    def rotated(psi: Spinor, f: Spinor) -> Spinor:
        cos, sin = f[1].real, -f[1].imag
        return diagonal(f[0], f[0], add_off_diagonal(scaled(cos, psi), sin, sin, sin, sin, minus_i(psi)))

    @inline
    def rate(psi: Spinor, c: tuple, centre: float) -> Spinor:
        g = gradient(bilinears(psi), c)
        first, second, third, fourth = diagonal_of(g)
        along = weighted((first - centre, second - centre, third - centre, fourth - centre), psi)
        return minus_i(add_off_diagonal(along, g[2], g[3], g[4], g[5], psi))

    @inline
    def integrated_flow(psi: Spinor, c: tuple, shift: float, time: float) -> Spinor:
        """Runge and Kutta's step of order four, scaled back to the ρ that the exact flow keeps."""
        centre = gradient(bilinears(psi), c)[0]
        k1 = rate(psi, c, centre)
        k2 = rate(plus(psi, scaled(time / 2, k1)), c, centre)
        k3 = rate(plus(psi, scaled(time / 2, k2)), c, centre)
        k4 = rate(plus(psi, scaled(time, k3)), c, centre)
        new = plus(psi, scaled(time / 6, plus(plus(k1, k4), scaled(2.0, plus(k2, k3)))))
        if not has_four:
            psi, new = (psi[0], 0j, 0j, psi[3]), (new[0], 0j, 0j, new[3])
        factor = math.sqrt((densities(psi)[0] + 1e-300) / (densities(new)[0] + 1e-300))
        phase = _phase(time * (centre + shift))
        return diagonal(phase, phase, scaled(factor, new))

    turning = None
    if not off_diagonal:
        turning = Turning(diagonal_rates, diagonally_turned, has_four_rates)
    elif off_diagonal == 1 and not (has_s or has_n):
        turning = Turning(rotating_rates, rotated, has_four=False)
    flow = _flow_of(turning) if turning else integrated_flow
    is_diagonal = not (off_diagonal or has_four_rates)
    mean_matrix = quadratic_mean if is_quadratic else any_mean
    return Nonlinearity(gathering(are_numbers), flow, matrix, mean_matrix, energy, is_diagonal, turning)
