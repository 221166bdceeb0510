"""The [time] table."""

from dataclasses import dataclass

from .. import validation as check
from ..errors import InputError
from ..steppers import METHODS
from ..steppers.base import Stepper

_MOST_STEPS = 1e12


@dataclass(frozen=True)
class Time:
    """method: one of tsfp, ewi-fp, cnfd, lffd, sifd1, sifd2, tsfp4, mrc and mrc4.
    step, end: `end` is reached exactly, with a shorter last step if need be.
    inner_steps: mrc's and mrc4's splitting steps per revolution; by default chosen to match `step`.
    """

    method: str
    step: float
    end: float
    inner_steps: int | None = None

    def __post_init__(self) -> None:
        check.settle(
            self,
            "time",
            method=check.one_of(*METHODS),
            step=check.positive,
            end=lambda name, value: check.within(name, value, 0, float("inf")),
            inner_steps=check.optional(check.whole),
        )
        if self.end / self.step > _MOST_STEPS:
            raise InputError(f"time.end / time.step is more than the limit of {_MOST_STEPS:g} steps.")

    @property
    def stepper_class(self) -> type[Stepper]:
        return METHODS[self.method]
