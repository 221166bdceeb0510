"""Random equations with a round nodeless state, each with a grid that holds it and a careless guess."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

import nlde_mpi as nlde

from .reference import Model, Wave, nodeless_wave

KINDS = (
    "Soler",
    "power law",
    "cubic–quintic",
    "saturable",
    "two cubic terms",
    "well",
    "repulsive well",
    "trap",
)
_SHAPES = ("exp(-{})", "1/cosh(sqrt({}) / 4)^4", "exp(-({})^4)", "1/(1 + {})^2")
# By dimension: the tail and the Fourier coefficients that a grid may cut off, and the most points per axis.
_CUT, _MOST_POINTS = (1e-5, 1e-4, 3e-3), (1500, 150, 60)


class Case(NamedTuple):
    kind: str
    model: Model
    binding: float
    equation: nlde.Equation
    grid: nlde.Grid
    guess: list[str]
    wanted: nlde.Stationary


def random_case(random: np.random.Generator, kinds: Sequence[str] = KINDS) -> Case:
    kind, dimension = str(random.choice(kinds)), int(random.choice([1, 2, 3], p=[0.7, 0.25, 0.05]))
    # A dozen tries; then this kind has no state that so small a grid could hold.
    for _ in range(12):
        model, binding = _model(random, kind, dimension)
        if (wave := nodeless_wave(model, binding)) and (grid := _grid(random, wave)):
            asked = _wanted(random, model, binding, wave)
            return Case(kind, model, binding, _equation(model), grid, _guess(random, wave, grid), asked)
    return random_case(random, kinds)


def _model(random: np.random.Generator, kind: str, dimension: int) -> tuple[Model, float]:
    between = random.uniform
    epsilon = 10 ** between(-6, -1.5) if kind == "trap" or random.random() < 0.5 else between(0.3, 1)
    model = Model(dimension, epsilon, float(random.choice([1.0, between(0.6, 2)])))
    binding = -between(0.03, 0.6) * min(1.5, model.rest_mass / epsilon**2)
    strength, depth = between(0.5, 2), between(0.3, 0.8) * min(3, model.rest_mass / epsilon**2)
    return {
        "Soler": (model._replace(first=-strength), binding),
        "power law": (model._replace(first=-strength, power=float(random.choice([1.5, 3, 4]))), binding),
        "cubic–quintic": (
            model._replace(first=-strength, quintic=1.0),
            -between(0.1, 0.95) * 3 * strength**2 / 16,
        ),
        "saturable": (model._replace(saturable=strength), -between(0.05, 0.4) * strength),
        "two cubic terms": (model._replace(first=-strength, lambda2=between(-1, 0.4) * strength), binding),
        "well": (model._replace(first=-strength, depth=depth, width=between(1, 4)), binding - 0.7 * depth),
        "repulsive well": (
            model._replace(lambda2=strength, depth=depth, width=between(2, 5)),
            -between(0.1, 0.6) * depth,
        ),
        "trap": (model._replace(lambda2=10 ** between(0, 2), trap=strength), between(1, 6)),
    }[kind]


def _equation(model: Model) -> nlde.Equation:
    squared = " + ".join(f"{name}^2" for name in "xyz"[: model.dimension])
    potential = f"{model.trap / 2} * ({squared}) - {model.depth} * exp(-({squared}) / {model.width**2})"
    typed = {
        f"{model.first} * abs(s)^{model.power} / {model.power}": model.power != 2,
        f"{model.quintic} * s^3 / 3": model.quintic,
        f"{model.saturable} * (log(1 + s) - s)": model.saturable,
    }
    return nlde.Equation(
        model.epsilon,
        lambda1=model.first if model.power == 2 else 0,
        lambda2=model.lambda2,
        rest_mass=model.rest_mass,
        V=potential if model.trap or model.depth else 0,
        nonlinear_energy=" + ".join(text for text, is_present in typed.items() if is_present) or None,
    )


def _grid(random: np.random.Generator, wave: Wave) -> nlde.Grid | None:
    cut = _CUT[wave.dimension - 1]
    radius = wave.radii[np.flatnonzero(wave.large > cut * wave.large.max())[-1]]
    spectrum = np.abs(np.fft.rfft(np.concatenate([wave.large, wave.large[:0:-1]])))
    wavenumber = np.flatnonzero(spectrum > cut * spectrum.max())[-1] * math.pi / wave.radii[-1]
    box = radius * random.uniform(1.15, 1.4, (wave.dimension, 2)) * [-1, 1]
    finer = random.uniform(1.1, 1.3 if wave.dimension > 1 else 2.5)
    points = [next_fast_len(math.ceil(finer * (b - a) * wavenumber / math.pi)) for a, b in box]
    return nlde.Grid(box.tolist(), points) if max(points) <= _MOST_POINTS[wave.dimension - 1] else None


def _guess(random: np.random.Generator, wave: Wave, grid: nlde.Grid) -> list[str]:
    """A hump of any size, from a tenth to ten times as wide as the state, and a little off centre."""
    natural = wave.radii[np.flatnonzero(wave.large > 0.5 * wave.large.max())[-1]]
    width = max(natural * 10 ** random.uniform(-1, 1), *grid.spacing)
    squares = (
        f"((({name}) - ({random.uniform(-0.4, 0.4) * natural})) / {width})^2" for name in grid.axis_names
    )
    hump = str(random.choice(_SHAPES)).format(f"({' + '.join(squares)})")
    upper = f"{10 ** random.uniform(-4, 4)} * exp({random.uniform(0, 6)} * i) * {hump}"
    lower = f"{random.choice([0, 0, random.uniform(-1, 1)])} * {upper}"
    return [upper, "0", lower, "0"] if grid.dimension == 3 else [upper, lower]


def _wanted(random: np.random.Generator, model: Model, binding: float, wave: Wave) -> nlde.Stationary:
    way = random.choice(["binding energy", "frequency", "mass"])
    # At a critical power, the mass hardly depends on the frequency and so picks no state.
    if way == "mass" and abs(slope_of_mass(model, binding) or 0) > 0.05:
        return nlde.Stationary(mass=wave.integral(1))
    if way == "frequency" and model.epsilon > 1e-4:
        return nlde.Stationary(model.rest_mass + binding * model.epsilon**2)
    return nlde.Stationary(binding_energy=binding)


def slope_of_mass(model: Model, binding: float) -> float | None:
    """|b| d log(mass) / db for the binding energy b."""
    below, above = (nodeless_wave(model, binding + share * abs(binding)) for share in (-1e-3, 1e-3))
    return math.log(above.integral(1) / below.integral(1)) / 2e-3 if below and above else None
