"""What a guard is, and what it is told."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...findings import Finding
from ...grid import Grid
from ...physics.equation import Equation
from ...physics.functions import Function
from ...physics.states import InitialState
from ...physics.terms import Role
from ...steppers.base import Options, Stepper
from .looks import Look

# A guard speaks when it puts the relative l2 error above this. Its remedy aims at the second.
LIMIT = 0.02
AIM = 0.002


@dataclass(frozen=True)
class Subject:
    """The run that is watched. `periodic_axes` names those along which waves are meant to wrap round."""

    equation: Equation
    grid: Grid
    initial: InitialState
    method: type[Stepper]
    options: Options
    step: float
    end: float
    periodic_axes: str = ""

    @property
    def functions(self) -> list[tuple[Function, Role]]:
        terms = self.equation.terms
        return [(f, term.role) for term in terms for f in term.functions if f.constant is None]

    @property
    def is_steady(self) -> bool:
        return not any(function.depends_on_time for function in self.equation.functions)

    def speeds(self, wavenumbers: np.ndarray | float) -> np.ndarray:
        """Of free waves."""
        size = np.abs(wavenumbers) + 1e-100
        return size / np.hypot(self.equation.rest_mass, self.equation.epsilon * size)

    def absorbs(self, axis: int) -> bool:
        return bool(self.options.absorber and self.options.absorber.widths(self.grid)[axis])

    def weight(self, role: Role, look: Look, size: float = 0.0) -> float:
        """How much a slowly changing term of this role and `size` acts, compared with V."""
        equation = self.equation
        if role is Role.NONLINEAR:
            return look.peak_density
        if role not in (Role.VECTOR, Role.PSEUDOSCALAR) or not equation.rest_mass:
            return 1.0
        wavenumber = math.hypot(*(look.wavenumber(axis) for axis in range(self.grid.dimension)))
        return min(1.0, equation.epsilon * (wavenumber + equation.epsilon * size) / abs(equation.rest_mass))


@dataclass
class Ledger:
    """What the guards have learnt so far. `facts` go into checkpoints.

    said: the keys of the warnings given.
    remaining: the share of the first mass that an absorber has left.
    """

    facts: dict[str, float] = field(default_factory=dict)
    said: set[str] = field(default_factory=set)
    remaining: float = 1.0

    def integrate(self, key: str, rate: float, time: float) -> float:
        """The integral of a rate over all looks."""
        facts = self.facts
        elapsed = time - facts.get(f"{key}: time", time)
        facts[key] = facts.get(key, 0.0) + elapsed * (rate + facts.get(f"{key}: rate", 0.0)) / 2
        facts[f"{key}: time"], facts[f"{key}: rate"] = float(time), float(rate)
        return facts[key]

    def add(self, key: str, amount: float) -> float:
        self.facts[key] = self.facts.get(key, 0.0) + float(amount)
        return self.facts[key]


class Guard:
    """Runs on one rank. Its methods yield warnings."""

    def __init__(self, subject: Subject, ledger: Ledger) -> None:
        self.subject, self.ledger, self.grid = subject, ledger, subject.grid

    def begin(self, look: Look) -> Iterator[Finding]:
        """At the start, and after a resume."""
        yield from ()

    def see(self, look: Look) -> Iterator[Finding]:
        """At each later look."""
        yield from ()

    def patience(self, look: Look) -> float:
        """The time within which it wants the next look."""
        return math.inf


def percent(share: float) -> str:
    return "all" if share >= 0.995 else f"{100 * share:.2g}%"


def error_of(size: float) -> str:
    if size < 0.7:
        return f"an error of about {float(f'{100 * size:.1g}'):g}%"
    return "an error of the field's own size"


def grown_to(size: float, time: float) -> str:
    """For an error that is reported as soon as it passes the limit."""
    return f"By t = {time:.3g} that has already made {error_of(size)}"


def rounded_down(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit) * unit:.2g}")


def enough_points(count: float) -> int:
    """At least `count`, and quick to transform."""
    return min(factor * 2 ** max(0, math.ceil(math.log2(count / factor))) for factor in (4, 5, 6))
