"""Random physical problems, each with rough estimates of what resolving it takes."""

import math
import random
from dataclasses import dataclass, replace
from typing import Any

from .reference.problem import Problem, Term


class Dice(random.Random):
    """Draws numbers of three digits, so that a case is easy to read."""

    def between(self, low: float, high: float) -> float:
        return rounded(self.uniform(low, high))

    def scale(self, low: float, high: float) -> float:
        return rounded(low * (high / low) ** self.random())

    def signed(self, low: float, high: float) -> float:
        return self.choice([-1, 1]) * self.between(low, high)

    def chance(self, probability: float) -> bool:
        return self.random() < probability


def rounded(value: float) -> float:
    return float(f"{value:.3g}")


@dataclass(frozen=True)
class Scene:
    """wavenumber: a typical one of the field.
    pace: how strong the potentials and the nonlinearity are, where 1 is the paper's problem.
    moment: the shortest time in which a potential changes.
    apparent_band: along x, for one who overlooks the scene's special feature.
    start: where along x the field lies at first.
    """

    problem: Problem
    wavenumber: float
    pace: float = 1.0
    moment: float = math.inf
    apparent_band: float | None = None
    start: tuple[float, float] = (-3.0, 3.0)

    def adding(self, **changes: Any) -> "Scene":
        return replace(self, problem=replace(self.problem, **changes))


def _speed(wavenumber: float, epsilon: float) -> float:
    return wavenumber / math.hypot(1, epsilon * wavenumber)


def blob(
    dice: Dice,
    epsilon: float,
    end: float,
    momentum: list[float],
    *,
    push: float = 0.0,
    center: float | None = None,
    forms: tuple[str, ...] = ("positive", "positive", "positive", "negative", "none", "formula", "formula"),
) -> Scene:
    """A packet or a formula, with room for potentials that change its momentum by `push`."""
    dimension, width, form = len(momentum), dice.between(1.1, 2.0), dice.choice(forms)
    components = 4 if dimension == 3 or (dimension == 1 and dice.chance(0.1)) else 2
    origin = [dice.between(-1, 1) for _ in momentum]
    origin[0] = origin[0] if center is None else rounded(center * width)
    initial: dict[str, Any] = {"mass": 1}
    if form == "formula":
        exponent = " + ".join(
            f"{k}j*{x} - ({x} - {c})**2/{rounded(2 * width**2)}"
            for k, x, c in zip(momentum, "xyz", origin, strict=False)
        )
        lower = f"{dice.signed(0.1, 0.7)} * (1 + 0.3j*x) * exp({exponent})" if dice.chance(0.5) else "0"
        initial["psi"] = [f"exp({exponent})", *["0"] * (components - 2), lower]
    else:
        initial["packet"] = [{"center": origin, "width": width, "momentum": momentum, "energy": form}]
    box = []
    for c, k in zip(origin, momentum, strict=True):
        drift = _speed(abs(k) + push + 1.5 / width, epsilon) * end
        reach = 4.6 * math.hypot(width, min(end / width, 0.2 * end / epsilon)) + drift + 2 * epsilon
        box.append((math.floor(c - reach), math.ceil(c + reach)))
    band = tuple(rounded(abs(k) + 2 * push + 5 / width) for k in momentum)
    problem = Problem(epsilon, initial, end, tuple(box), band, components)
    wavenumber = math.hypot(*momentum) + push / 2 + 1.3 / width
    return Scene(problem, wavenumber, start=(origin[0] - 2.5 * width, origin[0] + 2.5 * width))


def duration(dice: Dice, epsilon: float, radians: float = 300) -> float:
    """The reference follows the rest energy's phase, which limits the time at small ε."""
    return rounded(min(dice.between(1, 3), radians * epsilon**2))


def bump(dice: Dice, height: float, dimension: int = 1) -> str:
    squares = " + ".join(f"({x} - {dice.between(-1.5, 1.5)})**2" for x in "xyz"[:dimension])
    return f"{rounded(height)} * exp(-({squares})/{dice.between(3, 8)})"


def gentle(dice: Dice, height: float) -> str:
    height = rounded(height)
    return dice.choice(
        [
            bump(dice, height),
            f"{height} * tanh((x - {dice.between(-1, 1)})/{dice.between(2, 3)})",
            f"{height} * cos({dice.between(0.3, 0.7)}*x + {dice.between(0, 6)})",
            f"{rounded(abs(height) / 12)} * x**2",
            f"{rounded(height / 3)} * x",
        ]
    )


def smooth(dice: Dice, epsilon: float) -> Scene:
    static = dice.chance(0.4)
    end = duration(dice, epsilon, 5000 if static else 300)
    scene = blob(dice, epsilon, end, [dice.signed(0, 1.5)], push=1.5)

    def term() -> Term:
        drive = f"cos({dice.between(0.5, 3)}*t + {dice.between(0, 6)})"
        return Term(gentle(dice, dice.signed(0.3, 1.2)), None if static or dice.chance(0.5) else drive)

    lambdas = [0.0 if static or dice.chance(0.5) else dice.signed(0.3, 1.5) for _ in range(2)]
    vector = ((term(),),) if dice.chance(0.5) else ()
    return scene.adding(V=(term(),), A=vector, lambda1=lambdas[0], lambda2=lambdas[1])


def strong(dice: Dice, epsilon: float) -> Scene:
    """A deep potential or a strong nonlinearity, which makes wavenumbers that the start does not have."""
    size, end = dice.between(4, 12), min(dice.between(0.6, 1.2), duration(dice, epsilon, 200))
    scene = blob(dice, epsilon, end, [dice.signed(0, 1)], push=1 + 0.6 * size * end)
    signed = dice.choice([-size, size])
    cause: Any = dice.choice([{"V": (Term(bump(dice, signed)),)}, {"lambda1": signed}, {"lambda2": signed}])
    band = scene.problem.band[0] * (1 if "V" in cause else 1.6)
    return replace(scene.adding(band=(rounded(band),), **cause), pace=size / 3, apparent_band=5)


def plane(dice: Dice, epsilon: float) -> Scene:
    end = duration(dice, epsilon, 15)
    scene = blob(dice, epsilon, end, [dice.signed(0, 1.2), dice.signed(0, 1)], push=0.8)
    drive = f"cos({dice.between(1, 3)}*t)" if dice.chance(0.3) else None
    return scene.adding(
        V=(Term(bump(dice, dice.signed(0.3, 1), 2), drive),),
        A=((), (Term(bump(dice, dice.signed(0.3, 1), 2)),)) if dice.chance(0.5) else (),
        lambda1=dice.signed(0.5, 2) if dice.chance(0.4) else 0.0,
    )


def volume(dice: Dice, epsilon: float) -> Scene:
    momentum = [dice.signed(0, 0.6) for _ in range(3)]
    scene = blob(dice, epsilon, duration(dice, epsilon, 3) / 2, momentum, forms=("formula", "none"))
    return scene.adding(V=(Term(bump(dice, dice.signed(0.2, 0.6), 3)),))


def journey(dice: Dice, epsilon: float) -> Scene:
    """A packet that travels far."""
    end = rounded(min(dice.between(5, 12), 5000 * epsilon**2))
    scene = blob(dice, epsilon, end, [dice.signed(1.5, 3)], push=0.5, forms=("positive", "positive", "none"))
    return replace(scene.adding(V=(Term(bump(dice, dice.signed(0.1, 0.4))),)), pace=0.5)


def stripe(dice: Dice, epsilon: float) -> Scene:
    """Travels along x, and fills a periodic y axis."""
    scene = blob(dice, epsilon, dice.between(4, 8), [dice.signed(1.5, 2.5)], forms=("formula",))
    problem, period = scene.problem, dice.choice([6, 8, 10])
    across = dice.choice(["1", f"exp(2j*pi*y/{period})", f"(1 + 0.3*cos(2*pi*y/{period}))"])
    psi = [f"{formula} * {across}" for formula in problem.initial["psi"]]
    return scene.adding(
        initial={"psi": [psi[0], psi[-1]], "mass": 1},
        components=2,
        box=(*problem.box, (-period / 2, period / 2)),
        band=(*problem.band, 3.5),
        periodic=(1,),
    )


def fast(dice: Dice, epsilon: float) -> Scene:
    momentum = dice.signed(5, 25)
    end = rounded(min(dice.between(3, 6) / _speed(abs(momentum), epsilon), 4000 * epsilon**2))
    scene = blob(dice, epsilon, end, [momentum], push=0.5, forms=("formula", "formula", "positive"))
    scene = scene.adding(V=(Term(bump(dice, dice.signed(0.1, 0.5))),))
    return replace(scene, apparent_band=abs(momentum) * dice.between(0.4, 1.05))


def _obstacle(dice: Dice, epsilon: float, term: Term, band: float) -> Scene:
    """A packet that runs into something at x = 0."""
    momentum = dice.between(1, 2)
    end = rounded(dice.between(6, 8) / _speed(momentum, epsilon))
    scene = blob(dice, epsilon, end, [momentum], center=-3.2, forms=("positive",))
    box = ((scene.problem.box[0][0], scene.problem.box[0][1] + 2),)
    apparent = scene.problem.band[0] * dice.between(1.3, 3)
    return replace(scene.adding(V=(term,), band=(rounded(band),), box=box), apparent_band=apparent, pace=2)


def thin(dice: Dice, epsilon: float) -> Scene:
    width = dice.scale(0.03, 0.25)
    height = rounded(dice.signed(0.15, 0.7) / width)
    term = Term(f"{height} * exp(-((x - {dice.between(-0.3, 0.3)})/{width})**2)")
    return replace(_obstacle(dice, epsilon, term, 8 + 6 / width), pace=0.6 / width)


def jump(dice: Dice, epsilon: float) -> Scene:
    left, width = dice.between(-0.3, 0.3), dice.scale(0.08, 4)
    height = rounded(dice.signed(0.3, 1.5) / min(width, 0.7))
    return _obstacle(dice, epsilon, Term(str(height), slab=(left, rounded(left + width))), 90)


def bystander(dice: Dice, epsilon: float) -> Scene:
    """A wall or a spike that the field never reaches."""
    scene = blob(dice, epsilon, duration(dice, epsilon, 2000), [dice.signed(0, 1.5)], push=0.5)
    (start, end), height = scene.problem.box[0], dice.between(0.5, 3)
    # So far from the field, the reference too may sample these as they come.
    shape = dice.choice([f"{height} * (x > {end + 1.03})", f"{height} * exp(-((x - {end + 1.03})/0.05)**2)"])
    return scene.adding(V=(Term(shape), Term(bump(dice, dice.signed(0.1, 0.5)))), box=((start, end + 3),))


def _pulsed(dice: Dice, epsilon: float, width: float, impulse: float, uniform: bool) -> Scene:
    end = rounded(min(dice.between(1, 2), 300 * epsilon**2))
    width = rounded(min(width, end / 20))
    peak = rounded(end * dice.between(0.3, 0.65))
    drive = f"exp(-((t - {peak})/{width})**2) / {rounded(width * math.sqrt(math.pi))}"
    scene = blob(dice, epsilon, end, [dice.signed(0, 1.5)], push=abs(impulse) * 0.7 + 0.5)
    term = Term(f"{impulse} * x" if uniform else bump(dice, impulse), drive)
    potential = {"V": (term,)} if uniform or dice.chance(0.5) else {"A": ((term,),)}
    return replace(scene.adding(pulse=(peak - 5 * width, peak + 5 * width), **potential), moment=width)


def pulse(dice: Dice, epsilon: float) -> Scene:
    return _pulsed(dice, epsilon, dice.scale(0.001, 0.03), dice.signed(0.4, 1.5), dice.chance(0.5))


def kick(dice: Dice, epsilon: float) -> Scene:
    impulse = dice.signed(8, 25)
    scene = _pulsed(dice, epsilon, dice.between(0.04, 0.1), impulse, uniform=True)
    return replace(scene, apparent_band=max(6, abs(impulse) * dice.between(0.3, 1)), pace=abs(impulse) / 4)


def drive(dice: Dice, epsilon: float) -> Scene:
    """At the gap's frequency 2/ε², or just fast."""
    end = duration(dice, epsilon)
    scene = blob(dice, epsilon, end, [dice.signed(0, 0.7)], push=1)
    if dice.chance(0.55):
        frequency = round(2 / epsilon**2, 3)
        term = Term(str(rounded(dice.between(0.5, 1.5) / min(end, 1))), f"cos({frequency}*t)")
        return replace(scene.adding(A=((term,),)), moment=1 / frequency)
    frequency = dice.scale(20, 300)
    term = Term(bump(dice, dice.between(1, 2) * frequency**0.4), f"cos({frequency}*t + {dice.between(0, 6)})")
    potential: Any = dice.choice([{"V": (term,)}, {"A": ((term,),)}])
    return replace(scene.adding(**potential), moment=1 / frequency)


def magnetic(dice: Dice, epsilon: float) -> Scene:
    """A of size 1/ε, which is what acts in the nonrelativistic limit."""
    size = rounded(dice.signed(0.4, 1.2) / epsilon)
    if epsilon > 1 / 24 and dice.chance(0.4):
        scene = blob(dice, epsilon, duration(dice, epsilon, 60), [dice.signed(0.3, 1), 0.0], push=1)
        return replace(scene.adding(A=((), (Term(f"{size} * sin(0.4*x)"),))), pace=3)
    scene = blob(dice, epsilon, duration(dice, epsilon, 4000), [dice.signed(0, 1)], push=1.5)
    return replace(scene.adding(A=((Term(dice.choice([str(size), bump(dice, size)])),),)), pace=3)


def _wave(dice: Dice, epsilon: float, end: float) -> Scene:
    length = dice.choice([10, 16, 20])
    momentum = dice.randint(-4, 4) * math.tau / length
    initial = {"plane_wave": [{"momentum": [momentum], "amplitude": rounded(length**-0.5)}]}
    problem = Problem(epsilon, initial, end, ((-length / 2, length / 2),), (9.0,), periodic=(0,))
    return Scene(problem, abs(momentum) + 1)


def lattice(dice: Dice, epsilon: float) -> Scene:
    """A plane wave in a box that is periodic on purpose."""
    scene = _wave(dice, epsilon, duration(dice, epsilon))
    phase = f"{dice.randint(1, 2)}*pi*x/{scene.problem.box[0][1]} + {dice.between(0, 6)}"
    return scene.adding(
        V=(Term(f"{dice.signed(0.3, 1)} * cos({phase})"),),
        A=((Term(str(dice.signed(0.2, 1)), "sin(2*t)"),),) if dice.chance(0.4) else (),
        lambda1=dice.signed(1, 4) if dice.chance(0.5) else 0.0,
    )


def slope(dice: Dice, epsilon: float) -> Scene:
    """A plane wave in a uniform field, which no periodic box holds as V."""
    return _wave(dice, epsilon, dice.between(2, 8)).adding(uniform_field=dice.scale(0.002, 0.1))


def solitons(dice: Dice, epsilon: float) -> Scene:
    epsilon = max(epsilon, 0.125)
    frequency, coupling = dice.between(0.6, 0.92), -dice.between(0.5, 2)
    width = epsilon / math.sqrt(1 - frequency**2)
    centers = dice.choice([[0.3], [0.3], [-2.5, 2.5]])
    waves = [
        {
            "frequency": frequency,
            "center": [rounded(center * width)],
            "velocity": [rounded(-math.copysign(dice.between(0.1, 0.5), center) / epsilon)],
        }
        for center in centers
    ]
    end = rounded(dice.between(3, 8) * epsilon**2)
    reach = round((11 + centers[-1]) * width + 0.6 * end / epsilon, 1)
    band = rounded((10 + 5 * len(centers)) / width / frequency)
    problem = Problem(epsilon, {"solitary_wave": waves}, end, ((-reach, reach),), (band,), lambda1=coupling)
    extent = (centers[-1] + 2) * width
    return Scene(problem, 1.5 / width, pace=1.5 / epsilon**1.5, start=(-extent, extent))
