"""The weights of a splitting, and the order that follows from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError

HIGHEST_ORDER = 10
_MOST_STAGES = 200
# No published splitting comes near this weight. Far larger ones lose the field to round-off.
_LARGEST_WEIGHT = 100
# Weights up to order four may be copied with six digits, and still miss their sum and their order conditions
# by less than this. The published splittings below miss their next conditions by a thousand times more.
_TOLERANCE = 2e-5


@dataclass(frozen=True)
class Weights:
    """A step is the free flow for the share free[0] of it, the local flow for local[0], and so on in turn.

    `free` has one entry more than `local`.
    """

    free: tuple[float, ...]
    local: tuple[float, ...]

    @classmethod
    def symmetric(cls, free: Sequence[float], local: Sequence[float]) -> "Weights":
        """From the first ones. Those in the middle make each sum one."""
        half = (*local, 0.5 - sum(local))
        return cls((*free, 1 - 2 * sum(free), *reversed(free)), (*half, *reversed(half)))

    @classmethod
    def checked(cls, free: Sequence[float], local: Sequence[float]) -> "Weights":
        """From a user's lists. The longer one begins the step; of equal ones, `free` does."""
        if abs(len(free) - len(local)) > 1:
            raise InputError(
                f"time.free_weights has {len(free)} entries and time.local_weights has {len(local)}. "
                "The two flows take turns, so these numbers may differ by one at most."
            )
        free, local = _with_sum_one("time.free_weights", free), _with_sum_one("time.local_weights", local)
        if len(free) < len(local):
            free = (0.0, *free)
        return cls((*free, 0.0)[: len(local) + 1], local)

    @cached_property
    def order(self) -> int:
        """For any two flows, and at most HIGHEST_ORDER."""
        missed = (self._defects[length] > _TOLERANCE for length in range(2, HIGHEST_ORDER + 1))
        return next((order for order, is_missed in enumerate(missed, 1) if is_missed), HIGHEST_ORDER)

    @property
    def error_constant(self) -> float:
        """The largest coefficient in the leading term of one step's error."""
        return self._defects[self.order + 1] / math.factorial(self.order + 1)

    @cached_property
    def _defects(self) -> list[float]:
        """By how much the order conditions are missed, relatively, for products of each length.

        In exp(A + B), each product of n factors A or B has the coefficient 1/n!. A splitting has order p if
        its exponentials, multiplied out, give the same up to n = p.
        """
        # series[n] has an entry for each product of n factors, read as a binary number.
        series = [np.zeros(2**length) for length in range(HIGHEST_ORDER + 2)]
        series[0][0] = 1.0
        for free, local in zip(self.free, (*self.local, 0.0), strict=True):
            _multiply_by_exponential(series, free, 0)
            _multiply_by_exponential(series, local, -1)
        return [float(np.abs(math.factorial(n) * each - 1).max()) for n, each in enumerate(series)]


def _multiply_by_exponential(series: list[np.ndarray], weight: float, ending: int) -> None:
    """In place. Among products that begin alike, the first ends in A's alone and the last in B's."""
    for length in reversed(range(len(series))):
        for power in range(1, length + 1):
            term = weight**power / math.factorial(power) * series[length - power]
            series[length].reshape(-1, 2**power)[:, ending] += term


def _with_sum_one(name: str, weights: Sequence[float]) -> tuple[float, ...]:
    if len(weights) > _MOST_STAGES:
        raise InputError(f"{name} has {len(weights)} entries, more than the limit of {_MOST_STAGES}.")
    if max(map(abs, weights), default=0) > _LARGEST_WEIGHT:
        raise InputError(f"{name} must lie between -{_LARGEST_WEIGHT} and {_LARGEST_WEIGHT}.")
    total = math.fsum(weights)
    if abs(total - 1) > _TOLERANCE:
        raise InputError(
            f"{name} must add up to 1, not {total:.10g}, or the splitting solves another equation. List the "
            "weights of the whole step, also of a symmetric one, with all their digits."
        )
    return tuple(weight / total for weight in weights)


# Blanes and Moan, J. Comput. Appl. Math. 142 (2002): their splittings of six and of ten stages.
FOURTH_ORDER = Weights.symmetric(
    [0.0792036964311957, 0.353172906049774, -0.0420650803577195], [0.209515106613362, -0.143851773179818]
)
SIXTH_ORDER = Weights.symmetric(
    [0.0502627644003922, 0.413514300428344, 0.0450798897943977, -0.188054853819569, 0.541960678450780],
    [0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175],
)
