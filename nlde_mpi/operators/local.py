"""The flow and the force of the terms that act at each point alone; kernels for `Field.in_space`.

An argument that is None stands for a term that is absent, and compiles a version without it.
"""

import functools
import math
from typing import Any

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline, kernel
from .access import load, store, use_widest_vectors
from .nonlinearity import Nonlinearity
from .pointwise import (
    Arrays,
    Spinor,
    Vector,
    alpha,
    cos_sin,
    dot,
    hamiltonian,
    minus_i,
    plus,
    potential_at,
    scalar_at,
    scaled,
)


@inline
def _rotation(a: Vector, time: float) -> tuple[float, float]:
    """exp(i·time·A·α) = cos − i·weight·A·α, as (cos, weight)."""
    strength = math.sqrt(dot(a, a) + 1e-300)
    cos, sin = cos_sin(time * strength)
    return cos, -sin / strength


@inline
def _rotate(rotation: tuple[float, float], a: Vector, psi: Spinor) -> Spinor:
    return plus(scaled(rotation[0], psi), minus_i(alpha(rotation[1], a, psi)))


@functools.cache
def flowing(nonlinearity: Nonlinearity) -> Any:
    gather, nonlinear_flow = nonlinearity.gather, nonlinearity.flow

    @kernel
    def flow(
        tile: np.ndarray,
        window: Window,
        scalar: np.ndarray,
        vector: Arrays | None,
        parameters: tuple,
        time: float,
        before: float | None,
    ) -> None:
        """The flows of −A·α for the time `before`, of V + F for `time`, and of −A·α for what is left.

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
                    shift = scalar_at(scalar, window, i, j, n)
                    psi = nonlinear_flow(psi, gather(parameters, window, i, j, n), shift, time, before)
                    if vector is not None:
                        if before is not None:
                            rotation = _rotation(a, time - before)
                        psi = _rotate(rotation, a, psi)
                    store(tile, window, i, j, n, psi)

    return flow


@functools.cache
def forcing(nonlinearity: Nonlinearity) -> Any:
    gather, matrix = nonlinearity.gather, nonlinearity.matrix

    @kernel
    def force(
        tile: np.ndarray, window: Window, scalar: np.ndarray, vector: Arrays | None, parameters: tuple
    ) -> None:
        """Replace ψ by (V − A·α + F(ψ)) ψ."""
        use_widest_vectors()
        for i in range(tile.shape[0]):
            for j in range(tile.shape[1]):
                for n in range(window.width):
                    psi = load(tile, window, i, j, n)
                    shift, mass, _, _ = matrix(psi, gather(parameters, window, i, j, n))
                    shift += scalar_at(scalar, window, i, j, n)
                    a = potential_at(vector, window, i, j, n)
                    store(tile, window, i, j, n, hamiltonian(shift, mass, a, psi))

    return force
