"""The key that a family is followed in: its first value, and the problem at each value."""

from types import SimpleNamespace
from typing import Any

from .. import validation as check
from ..driver.description import describe
from ..errors import InputError
from ..parallel.collective import raised_everywhere, together
from ..physics.functions import Function
from ..stationary.goal import Goal
from ..stationary.settings import OWN_KEYS
from ..stationary.space import Space
from .family import goal_of

# A step needs its start, its end and two neighbours for a difference.
_REMEMBERED = 4


class Goals:
    """The goal for a value of the key; for a frequency or a binding energy, the value is the energy."""

    def __init__(self, problem: Any, first: Space) -> None:
        self._problem, self._key, self._first = problem, problem.stationary.follow, first
        self._latest: dict[float, Goal] = {}

    def __call__(self, value: float) -> Goal:
        """Collective. Raises InputError on all ranks for a value that the case does not allow."""
        first = self._first
        if self._key == "mass" and value <= 0:
            raise raised_everywhere(InputError("A mass must be positive."))
        if self._key in OWN_KEYS:
            return Goal(first, None, value) if self._key == "mass" else Goal(first, value)
        if (goal := self._latest.pop(value, None)) is None:
            with together(first.comm):
                problem = self._problem.varied({self._key: float(value)})
            goal = goal_of(Space(first.field, problem.equation, first.side), problem.stationary)
        self._latest[value] = goal
        self.close(keep=_REMEMBERED)
        return goal

    def close(self, keep: int = 0) -> None:
        while len(self._latest) > keep:
            self._latest.pop(next(iter(self._latest))).space.close()


def start_of(problem: Any) -> float:
    """The value of the followed key of the case. Raises unless the family can be followed in it."""
    key, towards = problem.stationary.follow, problem.stationary.towards
    try:
        other = problem.varied({key: towards})
    except InputError as error:
        raise InputError(f"stationary.follow cannot take {key} to {towards:g}: {error}") from None
    if other.grid != problem.grid or other.components != problem.components:
        raise InputError(f"stationary.follow cannot change {key}: a family has one grid. Use `nlde sweep`.")
    start = _value_of(problem, key)
    if start != towards and not key.startswith("equation.") and _physics(problem) == _physics(other):
        raise InputError(
            f"stationary.follow is {key}, but neither the equation nor the state depends on that."
        )
    return start


def _physics(problem: Any) -> tuple:
    return (
        describe(problem)["equation"],
        problem.equation.couplings,
        problem.stationary.values,
        problem.stationary.mass,
    )


def _value_of(problem: Any, key: str) -> float:
    table, *parts = check.key_parts(key)
    if table == "parameters":
        # A parameter may be a formula, and only the case's reader knows the others.
        return problem.varied({"stationary.towards": parts[0]}).stationary.towards
    value: Any = getattr(problem, table, None)
    for part in parts:
        value = value.source if isinstance(value, Function) else value
        value = SimpleNamespace(**value) if isinstance(value, dict) else value
        value = value[int(part)] if check.is_list(value) and part.isdigit() else getattr(value, part, None)
    value = value.constant if isinstance(value, Function) else value
    if not isinstance(value, int | float):
        raise InputError(
            f"stationary.follow is {key}, which must start as a number in the case. To follow a part of a "
            'formula, name it in [parameters] and follow "parameters.NAME".'
        )
    return float(value)
