"""Nodeless standing waves for ε = 1, rest mass 1 and a coupling of −1.

The Soler wave's large and small parts obey
g′ = −(ω + M) f and f′ + (d − 1) f/r = (ω − M) g with M = 1 − g² + f².
They are computed as g = b·G(br) and f = b²·F(br) with b² = 1 − ω², since G and F keep their size and
width as ω approaches 1.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ...errors import InputError

Profile = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
# Below this the wave is a large hollow shell, which shooting no longer finds.
LOWEST_FREQUENCY = 0.1
# G and F decay like exp(−s): here they are below round-off.
_FAR = 40.0
_NEAR = 1e-4


@lru_cache
def radial_profile(frequency: float, dimension: int) -> Profile:
    """The function r ↦ (g, f)."""
    decay = math.sqrt((1 - frequency) * (1 + frequency))
    scaled = partial(_closed_form, frequency) if dimension == 1 else _solve(frequency, dimension)

    def profile(radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        large, small = scaled(np.minimum(decay * radius, _FAR))
        return decay * large, decay**2 * small

    return profile


def power_law_profile(frequency: float, power: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(g, f) in 1D for G = −|s|^(power + 1)/(power + 1), written so that nothing overflows."""
    squared_decay = (1 - frequency) * (1 + frequency)
    u = power * math.sqrt(squared_decay) * x
    sech = 2 * np.exp(-2 * u) / (1 + np.exp(-4 * u))
    log_s = (
        math.log(2 * (power + 1) * squared_decay) - 2 * u - np.log((1 + np.exp(-4 * u)) * (sech + frequency))
    )
    size = np.sqrt((frequency * sech + 1) / (sech + frequency)) * np.exp(log_s / (2 * power))
    angle = np.arctan(math.sqrt((1 - frequency) / (1 + frequency)) * np.tanh(u))
    return size * np.cos(angle), size * np.sin(angle)


def thirring_profile(frequency: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(g, f) in 1D for G = −(ρ² − jx²)/4."""
    q = math.acos(frequency)
    u = math.sqrt(2) * math.sin(q) / np.cosh(np.minimum(x * math.sin(q), _FAR) - 0.5j * q)
    return u.real, u.imag


def _closed_form(frequency: float, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    common = math.sqrt(2 * (1 + frequency)) / (1 + frequency * np.cosh(2 * s))
    return common * np.cosh(s), common * np.sinh(s) / (1 + frequency)


def _slopes(frequency: float, large: Any, small: Any) -> tuple[Any, Any]:
    """G′ and F′ + (d − 1) F/s."""
    squared_decay = 1 - frequency**2
    scalar = large**2 - squared_decay * small**2
    return (squared_decay * scalar - 1 - frequency) * small, (scalar - 1 / (1 + frequency)) * large


def _shoot(frequency: float, dimension: int, peak: float) -> Any:
    """Integrate outwards from G(0) = peak until G crosses zero (too high) or F does (too low)."""
    from scipy.integrate import solve_ivp

    def slopes(s: float, parts: np.ndarray) -> tuple[float, float]:
        large, small = parts.tolist()
        of_large, of_small = _slopes(frequency, large, small)
        return of_large, of_small - (dimension - 1) * small / s

    crossings: list[Any] = [lambda s, parts: parts[0], lambda s, parts: parts[1]]
    for crossing in crossings:
        crossing.terminal = True
    start = peak, _slopes(frequency, peak, 0.0)[1] * _NEAR / dimension
    return solve_ivp(slopes, (_NEAR, _FAR), start, events=crossings, rtol=1e-5, atol=1e-8)


def _first_guess(frequency: float, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Bisect the peak, then continue the last shot with an exponential tail from where it is smallest."""
    low, high = 1 / math.sqrt(1 + frequency), math.inf
    while high - low > 1e-5:
        peak = min(1.3 * low, (low + high) / 2)
        shot = _shoot(frequency, dimension, peak)
        low, high = (peak, high) if len(shot.t_events[1]) else (low, peak)
    nodes = np.linspace(0, _FAR, 801)
    end = 0.7 * shot.t[-1]
    parts = np.array([np.interp(np.minimum(nodes, end), shot.t, part) for part in shot.y])
    parts[1, 0] = 0
    return nodes, parts * np.exp(-np.maximum(nodes - end, 0))


def _solve(frequency: float, dimension: int) -> Callable[[np.ndarray], np.ndarray]:
    from scipy.integrate import solve_bvp

    with np.errstate(all="ignore"):
        nodes, guess = _first_guess(frequency, dimension)
        solution = solve_bvp(
            lambda s, parts: np.array(_slopes(frequency, *parts)),
            lambda center, far: np.array([center[1], far[0]]),
            nodes,
            guess,
            S=np.diag([0.0, 1 - dimension]),
            tol=1e-9,
            max_nodes=50_000,
        )
    if not (solution.success and math.isclose(solution.y[0, 0], guess[0, 0], rel_tol=0.01)):
        raise InputError(f"No solitary wave of frequency {frequency:g} was found. Choose a higher frequency.")
    return solution.sol
