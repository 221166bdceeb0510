"""What the moving states share: spinors at rest, vectors with one entry per axis, periodic distances."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import validation as check
from ...errors import InputError
from ...grid import Grid
from ..dirac import matrices
from ..equation import Equation

Vector = Sequence[float] | None
ENERGY_SIGNS = {"positive": 1, "negative": -1}
vector = check.optional(check.list_of(check.real))


def spin_direction(name: str, value: Any) -> tuple[float, ...] | None:
    if value is None:
        return None
    if not check.is_list(value) or len(value) != 3 or not any(check.each(name, value, check.real)):
        raise InputError(f"{name} must be a direction [x, y, z], such as [0, 0, 1], not {check.show(value)}.")
    return vector(name, value)


def check_fit(state: Any, equation: Equation, grid: Grid, *vectors: str) -> None:
    """Check a state's spin against the components, and its fields `vectors` against the dimension."""
    if state.spin is not None and equation.components == 2:
        raise InputError(
            f"{state.section}.spin cannot be chosen with two components. "
            "Remove it, or set equation.components = 4."
        )
    check_per_axis(state, grid, *vectors)


def check_per_axis(state: Any, grid: Grid, *names: str) -> None:
    for name in names:
        if getattr(state, name) is not None:
            check.one_per_axis(f"{state.section}.{name}", getattr(state, name), grid.dimension)


def check_resolved(state: Any, grid: Grid) -> None:
    """Refuse a momentum that the grid would take for another."""
    for axis, k in enumerate(state.momentum or ()):
        highest = math.pi / grid.spacing[axis]
        if abs(k) >= highest:
            raise InputError(
                f"{state.section}.momentum[{axis}] = {k:g} is too high for the grid, which resolves "
                f"less than {highest:.4g}. Use more points."
            )


def or_zero(values: Vector, grid: Grid) -> np.ndarray:
    return np.zeros(grid.dimension) if values is None else np.array(values)


def upper_sign(equation: Equation) -> int:
    """The sign of the upper components' rest energy."""
    return -1 if equation.rest_mass < 0 else 1


def at_rest(equation: Equation, spin: Vector, sign: int = 1) -> np.ndarray:
    """The unit spinor with β = sign whose spin points along `spin`, by default along z."""
    x, y, z = spin or (0, 0, 1)
    half_polar = math.atan2(math.hypot(x, y), z) / 2
    pauli = [math.cos(half_polar), cmath.rect(math.sin(half_polar), math.atan2(y, x))]
    return np.kron([1, 0] if sign > 0 else [0, 1], pauli if equation.components == 4 else [1 + 0j])


def alpha_along(direction: np.ndarray, components: int) -> np.ndarray:
    """The matrix direction·α."""
    return np.tensordot(direction, matrices(components)[0][: len(direction)], 1)


def displacements(grid: Grid, mesh: Sequence[np.ndarray], center: np.ndarray) -> list[np.ndarray]:
    """x − center along each axis, from the nearest periodic image of the centre."""
    return [
        (x - origin + length / 2) % length - length / 2
        for x, origin, length in zip(mesh, center, grid.lengths, strict=True)
    ]


def dot(first: Any, second: Any) -> Any:
    """The scalar product of vectors whose entries are arrays that broadcast."""
    return sum(a * b for a, b in zip(first, second, strict=True))
