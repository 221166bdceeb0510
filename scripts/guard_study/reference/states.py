"""Initial states, from their definitions in the manual."""

import math
from typing import Any

import numpy as np

from .problem import Problem
from .space import Space, apply


def initial_field(problem: Problem, space: Space) -> np.ndarray:
    table = problem.initial
    psi = np.array(
        [space.sample(formula) for formula in table.get("psi", ["0"] * problem.components)], complex
    )
    kinds: dict[str, Any] = {"packet": packet, "plane_wave": plane_wave, "solitary_wave": solitary_wave}
    for kind, state in kinds.items():
        for keys in table.get(kind, []):
            psi += state(problem, space, **keys)
    psi *= space.sample(problem.factor or "1")
    return psi * math.sqrt(table["mass"]) / space.norm(psi) if "mass" in table else psi


def packet(
    problem: Problem, space: Space, center: Any, width: float, momentum: Any, energy: str = "positive"
) -> np.ndarray:
    offsets = [x - origin for x, origin in zip(space.x, center, strict=True)]
    exponent = sum(1j * k * r - (r / width) ** 2 / 2 for k, r in zip(momentum, offsets, strict=True))
    sign = -1 if energy == "negative" else 1
    at_rest = np.eye(problem.components)[0 if sign > 0 else problem.components // 2]
    if energy == "none":
        return space.times(at_rest, np.exp(exponent))
    spinors = space.times(at_rest, 1.0)
    spinors += sign * apply(space.free, spinors) / space.energy
    spinors /= np.linalg.norm(spinors, axis=0)
    return space.to_points(spinors * space.to_modes(np.exp(exponent)[None]))


def plane_wave(problem: Problem, space: Space, momentum: Any, amplitude: float) -> np.ndarray:
    """Of positive energy, for A = 0."""
    kinetic = sum(k * alpha for k, alpha in zip(momentum, space.alpha, strict=True)) / problem.epsilon
    at_rest = spinor = np.eye(problem.components)[0]
    for _ in range(100):
        rest = problem.epsilon**-2 + problem.lambda1 * amplitude**2 * (space.beta @ abs(spinor) ** 2)
        energy = math.hypot(rest, math.hypot(*momentum) / problem.epsilon)
        spinor = (energy + rest) * at_rest + kinetic @ at_rest
        spinor /= np.linalg.norm(spinor)
    phase = sum(k * x for k, x in zip(momentum, space.x, strict=True))
    return space.times(amplitude * spinor, np.exp(1j * phase))


def solitary_wave(
    problem: Problem, space: Space, frequency: float, center: Any, velocity: Any, time: float = 0.0
) -> np.ndarray:
    """In 1D, with two components."""
    epsilon = problem.epsilon
    rapidity = math.atanh(epsilon * velocity[0])
    x, t = (space.x[0] - center[0]) / epsilon, time / epsilon**2
    rest_x = math.cosh(rapidity) * x - math.sinh(rapidity) * t
    rest_t = math.cosh(rapidity) * t - math.sinh(rapidity) * x
    argument = math.sqrt(1 - frequency**2) * rest_x
    ratio = math.sqrt((1 - frequency) / (1 + frequency)) * np.tanh(argument)
    upper = math.sqrt(2 * (1 - frequency) / -problem.lambda1) / epsilon / np.cosh(argument) / (1 - ratio**2)
    at_rest = np.array([upper, 1j * ratio * upper]) * np.exp(-1j * frequency * rest_t)
    return math.cosh(rapidity / 2) * at_rest + math.sinh(rapidity / 2) * at_rest[::-1]
