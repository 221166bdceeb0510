"""The local terms but gain as one Hermitian matrix M at each point, for the finite-difference schemes.

M is stored as the parts of a `Matrix`. `vector` and `rest` are None where M has no such part.
"""

import functools
from typing import Any

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline, kernel
from .access import load, read, store
from .nonlinearity import Nonlinearity
from .pointwise import (
    Arrays,
    Spinor,
    Vector,
    alpha,
    diagonal,
    dirac,
    dot,
    hamiltonian,
    masses_at,
    minus_i,
    plus,
    potential_at,
    pseudoscalar,
    reciprocal,
    remainder,
    scalar_at,
    scaled,
)


@functools.cache
def freezing(nonlinearity: Nonlinearity) -> Any:
    gather, mean_matrix = nonlinearity.gather, nonlinearity.mean_matrix

    @kernel
    def freeze(
        shifts: np.ndarray,
        masses: np.ndarray,
        others: np.ndarray | None,
        window: Window,
        start: np.ndarray,
        midpoint: np.ndarray,
        scalar: np.ndarray,
        vector: Arrays | None,
        given_masses: Arrays | None,
        parameters: tuple,
        rest_energy: float,
    ) -> None:
        """Write M, with F its mean between `start` and 2·midpoint − start. `others` is vector and rest."""
        for i in range(start.shape[0]):
            for j in range(start.shape[1]):
                for n in range(window.width):
                    old = load(start, window, i, j, n)
                    new = plus(scaled(2.0, load(midpoint, window, i, j, n)), scaled(-1.0, old))
                    shift, mass, own, rest = mean_matrix(old, new, gather(parameters, window, i, j, n))
                    scalar_mass, pseudoscalar_mass = masses_at(given_masses, window, i, j, n)
                    shifts[i, j, n] = scalar_at(scalar, window, i, j, n) + shift
                    masses[i, j, n] = rest_energy + mass + scalar_mass
                    if others is not None:
                        a = potential_at(vector, window, i, j, n)
                        for axis in range(3):
                            others[axis, i, j, n], others[3 + axis, i, j, n] = a[axis] + own[axis], rest[axis]
                        others[3, i, j, n] += pseudoscalar_mass

    return freeze


@kernel
def apply(
    target: np.ndarray,
    window: Window,
    base: np.ndarray,
    source: np.ndarray,
    shifts: np.ndarray,
    masses: np.ndarray,
    vector: Arrays | None,
    rest: Arrays | None,
    time: float,
) -> None:
    """target = base + i·time·M source"""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            for n in range(window.width):
                a, psi = potential_at(vector, window, i, j, n), load(source, window, i, j, n)
                term = hamiltonian(read(shifts, (i, j, n)), read(masses, (i, j, n)), a, psi)
                if rest is not None:
                    term = plus(term, remainder(potential_at(rest, window, i, j, n), window, psi))
                psi = plus(load(base, window, i, j, n), minus_i(scaled(-time, term)))
                store(target, window, i, j, n, psi)


@inline
def _solve_anticommuting(shift: float, mass: float, a: Vector, time: float, psi: Spinor) -> Spinor:
    centre = complex(1.0, time * shift)
    inverse = reciprocal(centre * centre + time * time * (mass * mass + dot(a, a)))
    psi = diagonal(inverse, inverse, psi)
    return plus(diagonal(centre, centre, psi), minus_i(dirac(-time, a, time * mass, psi)))


@inline
def _across(a: Vector, strength: float, window: Window, time: float, psi: Spinor) -> Spinor:
    """The off-diagonal blocks of −i·time·M"""
    return minus_i(plus(alpha(-time, a, psi), pseudoscalar(time * strength, window, psi)))


@inline
def _solve_by_blocks(
    shift: float, mass: float, a: Vector, rest: Vector, window: Window, time: float, psi: Spinor
) -> Spinor:
    """Eliminate the upper components, whose block is diagonal, and use Cramer's rule on the lower."""
    upper, lower = time * (shift + mass), time * (shift - mass)
    first = reciprocal(complex(1.0, upper + time * rest[1]))
    second = reciprocal(complex(1.0, upper - time * rest[1]))
    left = _across(a, rest[0], window, time, (0j, 0j, 1 + 0j, 0j))
    right = _across(a, rest[0], window, time, (0j, 0j, 0j, 1 + 0j))
    left = _across(a, rest[0], window, time, (first * left[0], second * left[1], 0j, 0j))
    right = _across(a, rest[0], window, time, (first * right[0], second * right[1], 0j, 0j))
    known = plus(psi, _across(a, rest[0], window, time, (first * psi[0], second * psi[1], 0j, 0j)))
    top, bottom = (
        complex(1.0, lower + time * rest[2]) - left[2],
        complex(1.0, lower - time * rest[2]) - right[3],
    )
    inverse = reciprocal(top * bottom - right[2] * left[3])
    third = inverse * (bottom * known[2] + right[2] * known[3])
    fourth = inverse * (left[3] * known[2] + top * known[3])
    back = plus(psi, _across(a, rest[0], window, time, (0j, 0j, third, fourth)))
    return first * back[0], second * back[1], third, fourth


@kernel
def solve(
    target: np.ndarray,
    window: Window,
    shifts: np.ndarray,
    masses: np.ndarray,
    vector: Arrays | None,
    rest: Arrays | None,
    time: float,
) -> None:
    """Replace `target` by (I + i·time·M)⁻¹ target."""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            for n in range(window.width):
                shift, mass = read(shifts, (i, j, n)), read(masses, (i, j, n))
                a, psi = potential_at(vector, window, i, j, n), load(target, window, i, j, n)
                if rest is None:
                    psi = _solve_anticommuting(shift, mass, a, time, psi)
                else:
                    psi = _solve_by_blocks(
                        shift, mass, a, potential_at(rest, window, i, j, n), window, time, psi
                    )
                store(target, window, i, j, n, psi)
