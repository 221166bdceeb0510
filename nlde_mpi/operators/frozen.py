"""The local terms as one Hermitian matrix M at each point, for the finite-difference schemes.

M is stored as the parts of a `Matrix`. `vector` and `rest` are None where M has no such part.
"""

import functools
from typing import Any

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import kernel
from .access import load, read, store
from .nonlinearity import Nonlinearity
from .pointwise import (
    Arrays,
    diagonal,
    dirac,
    dot,
    hamiltonian,
    minus_i,
    plus,
    potential_at,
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
        window: Window,
        start: np.ndarray,
        midpoint: np.ndarray,
        scalar: np.ndarray,
        parameters: tuple,
        rest_energy: float,
    ) -> None:
        """Write M, with F its mean between `start` and 2·midpoint − start."""
        for i in range(start.shape[0]):
            for j in range(start.shape[1]):
                for n in range(window.width):
                    old = load(start, window, i, j, n)
                    new = plus(scaled(2.0, load(midpoint, window, i, j, n)), scaled(-1.0, old))
                    shift, mass, _, _ = mean_matrix(old, new, gather(parameters, window, i, j, n))
                    shifts[i, j, n] = scalar_at(scalar, window, i, j, n) + shift
                    masses[i, j, n] = rest_energy + mass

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
    time: float,
) -> None:
    """target = base + i·time·M source, with M = shifts + masses·β − A·α."""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            for n in range(window.width):
                a = potential_at(vector, window, i, j, n)
                shift, mass = read(shifts, (i, j, n)), read(masses, (i, j, n))
                term = hamiltonian(shift, mass, a, load(source, window, i, j, n))
                psi = plus(load(base, window, i, j, n), minus_i(scaled(-time, term)))
                store(target, window, i, j, n, psi)


@kernel
def solve(
    target: np.ndarray,
    window: Window,
    shifts: np.ndarray,
    masses: np.ndarray,
    vector: Arrays | None,
    time: float,
) -> None:
    """Replace `target` by (I + i·time·M)⁻¹ target, with M as in `apply`."""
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
