"""The tree of a NumPy callable, found by calling it with stand-ins that record what is done to them."""

import contextlib
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .operations import FUNCTIONS, Call

_NAMES = {
    **{name: name for name in FUNCTIONS},
    **{"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "true_divide": "/", "power": "^"},
    **{"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "remainder": "%"},
    **{"logical_and": "and", "logical_or": "or", "logical_not": "not"},
    **{"bitwise_and": "and", "bitwise_or": "or", "invert": "not"},
    **{"absolute": "abs", "minimum": "min", "maximum": "max", "negative": "negative"},
}
del _NAMES["min"], _NAMES["max"], _NAMES["heaviside"], _NAMES["sinc"]  # NumPy's are not these.


class _StandIn(NDArrayOperatorsMixin):
    def __init__(self, tree: Any) -> None:
        self.tree = tree

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _record(ufunc.__name__, inputs) if method == "__call__" and not options else NotImplemented

    def __array_function__(self, function: Callable, types: Any, inputs: tuple, options: dict) -> Any:
        return NotImplemented if options else _record(function.__name__, inputs)

    def __bool__(self) -> bool:
        raise TypeError("a branch cannot be recorded")

    def astype(self, kind: Any) -> "_StandIn":
        if kind is not float:
            raise TypeError("a conversion cannot be recorded")
        return self


def _record(name: str, inputs: Iterable[Any]) -> _StandIn:
    def tree(value: Any) -> Any:
        if isinstance(value, _StandIn):
            return value.tree
        if not isinstance(value, numbers.Number):
            raise TypeError("an array cannot be recorded")
        return np.array(value * 1.0)[()]  # type: ignore[operator]

    return _StandIn(Call(_NAMES[name], tuple(map(tree, inputs))))


def trace(function: Callable, by_name: Iterable[str], in_order: Iterable[str]) -> Any:
    """The tree from a call with either kind of arguments; None if it does what a formula cannot."""
    for arguments, keywords in (((), by_name), (in_order, ())):
        with contextlib.suppress(Exception):
            return function(*map(_StandIn, arguments), **{name: _StandIn(name) for name in keywords}).tree
    return None
