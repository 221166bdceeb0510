"""The [stationary] table."""

from collections.abc import Sequence
from dataclasses import dataclass

from .. import validation as check
from ..errors import InputError
from ..physics.equation import Equation

MOST_LEVELS = 200
MOST_FREQUENCIES = 10_000


@dataclass(frozen=True)
class Stationary:
    """Which states ψ exp(−i frequency t/ε²) to find.

    frequency: one number, or a list along which a family is followed.
    mass: hold ∫|ψ|² instead; a frequency is then the guess.
    levels: for a linear equation, so many levels nearest to the frequency; by default one.
    tolerance: the residual to reach, relative to the state and in the frequency's units.
    freeze_terms: take terms that depend on t at t = 0. A case that also has [time] does so by default.
    """

    frequency: float | Sequence[float] | None = None
    mass: float | None = None
    levels: int | None = None
    tolerance: float = 1e-10
    freeze_terms: bool = False

    def __post_init__(self) -> None:
        def frequency(name: str, value: float) -> float:
            return check.within(name, value, -1e12, 1e12)

        check.settle(
            self,
            "stationary",
            frequency=check.optional(
                check.list_of(frequency) if check.is_list(self.frequency) else frequency
            ),
            mass=check.optional(
                lambda name, value: check.within(name, check.positive(name, value), 1e-100, 1e100)
            ),
            levels=check.optional(check.whole),
            tolerance=lambda name, value: check.within(name, value, 1e-14, 1e-3),
            freeze_terms=check.flag,
        )
        if not self.frequencies and (self.mass is None or self.is_family):
            raise InputError("[stationary] needs a frequency, a list of frequencies, or a mass.")
        if len(self.frequencies) > MOST_FREQUENCIES:
            raise InputError(f"stationary.frequency has more than the limit of {MOST_FREQUENCIES} entries.")
        if (self.levels or 0) > MOST_LEVELS:
            raise InputError(f"stationary.levels is above the limit of {MOST_LEVELS}.")
        if len(self.frequencies) > 1 and (self.mass or self.levels):
            raise InputError(
                f"With stationary.{'mass' if self.mass else 'levels'}, give one frequency, not a list."
            )

    @property
    def is_family(self) -> bool:
        return check.is_list(self.frequency)

    @property
    def frequencies(self) -> tuple[float, ...]:
        return (
            () if self.frequency is None else check.each("stationary.frequency", self.frequency, check.real)
        )

    def check(self, equation: Equation) -> None:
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
        if equation.is_linear and len(self.frequencies) != 1:
            raise InputError(
                "This equation is linear, so its states exist only at its levels. Give one "
                "stationary.frequency, and in stationary.levels how many to find near it."
            )
