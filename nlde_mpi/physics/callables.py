"""Which of t, x, y and z a user's Python function takes, and how it is called with them."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..formulas.formula import VARIABLES
from ..grid import Grid


class _ByPosition:
    """A function that takes no keywords, such as np.cos, as one with named parameters."""

    def __init__(self, function: Callable, names: Sequence[str]) -> None:
        self.function, self._names = function, names
        parameters = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
        self.__signature__ = inspect.Signature(parameters)

    def __call__(self, **given: Any) -> Any:
        return self.function(*(given[name] for name in self._names))

    def __repr__(self) -> str:
        return repr(self.function)


def with_keywords(function: Callable) -> Callable:
    """The function, made to take by name the variables that it takes only by position."""
    if getattr(function, "nin", None) == 1:
        return _ByPosition(function, ["x"])
    required = _required(function)
    if any(each.kind is each.POSITIONAL_ONLY for each in required) and named_variables(function):
        return _ByPosition(function, [each.name for each in required])
    return function


def named_variables(function: Callable) -> set[str] | None:
    """Those that its parameters name. None if they have other names: it then takes (t, x[, y[, z]])."""
    names = {each.name for each in _required(function)}
    # After t, *args may be meant for the coordinates. After a coordinate, as in scipy.stats, they are not.
    if _takes_any_number(function) and (not names or "t" in names):
        return None
    return names if names <= set(VARIABLES) else None


def check_parameters(name: str, function: Callable, grid: Grid) -> None:
    """Refuse a function of which it is not certain what its arguments stand for."""
    required = [each.name for each in _required(function)]
    if isinstance(function, _ByPosition):
        is_clear = grid.dimension == 1 or not hasattr(function.function, "nin")
        if not _takes_arrays(function.function, len(required)):
            raise InputError(f"{name} must take arrays, as NumPy's functions do. {function} does not.")
    elif named_variables(function) is not None:
        is_clear = True
    elif not _takes_any_number(function):
        is_clear = len(required) == grid.dimension + 1
    elif required[:1] == ["t"]:
        is_clear = True
    else:
        mesh = np.ix_(*(np.linspace(start, end, 7)[1:-1] for start, end in grid.box))
        with_time, without = _tried(function, 0.37, *mesh), _tried(function, *mesh)
        is_clear = without is None or np.array_equal(with_time, without)
    if not is_clear:
        axes = ", ".join(grid.axis_names)
        raise InputError(f"{name} must name its parameters from t, {axes}, as in lambda {axes}: ….")


def _takes_arrays(function: Callable, count: int) -> bool:
    return not inspect.isbuiltin(function) or _tried(function, *[np.ones(2)] * count) is not None


def _tried(function: Callable, *arguments: Any) -> Any:
    """Its values, or None if it cannot be called so."""
    try:
        with np.errstate(all="ignore"):
            return np.array(function(*map(np.array, arguments)))
    except Exception:
        return None


def _parameters(function: Callable) -> list[inspect.Parameter] | None:
    """None where no signature tells."""
    if isinstance(function, np.ufunc):
        return None
    try:
        inner = function.pyfunc if isinstance(function, np.vectorize) else function
        return list(inspect.signature(inner).parameters.values())
    except ValueError:
        return None


def _takes_any_number(function: Callable) -> bool:
    parameters = _parameters(function)
    return parameters is None or any(each.kind is each.VAR_POSITIONAL for each in parameters)


def _required(function: Callable) -> list[inspect.Parameter]:
    return [
        each
        for each in _parameters(function) or ()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        and (each.default is each.empty or each.name == "t")
    ]
