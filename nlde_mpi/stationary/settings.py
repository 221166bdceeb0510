"""The [stationary] table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .. import validation as check
from ..errors import InputError
from ..formulas.spans import span
from ..physics.equation import Equation

MOST_LEVELS = 200
MOST_STATES = 10_000
# Below this, the first digits of a frequency say little, and states go by their binding energy.
SMALL_EPSILON = 0.03
# What a family can be followed in without a change of the equation.
OWN_KEYS = ("frequency", "binding_energy", "mass")


def _spanned(name: str, value: Any, constants: Mapping[str, complex] | None = None) -> Any:
    """The list for FIRST:LAST:COUNT; anything else as it is."""
    if not isinstance(value, str) or ":" not in value:
        return value
    if (values := span(name, value, MOST_STATES, constants)) is None:
        raise InputError(
            f"{name} = {check.show(value)} must have the form FIRST:LAST:COUNT, as in 0.9:0.5:21."
        )
    return values


_SPANS = check.read_by(
    lambda builder, key, value: builder.numbers(key, _spanned(key, value, builder.constants))
)


def _one_or_many(name: str, value: Any) -> float | tuple[float, ...]:
    def number(name: str, value: Any) -> float:
        return check.within(name, value, -1e12, 1e12)

    if not check.is_list(value := _spanned(name, value)):
        return number(name, value)
    if len(value) > MOST_STATES:
        raise InputError(f"{name} has more than the limit of {MOST_STATES} entries.")
    return check.each(name, value, number)


def _mass(name: str, value: Any) -> float:
    return check.within(name, check.positive(name, value), 1e-100, 1e100)


def _key(name: str, value: Any) -> str:
    if isinstance(value, str) and (own := value.strip().removeprefix("stationary.")) in OWN_KEYS:
        return own
    if not isinstance(value, str) or not check.key_parts(value):
        raise InputError(
            f'{name} must be "frequency", "binding_energy", "mass", or a key with its table, such as '
            f'"equation.lambda1" or "parameters.depth"; not {check.show(value)}.'
        )
    return value.strip()


@dataclass(frozen=True)
class Stationary:
    """Which states ψ exp(−i frequency t/ε²) to find.

    frequency: one number; or a list or "FIRST:LAST:COUNT", along which a family is followed.
    mass: hold ∫|ψ|² instead; a frequency is then the guess.
    levels: for a linear equation, so many levels nearest to the frequency; by default one.
    tolerance: the residual to reach, relative to the state and to the terms that hold it together.
    freeze_terms: take terms that depend on t at t = 0. A case that also has [time] does so by default.
    binding_energy: (frequency − rest_mass)/ε², in place of the frequency. It keeps all digits at a small ε.
    follow: "frequency", "binding_energy", "mass" or any key of `--set`. From the state asked for, the family
        is followed through folds, until this leaves the interval between its start and `towards`.
    """

    frequency: float | Sequence[float] | str | None = field(default=None, metadata=_SPANS)
    mass: float | None = None
    levels: int | None = None
    tolerance: float = 1e-10
    freeze_terms: bool = False
    binding_energy: float | Sequence[float] | str | None = field(default=None, metadata=_SPANS)
    follow: str | None = None
    towards: float | None = None

    def __post_init__(self) -> None:
        check.settle(
            self,
            "stationary",
            frequency=check.optional(_one_or_many),
            mass=check.optional(_mass),
            levels=check.optional(check.whole),
            tolerance=lambda name, value: check.within(name, value, 1e-14, 1e-3),
            freeze_terms=check.flag,
            binding_energy=check.optional(_one_or_many),
            follow=check.optional(_key),
            towards=check.optional(_mass if self.follow in ("mass", "stationary.mass") else check.real),
        )
        if self.frequency is not None and self.binding_energy is not None:
            raise InputError("Give stationary.frequency or stationary.binding_energy, not both.")
        if not self.values and (self.mass is None or self.is_family):
            raise InputError("[stationary] needs a frequency, a binding_energy, a list of either, or a mass.")
        if (self.levels or 0) > MOST_LEVELS:
            raise InputError(f"stationary.levels is above the limit of {MOST_LEVELS}.")
        if (self.follow is None) != (self.towards is None):
            raise InputError("stationary.follow and stationary.towards go together: give both or neither.")
        if self.follow and self.levels:
            raise InputError("stationary.follow is for one state. For levels along a key, use `nlde sweep`.")
        for key in (
            key for key in ("mass", "levels", "follow") if getattr(self, key) and len(self.values) > 1
        ):
            raise InputError(f"With stationary.{key}, give one {self.asked_by}, not a list.")

    @property
    def asked_by(self) -> str:
        """The key that `values` come from."""
        return "frequency" if self.binding_energy is None else "binding_energy"

    @property
    def is_family(self) -> bool:
        return check.is_list(getattr(self, self.asked_by))

    @property
    def values(self) -> tuple[float, ...]:
        """The frequencies or the binding energies."""
        given = getattr(self, self.asked_by)
        return () if given is None else given if self.is_family else (given,)

    @property
    def frequencies(self) -> tuple[float, ...]:
        return self.values if self.binding_energy is None else ()

    def asks_for_levels(self, equation: Equation) -> bool:
        return equation.is_linear and not self.follow

    def check(self, equation: Equation) -> None:
        if equation.source:
            raise InputError(
                "With equation.source there are no stationary states φ exp(−iωt/ε²). Remove it to find "
                "states."
            )
        for each in equation.couplings:
            if each.speed and not each.screening and each.source in ("rho", "s"):
                raise InputError(
                    f"[{each.section}] has a speed but no screening, so the mean of its source drives it "
                    "without end, and no state is stationary. Give it a screening, or remove its speed."
                )
        if not equation.conserves_mass:
            raise InputError("A stationary state needs an equation without equation.gain.")
        for function in (
            each for each in equation.functions if each.depends_on_time and not self.freeze_terms
        ):
            raise InputError(
                f"A stationary state needs a static equation, but {function.name} depends on t. To take it "
                "at t = 0, set stationary.freeze_terms = true."
            )
        if self.levels and not equation.is_linear:
            raise InputError("stationary.levels is for a linear equation. Remove it, or the nonlinearity.")
        if self.asks_for_levels(equation) and len(self.values) != 1:
            raise InputError(
                "This equation is linear, so its states exist only at its levels. Give one "
                "stationary.frequency, and in stationary.levels how many to find near it."
            )
        if equation.is_linear and self.follow and (self.follow in OWN_KEYS or not self.mass):
            raise InputError(
                "This equation is linear, so its states exist only at its levels. To follow one, give "
                "stationary.mass, and in stationary.follow a key of the equation."
            )
