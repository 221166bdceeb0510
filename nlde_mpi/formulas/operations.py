"""The checked form of a formula: a tree of named operations, and all that those names can run."""

import functools
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np


def _real(value: Any) -> Any:
    if np.iscomplexobj(value):
        raise TypeError("it compares or orders complex numbers")
    return value


def _indicator(test: Callable) -> Callable:
    return lambda *values: test(*map(_real, values)) * 1.0


def _special(name: str) -> Callable:
    def function(*values: Any) -> Any:
        import scipy.special  # Slow to import, and rarely needed.

        return getattr(scipy.special, name)(*values)

    return function


def _are_equal(first: Any, second: Any) -> Any:
    """Up to round-off, since the grid point that is meant to be 0 or 0.3 seldom is so exactly."""
    return np.isclose(first, second, rtol=1e-12, atol=1e-12) * 1.0


_NUMPY_NAMES = (
    "sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh arccosh arctanh exp expm1 log log10 log1p "
    "sqrt cbrt abs real imag conj floor"
)
# Name: (SciPy's name, number of arguments).
IN_SCIPY = {
    **{"gamma": ("gamma", 1), "digamma": ("psi", 1)},
    **{f"bessel{kind}": (f"{kind}v", 2) for kind in "jyik"},
}
# Name: (function, number of arguments). `synonyms` defines more from these.
FUNCTIONS: dict[str, tuple[Callable, int]] = {
    **{name: (getattr(np, name), 1) for name in _NUMPY_NAMES.split()},
    **{name: (_special(name), 1) for name in ("erf", "erfc")},
    **{name: (_special(own), count) for name, (own, count) in IN_SCIPY.items()},
    "sech": (lambda value: 1 / np.cosh(value), 1),
    "sinc": (lambda value: np.where(value == 0, 1, np.sin(value) / value)[()], 1),
    "sign": (lambda value: np.sign(_real(value)), 1),
    "heaviside": (lambda value: np.heaviside(value, 0.5), 1),
    "arctan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "min": (lambda a, b: np.minimum(_real(a), _real(b)), 2),
    "max": (lambda a, b: np.maximum(_real(a), _real(b)), 2),
    "where": (lambda test, a, b: np.where(test, a, b)[()], 3),
}
OPERATIONS: dict[str, Callable] = {
    **{name: function for name, (function, _) in FUNCTIONS.items()},
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "%": np.mod,
    "negative": operator.neg,
    "positive": operator.pos,
    "not": _indicator(np.logical_not),
    "and": _indicator(lambda *tests: functools.reduce(np.logical_and, tests)),
    "or": _indicator(lambda *tests: functools.reduce(np.logical_or, tests)),
    "<": _indicator(np.less),
    "<=": _indicator(np.less_equal),
    ">": _indicator(np.greater),
    ">=": _indicator(np.greater_equal),
    "==": _are_equal,
    "!=": lambda first, second: 1 - _are_equal(first, second),
}
COMPARISONS = ("<", "<=", ">", ">=")


class Call(NamedTuple):
    """A tree is a Call, a variable's name or a value. `name` is a key of OPERATIONS."""

    name: str
    arguments: tuple


# The trees that are not yet values.
_OPEN = (str, Call)


def fold(tree: Any, values: Mapping[str, Any]) -> Any:
    """Evaluate as much of a tree as `values` allow."""
    if not isinstance(tree, Call):
        return values.get(tree, tree) if isinstance(tree, str) else tree
    # Small grids spend more time here than in NumPy, hence one plain loop.
    arguments, is_known = [], True
    for argument in tree.arguments:
        if isinstance(argument, _OPEN):
            argument = fold(argument, values)
            is_known = is_known and not isinstance(argument, _OPEN)
        arguments.append(argument)
    return OPERATIONS[tree.name](*arguments) if is_known else Call(tree.name, tuple(arguments))


def branches(tree: Any) -> Iterator[Any]:
    """The tree and all trees inside it."""
    waiting = [tree]
    while waiting:
        yield (tree := waiting.pop())
        if isinstance(tree, Call):
            waiting += reversed(tree.arguments)
