"""Scenes with other masses than one, and further terms for any scene."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

import nlde_mpi as nlde

from .reference.evolution import FORCES
from .reference.problem import Problem, Term
from .scenes import Dice, Scene, blob, bump, duration, gentle, rounded

# The reference takes a step for each radian of the rest energy, unless the problem is linear and static.
_MOST_RADIANS = 320


def with_more_terms(dice: Dice, scene: Scene) -> Scene:
    """One or two of S, P, gain, a typed nonlinearity, a source and a factor of the initial state."""
    problem = scene.problem
    dimension, components = len(problem.box), problem.components
    has_gamma = components == 4 or dimension == 1

    def hill(low: float, high: float) -> Term:
        return Term(bump(dice, dice.signed(low, high), dimension))

    choices: list[dict[str, Any]] = [{"S": (hill(0.3, 1),)}, {"P" if has_gamma else "S": (hill(0.3, 1),)}]
    choices.append({"factor": f"(1 + 0.3*tanh(x)) * exp({dice.signed(0.1, 0.5)}j*x)"})
    if problem.end / problem.epsilon**2 < _MOST_RADIANS and problem.end < 4:
        choices.append({"gain": tuple(hill(0.1, 0.5) for _ in range(dice.choice([1, components])))})
        frequency = rounded(problem.epsilon**-2 + dice.signed(0, 1))
        source = Term(bump(dice, dice.signed(0.05, 0.3), dimension), f"exp(-1j*{frequency}*t)")
        choices.append({"source": (source, *[Term("0")] * (components - 1))})
        if not (problem.A or problem.lambda1 or problem.lambda2) and components == 2:
            density = dice.choice([each for each in FORCES if has_gamma or "p^" not in each])
            coefficient = hill(1, 3) if density.startswith("rho") else Term(str(dice.signed(0.5, 2)))
            if dice.chance(0.4):
                return scene.adding(typed=(density, coefficient))
    changes = dice.choice(choices) | (dice.choice(choices) if dice.chance(0.3) else {})
    return scene.adding(**changes)


def _gaussian(dice: Dice, center: float, width: float, momentum: float, lower: float) -> dict[str, Any]:
    shape = f"exp({momentum}j*x - (x - {center})**2/{rounded(2 * width**2)})"
    return {"psi": [shape, f"{rounded(lower)} * {shape}"], "mass": dice.choice([1, 1, 4])}


def walls(dice: Dice, epsilon: float) -> Scene:
    """Walls, channels and ripples of mass, over any rest mass."""
    end, width, momentum = dice.between(4, 12) * epsilon, dice.between(1.3, 3), dice.between(0.4, 2)
    rest_mass, size = dice.choice([0, 0, 0.3, -1, 2, 4]), dice.signed(0.5, 2)
    reach = math.ceil(5.5 * width + end / epsilon + 3)
    shapes = [
        f"{size} * tanh(x/{dice.between(1, 3)})",
        f"{rounded(-rest_mass / epsilon**2 or size)} * exp(-(x/{2 * reach})**8)",
        f"{size} * cos({dice.between(0.5, 2)}*x)",
        gentle(dice, size),
    ]
    drive = f"cos({dice.between(0.3, 2)}*t)" if dice.chance(0.15) else None
    terms: Any = {dice.choice("SSP"): (Term(dice.choice(shapes), drive),)}
    initial = _gaussian(dice, -dice.between(0, 3), width, momentum, dice.choice([1, 1, 0.3, 0]))
    band = rounded(momentum + 5 / width + 5)
    problem = Problem(
        epsilon, initial, rounded(end), ((-reach, reach),), (band,), rest_mass=rest_mass, **terms
    )
    pace = 1 + abs(size) + rest_mass
    return Scene(problem, momentum + 1.3 / width, pace, start=(-3 - 2.5 * width, 2.5 * width))


def zero_mode(dice: Dice, epsilon: float) -> Scene:
    """Jackiw and Rebbi's state on a wall of mass, alone or shaken by a small potential."""
    width = dice.between(0.8, 2)
    initial = {"psi": [f"1/cosh(x/{width})", f"1j/cosh(x/{width})"]}
    shaken = (Term(bump(dice, dice.signed(0.05, 0.3))),) if dice.chance(0.4) else ()
    end = dice.between(6, 20) * epsilon
    reach = math.ceil(12 * width + len(shaken) * 0.6 * end / epsilon)
    wall = Term(f"tanh(x/{width}) / {width * epsilon:.6g}")
    box, band = ((-reach, reach),), (rounded(8 / width),)
    problem = Problem(epsilon, initial, rounded(end), box, band, V=shaken, rest_mass=0, S=(wall,))
    return Scene(problem, 0.6 / width, start=(-3 * width, 3 * width))


def slow(dice: Dice, epsilon: float) -> Scene:
    """A slow packet on a long way. Its mass is the rest mass, S or P, and A may shift its momentum."""
    mass, momentum, width = dice.between(0.6, 2), dice.between(0.3, 1.2), dice.between(2.5, 4)
    energy = math.hypot(mass, epsilon * momentum)
    end = rounded(dice.between(18, 30) * energy / momentum)
    shift = dice.signed(0.5, 2) if dice.chance(0.3) else 0.0
    initial = _gaussian(dice, 0, width, rounded(momentum + shift), epsilon * momentum / (energy + mass))
    fastest = (momentum + 3.5 / width) / math.hypot(mass, epsilon * (momentum + 3.5 / width))
    reach = math.ceil(5 * width + fastest * end)
    terms: Any = {"rest_mass": mass}
    if dice.chance(0.65):
        terms = {"rest_mass": 0, dice.choice("SSP"): (Term(str(rounded(mass / epsilon**2))),)}
    terms["A"] = ((Term(str(rounded(shift / epsilon))),),) if shift else ()
    band = (rounded(momentum + abs(shift) + 5 / width),)
    problem = Problem(epsilon, initial, end, ((-reach, reach),), band, **terms)
    return Scene(problem, momentum + abs(shift) + 1 / width, 0.5, start=(-3 * width, 3 * width))


def lit(dice: Dice, epsilon: float) -> Scene:
    """An empty box that a source fills."""
    scene = blob(dice, epsilon, duration(dice, epsilon, 100), [0.0], push=1.5, forms=("formula",))
    shape = f"exp({dice.signed(0, 1)}j*x - x**2/{dice.between(2, 5)})"
    source = Term(shape, f"exp(-1j*{rounded(epsilon**-2 + dice.signed(0, 1))}*t)"), Term("0")
    terms: Any = {"V": (Term(gentle(dice, dice.signed(0.3, 1))),), "source": source}
    return scene.adding(initial={"psi": ["0", "0"]}, components=2, **terms)


def island(dice: Dice, epsilon: float) -> Scene:
    """In 2D, a mass that changes sign across a line or round a disc."""
    momentum = [dice.signed(0, 1), dice.signed(0, 1)]
    scene = blob(dice, epsilon, dice.between(1, 2.5) * epsilon, momentum, push=1, forms=("formula",))
    size = dice.signed(0.5, 1.5)
    wall = dice.choice([f"{size} * tanh(y/2)", f"{size} * (1 - 2*exp(-(x**2 + y**2)/8))"])
    box = tuple((start - 1, end + 1) for start, end in scene.problem.box)
    return replace(
        scene.adding(rest_mass=0, S=(Term(wall),), box=box, end=rounded(scene.problem.end)), pace=1.5
    )


def disordered(dice: Dice, epsilon: float) -> Scene:
    """A packet on a ring with a random V or S. The reference gets that term as data."""
    table: Any = {
        "strength": dice.between(0.2, 1),
        "correlation_length": dice.between(0.5, 2),
        "seed": dice.randint(0, 99),
    }
    box, momentum = ((-16, 16),), dice.between(0.5, 2)
    initial = _gaussian(dice, 0, dice.between(1.3, 2), momentum, dice.choice([1, 0.3]))
    grid = nlde.Grid(box, [256])
    values = nlde.Equation(1, V=nlde.Disorder(**table)).V.placed(grid).on([grid.coordinates(0)])(0.0)
    band = (rounded(momentum + 4 + 5 / table["correlation_length"]),)
    terms: Any = {
        "disorder": (dice.choice("VS"), table),
        "disorder_series": tuple(np.fft.rfft(values, norm="forward")),
    }
    problem = Problem(epsilon, initial, dice.between(3, 10), box, band, periodic=(0,), **terms)
    return Scene(problem, momentum + 1, pace=1.5)


def _with_field(dice: Dice, epsilon: float, momentum: list[float], speed: float | None) -> Scene:
    end = rounded(dice.between(2, 5) * epsilon / len(momentum) ** 2)
    scene = blob(dice, epsilon, end, momentum, push=0.5, forms=("formula",))
    screening = dice.between(0.8, 1.5)
    field = {"source": dice.choice(["rho", "s"]), "coupling": dice.signed(1, 4), "screening": screening}
    # Room for the static tail, and for the waves.
    reach = 6 + 7 / screening + (speed or 0) * end
    room = [max(0, math.ceil(reach - (last - first) / 2)) for first, last in scene.problem.box]
    box = tuple(
        (start - more, end + more) for (start, end), more in zip(scene.problem.box, room, strict=True)
    )
    # A box that is too small for the waves may well hold the spinor.
    start = scene.problem.box[0] if speed else scene.start
    field |= {"speed": speed} if speed else {}
    band = tuple(rounded(1.2 * each) for each in scene.problem.band)
    return replace(
        scene.adding(field=field, box=box, band=band), pace=max(1.5, (speed or 0) / 2), start=start
    )


def instant_field(dice: Dice, epsilon: float) -> Scene:
    """In 1D or 2D, with a screened field that has no speed."""
    return _with_field(dice, epsilon, [dice.signed(0, 1.5) for _ in range(dice.choice([1, 1, 2]))], None)


def moving_field(dice: Dice, epsilon: float) -> Scene:
    """The same with a speed, of up to several times that of light in 1D."""
    dimension = dice.choice([1, 1, 1, 2])
    speed = dice.scale(0.5, 8 / dimension**2)
    return _with_field(dice, epsilon, [dice.signed(0.5, 2) for _ in range(dimension)], speed)
