"""Round nodeless states by shooting. It shares no code with the solver.

With ψ = (g, iε f) the equation is g′ = −(2m + ε²(b − U + M)) f and f′ + (d − 1) f/r = (b − U − M) g, where b
is the binding energy, U the terms in I and M those in β.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

_STEPS = 20_000


class Model(NamedTuple):
    """G = first·|s|^power/power + quintic·s³/3 − saturable·(s − log(1 + s)) + lambda2·ρ²/2,
    and V = trap·r²/2 − depth·exp(−r²/width²).
    """

    dimension: int
    epsilon: float
    rest_mass: float = 1.0
    first: float = 0.0
    power: float = 2.0
    quintic: float = 0.0
    saturable: float = 0.0
    lambda2: float = 0.0
    trap: float = 0.0
    depth: float = 0.0
    width: float = 1.0


class Wave(NamedTuple):
    """The large component and the density at some radii."""

    radii: np.ndarray
    large: np.ndarray
    density: np.ndarray
    dimension: int

    def integral(self, power: int) -> float:
        """Of a power of the density, over all space."""
        shell = (2, 2 * math.pi, 4 * math.pi)[self.dimension - 1] * self.radii ** (self.dimension - 1)
        values = shell * self.density**power
        return float((values.sum() - values[0] / 2) * self.radii[1])


@numba.njit
def _slopes(model: Model, binding: float, r: float, g: float, f: float) -> tuple[float, float]:
    s, rho = g * g - (model.epsilon * f) ** 2, g * g + (model.epsilon * f) ** 2
    of_beta = (
        model.first * abs(s) ** (model.power - 1) + model.quintic * s * s - model.saturable * s / (1 + s)
    )
    level = (
        binding
        - model.lambda2 * rho
        - model.trap * r * r / 2
        + model.depth * math.exp(-((r / model.width) ** 2))
    )
    source = (level - of_beta) * g
    of_small = source - (model.dimension - 1) * f / r if r else source / model.dimension
    return -(2 * model.rest_mass + model.epsilon**2 * (level + of_beta)) * f, of_small


@numba.njit
def _shoot(model: Model, binding: float, peak: float, h: float) -> np.ndarray:
    """Rows (g, f) by the classical Runge–Kutta method, up to the first in which either is negative."""
    rows, g, f = np.zeros((_STEPS, 2)), peak, 0.0
    for n in range(_STEPS):
        rows[n, 0], rows[n, 1] = g, f
        if not (g >= 0 and f >= 0):
            return rows[: n + 1]
        a = _slopes(model, binding, n * h, g, f)
        b = _slopes(model, binding, (n + 0.5) * h, g + h / 2 * a[0], f + h / 2 * a[1])
        c = _slopes(model, binding, (n + 0.5) * h, g + h / 2 * b[0], f + h / 2 * b[1])
        d = _slopes(model, binding, (n + 1) * h, g + h * c[0], f + h * c[1])
        g += h / 6 * (a[0] + 2 * b[0] + 2 * c[0] + d[0])
        f += h / 6 * (a[1] + 2 * b[1] + 2 * c[1] + d[1])
    return rows


def nodeless_wave(model: Model, binding: float) -> Wave | None:
    """The one with the lowest peak, or None if shooting finds none with a tail below 1e-5 of it."""
    h = 40 / _STEPS / math.sqrt(2 * model.rest_mass * (math.sqrt(model.trap) or abs(binding)))

    def crosses(peak: float) -> bool:
        return bool(_shoot(model, binding, peak, h)[-1, 0] < 0)

    peaks, first = np.geomspace(1e-2, 30, 200), crosses(1e-2)
    if first and (model.first < 0 or model.saturable):
        # An attractive term has its simplest state below the linear level, and this energy lies above.
        return None
    if (index := next((n for n, peak in enumerate(peaks) if crosses(peak) != first), None)) is None:
        return None
    low, high = peaks[index - 1], peaks[index]
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if crosses(middle) == first else (low, middle)
    g, f = _shoot(model, binding, low, h)[:-1].T
    if g[-1] > 1e-5 * low:
        return None
    return Wave(h * np.arange(len(g)), g, g**2 + (model.epsilon * f) ** 2, model.dimension)
