"""Real fields that the spinor makes and feels: the tables [fields.NAME] and [maxwell]."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from .. import validation as check
from ..errors import InputError
from ..formulas.formula import VARIABLES
from ..formulas.operations import FUNCTIONS
from ..grid import Grid
from .dirac import BILINEARS
from .equation import Coupling, Equation
from .functions import Function, real_function

_BOUNDARIES = ("isolated", "periodic")
# A field's name is a variable of observables, a quantity of plots, and part of the column energy_NAME.
_TAKEN = re.compile(
    "|".join([*VARIABLES, *BILINEARS, *FUNCTIONS])
    + r"|pi|e|i|epsilon|k[xyz]|rho_(posi|nega)tive|kinetic|rest|nonlinear|\w+_(potential|mass)|maxwell\w*"
    r"|psi|(density|current|momentum|real|imag|phase)(_\w)?|component(_density)?|axis|time|step|spacetime"
)


def _size(name: str, value: Any) -> float:
    return check.within(name, value, -1e12, 1e12)


@dataclass(frozen=True)
class Field:
    """A real field φ with (1/speed²) ∂²φ/∂t² − Δφ + screening² φ = source.

    source: the bilinear "rho", "s" or "p". The Dirac equation gains coupling·φ times its matrix, so a
        negative coupling attracts.
    speed: without one there is no time derivative.
    boundary: "isolated" for the field of infinite space, which is the default without a speed, or "periodic".
    initial, initial_rate: φ and ∂φ/∂t at the start, given like V. By default the static field, at rest.
    """

    source: str
    coupling: float
    screening: float = 0.0
    speed: float | None = None
    boundary: str | None = None
    initial: Any = field(default=None, metadata=check.FUNCTIONS)
    initial_rate: Any = field(default=None, metadata=check.FUNCTIONS)

    def checked(self, section: str) -> "Field":
        """Only the problem knows its name, which the messages need."""
        copy = replace(self)
        check.settle(
            copy,
            section,
            source=check.one_of("rho", "s", "p"),
            coupling=_size,
            screening=lambda name, value: check.within(name, value, 0, 1e12),
            speed=check.optional(lambda name, value: _size(name, check.positive(name, value))),
            boundary=check.optional(check.one_of(*_BOUNDARIES)),
            initial=check.optional(real_function),
            initial_rate=check.optional(real_function),
        )
        if copy.speed and copy.boundary == "isolated":
            raise InputError(
                f'{section} has a speed, so its boundary cannot be "isolated": a moving field is periodic. '
                "Remove one of the two. An [absorber] takes the waves that it sends out."
            )
        if not copy.speed and (copy.initial or copy.initial_rate):
            raise InputError(f"{section} has no speed, so its source fixes it. Remove its initial values.")
        return copy


@dataclass(frozen=True)
class Maxwell:
    """The spinor's own V and A in the Coulomb gauge. The Dirac equation gains coupling·(V − A·α).

    boundary: that of V, "isolated" or "periodic". A is periodic.
    A, A_rate: A and ∂A/∂t at the start, one entry per axis. By default the static field, at rest.
    """

    coupling: float
    boundary: str = "isolated"
    A: Any = field(default=None, metadata=check.FUNCTIONS)
    A_rate: Any = field(default=None, metadata=check.FUNCTIONS)

    def __post_init__(self) -> None:
        vector = check.optional(check.list_of(real_function))
        check.settle(
            self, "maxwell", coupling=_size, boundary=check.one_of(*_BOUNDARIES), A=vector, A_rate=vector
        )


def named_fields(name: str, table: Any) -> dict[str, Field] | None:
    """The checked form of [fields]; None if it is empty."""
    if not isinstance(table, Mapping) or not all(isinstance(each, Field) for each in table.values()):
        raise InputError(
            f'{name} must be a dict such as {{"phi": Field("rho", -1)}}, not {check.show(table)}.'
        )
    for key in table:
        if not isinstance(key, str) or not re.fullmatch(r"[^\W\d]\w{0,59}", key) or _TAKEN.fullmatch(key):
            raise InputError(f"{name}: the name {check.show(key)} is taken, or not a single word.")
    return {key: each.checked(f"{name}.{key}") for key, each in table.items()} or None


@dataclass(frozen=True)
class CoupledEquation(Equation):
    """An equation together with its problem's fields."""

    couplings: tuple[Coupling, ...] = field(default=(), metadata={"is_derived": True})  # type: ignore[misc]


def coupled(
    equation: Equation, grid: Grid, named: Mapping[str, Field] | None, maxwell: Maxwell | None
) -> Equation:
    """The equation with these fields and no others."""
    couplings = tuple(_couplings(equation, grid, named or {}, maxwell))
    if not couplings and not equation.couplings:
        return equation
    keys = {each.name: getattr(equation, each.name) for each in fields(Equation)}
    return CoupledEquation(**keys, couplings=couplings) if couplings else Equation(**keys)


def _couplings(
    equation: Equation, grid: Grid, named: Mapping[str, Field], maxwell: Maxwell | None
) -> Iterator[Coupling]:
    for name, own in named.items():
        if own.source == "p" and grid.dimension == 2 and equation.components == 2:
            raise InputError(
                f'fields.{name}.source = "p" cannot be used in 2D with two components, where its matrix σ2 '
                "is α_y. Set equation.components = 4."
            )
        starts = (_placed([each] if each else None, grid) for each in (own.initial, own.initial_rate))
        is_isolated = not own.speed and own.boundary != "periodic"
        yield Coupling(name, own.source, own.coupling, own.screening, own.speed, is_isolated, *starts)
    if maxwell is None:
        return
    for key in ("A", "A_rate"):
        if (entries := getattr(maxwell, key)) is not None:
            check.one_per_axis(f"maxwell.{key}", entries, grid.dimension)
    yield Coupling("maxwell_V", "rho", maxwell.coupling, 0.0, None, maxwell.boundary == "isolated")
    starts = (_placed(each, grid) for each in (maxwell.A, maxwell.A_rate))
    yield Coupling("maxwell_A", "j", -maxwell.coupling, 0.0, 1 / equation.epsilon, False, *starts)


def _placed(functions: list[Function] | None, grid: Grid) -> tuple[Function, ...]:
    for function in functions or ():
        function.check(grid)
    return tuple(function.placed(grid) for function in functions or ())
