"""The flow and the force of the terms that act at each point alone; kernels for `Field.in_space`.

An argument that is None stands for a term that is absent, and compiles a version without it.
"""

import functools
import math
from typing import Any

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline, kernel, summing_kernel
from .access import load, store, use_widest_vectors
from .nonlinearity import Nonlinearity
from .pointwise import (
    Arrays,
    Spinor,
    Vector,
    alpha,
    cos_sin,
    dirac,
    dot,
    four_at,
    hamiltonian,
    masses_at,
    minus_i,
    plus,
    potential_at,
    pseudoscalar,
    remainder,
    scalar_at,
    scaled,
    weighted,
)


@inline
def _rotation(squared: float, time: float) -> tuple[float, float]:
    """exp(−i·time·M) = cos − i·weight·M where M² = squared, as (cos, weight)."""
    strength = math.sqrt(squared + 1e-300)
    cos, sin = cos_sin(time * strength)
    return cos, sin / strength


@inline
def _rotate(rotation: tuple[float, float], a: Vector, psi: Spinor) -> Spinor:
    return plus(scaled(rotation[0], psi), minus_i(alpha(-rotation[1], a, psi)))


@inline
def _rotate_with_masses(
    rotation: tuple[float, float], a: Vector, masses: tuple[float, float], window: Window, psi: Spinor
) -> Spinor:
    cos, weight = rotation
    term = plus(dirac(-weight, a, weight * masses[0], psi), pseudoscalar(weight * masses[1], window, psi))
    return plus(scaled(cos, psi), minus_i(term))


@functools.cache
def flowing(nonlinearity: Nonlinearity) -> Any:
    gather, nonlinear_flow = nonlinearity.gather, nonlinearity.flow

    @kernel
    def flow(
        tile: np.ndarray,
        window: Window,
        scalar: np.ndarray,
        vector: Arrays | None,
        masses: Arrays | None,
        parameters: tuple,
        time: float,
        before: float | None,
    ) -> None:
        """The flows of Sβ + Pγ − A·α for the time `before`, of V + F for `time`, and the first for the rest.

        `before` = None stands for half the time, where both rotations are the same.
        """
        use_widest_vectors()
        for i in range(tile.shape[0]):
            for j in range(tile.shape[1]):
                for n in range(window.width):
                    psi = load(tile, window, i, j, n)
                    a, m = potential_at(vector, window, i, j, n), masses_at(masses, window, i, j, n)
                    squared = dot(a, a) + m[0] * m[0] + m[1] * m[1]
                    rotation = _rotation(squared, 0.5 * time if before is None else before)
                    if masses is not None:
                        psi = _rotate_with_masses(rotation, a, m, window, psi)
                    elif vector is not None:
                        psi = _rotate(rotation, a, psi)
                    shift = scalar_at(scalar, window, i, j, n)
                    psi = nonlinear_flow(psi, gather(parameters, window, i, j, n), shift, time)
                    if before is not None:
                        rotation = _rotation(squared, time - before)
                    if masses is not None:
                        psi = _rotate_with_masses(rotation, a, m, window, psi)
                    elif vector is not None:
                        psi = _rotate(rotation, a, psi)
                    store(tile, window, i, j, n, psi)

    return flow


@functools.cache
def forcing(nonlinearity: Nonlinearity) -> Any:
    gather, matrix, is_diagonal = nonlinearity.gather, nonlinearity.matrix, nonlinearity.is_diagonal

    @kernel
    def force(
        tile: np.ndarray,
        window: Window,
        scalar: np.ndarray,
        vector: Arrays | None,
        masses: Arrays | None,
        gains: Arrays | None,
        parameters: tuple,
    ) -> None:
        """Replace ψ by (V + Sβ + Pγ − A·α + i·gain + F(ψ)) ψ."""
        use_widest_vectors()
        for i in range(tile.shape[0]):
            for j in range(tile.shape[1]):
                for n in range(window.width):
                    psi = load(tile, window, i, j, n)
                    shift, mass, own, rest = matrix(psi, gather(parameters, window, i, j, n))
                    a, m = potential_at(vector, window, i, j, n), masses_at(masses, window, i, j, n)
                    a = a[0] + own[0], a[1] + own[1], a[2] + own[2]
                    result = hamiltonian(shift + scalar_at(scalar, window, i, j, n), mass + m[0], a, psi)
                    if masses is not None or not is_diagonal:
                        result = plus(result, remainder((rest[0] + m[1], rest[1], rest[2]), window, psi))
                    if gains is not None:
                        growth = weighted(four_at(gains, window, i, j, n), psi)
                        result = plus(result, minus_i(scaled(-1.0, growth)))
                    store(tile, window, i, j, n, result)

    return force


@functools.cache
def summing_energy(nonlinearity: Nonlinearity) -> Any:
    gather, energy = nonlinearity.gather, nonlinearity.energy

    @summing_kernel
    def nonlinear_energy(tile: np.ndarray, window: Window, parameters: tuple) -> float:
        total = 0.0
        for i in range(tile.shape[0]):
            for j in range(tile.shape[1]):
                for n in range(window.width):
                    total += energy(load(tile, window, i, j, n), gather(parameters, window, i, j, n))
        return total

    return nonlinear_energy
