"""A scene becomes a case: a method, and a grid, step and box that are sound or have one planted fault.

What counts as sound here is a rule of thumb. Only the measured error decides how a run is judged.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from nlde_mpi import Equation, Time
from nlde_mpi.steppers import METHODS
from nlde_mpi.steppers.base import Options

from . import more_terms, scenes
from .reference.problem import Box, Problem
from .scenes import Dice, Scene, rounded
from .spellings import spellings_of

# The topics that name each fault. Shorter steps cure an overstrong absorber under tsfp4, but not its echo.
CAUSES = {
    "none": (),
    "coarse grid": ("grid",),
    "overlooked scale": ("grid",),
    "long step": ("step",),
    "overlooked speed": ("step",),
    "small box": ("box",),
    "jump at the edge": ("box",),
    "absorber": (),
    "weak absorber": ("box",),
    "hard absorber": ("box", "step"),
}
# A splitting of the user's own: McLachlan's of two stages and order two.
WEIGHTS: dict[str, Any] = {
    "splitting": {"free_weights": [0.1932, 0.6136, 0.1932], "local_weights": [0.5, 0.5]}
}
_STEPPERS = METHODS | {name: Time(name, 1, 1, **keys).stepper_class for name, keys in WEIGHTS.items()}
# About a second's. A case that would take more is drawn again.
_MOST_WORK = 2e7
# The least ε at which a sound run of each family is cheap.
_LEAST_EPSILON = {"splitting": 1 / 128, "revolutions": 1 / 128, "exponential": 1 / 4, "differences": 1 / 2}
_ALL = {"splitting": 5, "revolutions": 3, "exponential": 2, "differences": 7}
_SPECTRAL = {"splitting": 5, "revolutions": 2, "exponential": 1}
_ABSORBING = {"splitting": 3, "revolutions": 1}


class Recipe(NamedTuple):
    """Families and faults come with weights."""

    weight: int
    scene: Callable[[Dice, float], Scene]
    least_epsilon: float
    families: dict[str, int]
    faults: dict[str, int]


_GENERAL = {"none": 4, "coarse grid": 2, "long step": 3, "small box": 1}
_RECIPES = [
    Recipe(36, scenes.smooth, 1 / 128, _ALL, _GENERAL),
    Recipe(12, scenes.strong, 1 / 32, _SPECTRAL, {"none": 2, "overlooked scale": 2, "long step": 3}),
    Recipe(10, scenes.plane, 1 / 4, _SPECTRAL, _GENERAL),
    Recipe(2, scenes.plane, 1 / 2, {"differences": 1}, {"coarse grid": 1}),
    Recipe(4, scenes.volume, 1 / 2, _SPECTRAL, _GENERAL),
    Recipe(8, scenes.journey, 1 / 64, _SPECTRAL, {"none": 1, "small box": 3}),
    Recipe(14, scenes.journey, 1 / 8, _ABSORBING, {"absorber": 4, "weak absorber": 3, "hard absorber": 3}),
    Recipe(6, scenes.stripe, 1 / 2, _SPECTRAL, {"none": 1, "small box": 2}),
    Recipe(8, scenes.fast, 1 / 128, _SPECTRAL, {"none": 1, "overlooked scale": 2}),
    Recipe(4, scenes.fast, 1 / 2, {"differences": 1}, {"coarse grid": 1}),
    Recipe(10, scenes.thin, 1 / 2, _SPECTRAL, {"none": 1, "overlooked scale": 3}),
    Recipe(8, scenes.jump, 1 / 2, _SPECTRAL, {"overlooked scale": 1}),
    Recipe(5, scenes.bystander, 1 / 16, _ALL, {"none": 1}),
    Recipe(14, scenes.pulse, 1 / 32, _ALL, {"none": 1, "overlooked speed": 2}),
    Recipe(6, scenes.kick, 1 / 2, _SPECTRAL, {"none": 1, "overlooked scale": 2}),
    Recipe(14, scenes.drive, 1 / 64, _ALL | {"revolutions": 7}, {"none": 1, "overlooked speed": 2}),
    Recipe(9, scenes.magnetic, 1 / 128, {"splitting": 1, "revolutions": 2}, {"none": 1, "long step": 1}),
    Recipe(12, scenes.lattice, 1 / 64, _ALL, {"none": 3, "coarse grid": 1, "long step": 2}),
    Recipe(4, scenes.slope, 1 / 2, _ALL, {"jump at the edge": 1}),
    Recipe(14, scenes.solitons, 1 / 8, _ALL, _GENERAL),
    Recipe(26, more_terms.walls, 1 / 2, _ALL, _GENERAL | {"coarse grid": 4}),
    Recipe(6, more_terms.zero_mode, 1 / 2, _ALL, _GENERAL),
    Recipe(12, more_terms.slow, 1 / 2, {"splitting": 1}, {"absorber": 4, "weak absorber": 1, "small box": 1}),
    Recipe(8, more_terms.disordered, 1 / 2, _ALL, {"none": 2, "coarse grid": 2, "long step": 2}),
    Recipe(6, more_terms.instant_field, 1 / 2, {"splitting": 3}, _GENERAL),
    Recipe(14, more_terms.moving_field, 1 / 2, {"splitting": 1}, _GENERAL | {"small box": 3}),
    Recipe(5, more_terms.lit, 1 / 4, _SPECTRAL, _GENERAL),
    Recipe(6, more_terms.island, 1 / 2, _SPECTRAL, _GENERAL),
]
# These keep their own terms: a further one would not be periodic, or would not fit the initial state.
_COMPLETE = (scenes.stripe, scenes.lattice, scenes.slope, scenes.solitons)


@dataclass(frozen=True)
class Case:
    number: int
    scene: str
    fault: str
    problem: Problem
    method: str
    step: float
    box: Box
    points: tuple[int, ...]
    absorber: dict[str, float] | None
    spelling: str = "plain"
    has_filter: bool = False

    @property
    def features(self) -> list[str]:
        keys = (
            "V",
            "A",
            "S",
            "P",
            "gain",
            "lambda1",
            "lambda2",
            "typed",
            "source",
            "factor",
            "disorder",
            "field",
        )
        others = {
            "absorber": self.absorber,
            "filter": self.has_filter,
            "rest mass": self.problem.rest_mass != 1,
        }
        return [key for key in keys if getattr(self.problem, key)] + [key for key in others if others[key]]

    @property
    def work(self) -> float:
        equation = Equation(self.problem.epsilon, rest_mass=self.problem.rest_mass)
        passes = _STEPPERS[self.method].round_trips(equation, Options(), self.step)
        return work_of(self.method, passes * self.problem.end / self.step, math.prod(self.points))


def work_of(method: str, round_trips: float, points: int) -> float:
    """In updates of one point, with what each call costs. An implicit step takes some ten iterations."""
    return round_trips * (points + 500) * (10 if method == "cnfd" else 1)


def draw(seed: int, number: int) -> Case:
    """Depends on no other case. A new method takes over some cases of its family, and keeps their physics."""
    cases = (_draw(f"{seed}{'+' * again}", number) for again in itertools.count())
    return next(case for case in cases if case.work < _MOST_WORK)


def _draw(seed: str, number: int) -> Case:
    dice = Dice(f"{seed} {number}")
    recipe = max(_RECIPES, key=lambda each: _lot(seed, number, each))
    family, fault = (
        dice.choices(list(odds), list(odds.values()))[0] for odds in (recipe.families, recipe.faults)
    )
    members = [name for name in _STEPPERS if _family(name) == family]
    method = max(members, key=lambda name: Dice(f"{seed} {number} {name}").random())
    least = max(recipe.least_epsilon, _LEAST_EPSILON[family])
    greatest = max(least, 1 / 12) if family == "revolutions" or recipe.scene is scenes.magnetic else 1
    epsilon = min(1.0, max(least, dice.scale(least / 1.3, greatest * 1.3)))
    scene = recipe.scene(dice, epsilon)
    if recipe.scene.__module__ == scenes.__name__ and recipe.scene not in _COMPLETE and dice.chance(0.5):
        scene = more_terms.with_more_terms(dice, scene)

    dice = Dice(f"{seed} {number} resolution")
    box, absorber = _box(dice, scene, fault)
    spacing = _spacing(dice, scene, family, fault)
    points = tuple(max(4, math.ceil((b - a) / h)) for (a, b), h in zip(box, spacing, strict=True))
    step = rounded(min(_step(dice, scene, method, fault, min(spacing)), scene.problem.end / 3))
    spelling = dice.choice(spellings_of(scene.problem, fault)) if dice.chance(0.4) else "plain"
    has_filter = _STEPPERS[method].can_absorb and dice.chance(0.1)
    settings = method, step, box, points, absorber, spelling, has_filter
    return Case(number, recipe.scene.__name__, fault, scene.problem, *settings)


def _lot(seed: str, number: int, recipe: Recipe) -> float:
    """The highest lot wins, as often as its weight says. A new recipe leaves the other cases as they are."""
    return Dice(f"{seed} {number} {recipe.scene.__name__} {recipe.weight}").random() ** (1 / recipe.weight)


def _family(method: str) -> str:
    stepper = _STEPPERS[method]
    if not stepper.is_spectral:
        return "differences"
    if stepper.epsilon_power == 0:
        return "revolutions"
    return "splitting" if stepper.can_absorb else "exponential"


def _box(dice: Dice, scene: Scene, fault: str) -> tuple[Box, dict[str, float] | None]:
    (start, end), *others = scene.problem.box
    left, right = scene.start
    if fault == "small box":
        kept = dice.between(-0.1, 0.5)
        return ((rounded(left + kept * (start - left)), rounded(right + kept * (end - right))), *others), None
    if "absorber" not in fault:
        return scene.problem.box, None
    width = dice.between(6, 9) if fault == "absorber" else dice.between(1, 4)
    absorber = {"width": width}
    if fault != "absorber":
        absorber["strength"] = dice.scale(0.1, 2) if fault == "weak absorber" else dice.scale(100, 3000)
    return ((math.floor(left - width - 1), math.ceil(right + width + 1)),), absorber


def _spacing(dice: Dice, scene: Scene, family: str, fault: str) -> list[float]:
    problem = scene.problem
    bands = [band * dice.between(1, 1.4) for band in problem.band]
    if family == "differences":
        # Central differences slow a wave by (kh)²/6.
        lag = scene.wavenumber**4 / math.hypot(1, problem.epsilon * scene.wavenumber) * problem.end / 6
        error = dice.scale(0.003, 1) if fault == "coarse grid" else dice.scale(2e-4, 1e-3)
        return [min(math.sqrt(error / lag), math.pi / band) for band in bands]
    if fault == "coarse grid":
        bands[dice.randrange(len(bands))] *= dice.scale(0.15, 0.55)
    if fault == "overlooked scale":
        bands[0] = scene.apparent_band or bands[0]
    return [math.pi / band for band in bands]


def _step(dice: Dice, scene: Scene, method: str, fault: str, spacing: float) -> float:
    """Scaled from the steps that give the paper's problem an error of 1e-3 at t = 2."""
    problem, family, order = scene.problem, _family(method), _STEPPERS[method].order
    epsilon, error = problem.epsilon, dice.scale(5e-5, 4e-4)
    factor = (error / 1e-3 * 2 / max(problem.end, 1)) ** (1 / order) / scene.pace
    if family == "differences":
        frequency = math.hypot(1, epsilon * scene.wavenumber) / epsilon**2 + scene.pace
        step = min(math.sqrt(6 * error / problem.end / frequency**3), 0.6 * epsilon * spacing)
    elif family == "exponential":
        step = factor * min(0.008, 0.03 * epsilon**2)
    elif family == "revolutions":
        step = factor * (0.05 if order == 2 else 0.15)
    else:
        step = min(factor * epsilon * (0.04 if order == 2 else 0.3), epsilon**2 * min(order, 4) / 4)
    if fault == "overlooked speed":
        # Often a whole number of the drive's periods, for which the method sees a constant.
        periods = math.tau * dice.choice([1, 2]) if dice.chance(0.4) else dice.scale(2, 30)
        return min(max(step, periods * scene.moment), 0.1)
    resolving = scene.moment * (0.1 if order == 2 else 0.5)
    if family == "revolutions" and order == 2:
        # Below two periods, mrc is plain splitting with substeps of 0.4 ε·step.
        resolving = max(resolving, min(resolving / (0.4 * epsilon), 2 * math.tau * epsilon**2))
    step = min(step, resolving)
    if fault == "long step":
        return step * (dice.scale(0.005, 3) * 4 ** (order - 2) / error) ** (1 / order)
    return max(step, dice.between(0.02, 0.1) * epsilon**2) if fault == "hard absorber" else step
