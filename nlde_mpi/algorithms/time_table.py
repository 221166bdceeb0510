"""The [time] table."""

from collections.abc import Sequence
from dataclasses import dataclass

from .. import validation as check
from ..errors import InputError
from ..steppers import METHOD_NAMES, METHODS
from ..steppers.base import Stepper
from ..steppers.compositions import OwnSplitting
from ..steppers.weights import Weights

_MOST_STEPS = 1e12


@dataclass(frozen=True)
class Time:
    """method: one of tsfp, ewi-fp, cnfd, lffd, sifd1, sifd2, tsfp4, tsfp6, mrc, mrc4 and splitting.
    step, end: `end` is reached exactly, with a shorter last step if need be.
    inner_steps: mrc's and mrc4's splitting steps per revolution; by default chosen to match `step`.
    free_weights, local_weights: for the method "splitting", the shares of a step that the free flow and that
        of the other terms take in turn. The longer list begins, or else the free flow.
    """

    method: str
    step: float
    end: float
    inner_steps: int | None = None
    free_weights: Sequence[float] | None = None
    local_weights: Sequence[float] | None = None

    def __post_init__(self) -> None:
        check.settle(
            self,
            "time",
            method=check.one_of(*METHOD_NAMES),
            step=check.positive,
            end=lambda name, value: check.within(name, value, 0, float("inf")),
            inner_steps=check.optional(check.whole),
            free_weights=check.optional(check.list_of(check.real)),
            local_weights=check.optional(check.list_of(check.real)),
        )
        if self.end / self.step > _MOST_STEPS:
            raise InputError(f"time.end / time.step is more than the limit of {_MOST_STEPS:g} steps.")
        if self.method == OwnSplitting.name or self.has_weights:
            self._weights()

    @property
    def has_weights(self) -> bool:
        return self.free_weights is not None or self.local_weights is not None

    @property
    def stepper_class(self) -> type[Stepper]:
        return METHODS.get(self.method) or OwnSplitting.with_weights(self._weights())

    def _weights(self) -> Weights:
        if self.free_weights is None or self.local_weights is None:
            raise InputError(
                'time.method = "splitting" takes both time.free_weights and time.local_weights, '
                "such as [0.5, 0.5] and [1] for Strang's."
            )
        return Weights.checked(self.free_weights, self.local_weights)
