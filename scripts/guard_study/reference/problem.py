"""The continuous problem, apart from any grid or step."""

from dataclasses import dataclass
from typing import Any

import numpy as np

Box = tuple[tuple[float, float], ...]

_NAMES = {name: getattr(np, name) for name in ("exp", "sin", "cos", "tanh", "cosh", "pi")}


def evaluate(formula: str, **variables: Any) -> Any:
    """The study writes these formulas itself, in what Python and case files have in common."""
    return eval(formula, _NAMES | variables)


def function_of_time(formula: str) -> Any:
    return evaluate(f"lambda t: {formula}")


@dataclass(frozen=True)
class Term:
    """shape(x, y, z) · drive(t), cut off outside the interval `slab` of x."""

    shape: str
    drive: str | None = None
    slab: tuple[float, float] | None = None

    def __str__(self) -> str:
        cut = self.slab and f"(x > {self.slab[0]}) * (x < {self.slab[1]})"
        return " * ".join(factor for factor in (self.shape, self.drive, cut) if factor)


@dataclass(frozen=True)
class Problem:
    """An axis is the whole real line, unless it is listed in `periodic`.

    initial: the table [initial] of a case file.
    box: holds the solution until `end`. On a periodic axis it is the period.
    band: per axis, about the highest wavenumber that the solution reaches.
    A: the terms along each of the first axes.
    uniform_field: E in a further term −E·x of V, for a periodic x axis.
    gain: one term for all components, or one for each.
    typed: a key of `evolution.FORCES`, and its coefficient.
    source: one complex term for each component.
    factor: a formula that multiplies the initial state.
    disorder, disorder_series: the key and the table of a random term, and its Fourier series on the box.
    field: the table of a screened field that the spinor makes.
    pulse: a short span of time that an adaptive integrator must not step over.
    """

    epsilon: float
    initial: dict[str, Any]
    end: float
    box: Box
    band: tuple[float, ...]
    components: int = 2
    periodic: tuple[int, ...] = ()
    lambda1: float = 0.0
    lambda2: float = 0.0
    V: tuple[Term, ...] = ()
    A: tuple[tuple[Term, ...], ...] = ()
    uniform_field: float = 0.0
    pulse: tuple[float, float] | None = None
    rest_mass: float = 1.0
    S: tuple[Term, ...] = ()
    P: tuple[Term, ...] = ()
    gain: tuple[Term, ...] = ()
    typed: tuple[str, Term] | None = None
    source: tuple[Term, ...] = ()
    factor: str | None = None
    field: dict[str, Any] | None = None
    disorder: tuple[str, dict[str, float]] | None = None
    disorder_series: tuple[complex, ...] = ()

    @property
    def terms(self) -> list[Term]:
        return [*self.V, *self.S, *self.P, *(term for along_axis in self.A for term in along_axis)]
