"""Powers of one base are merged, so that sqrt(a)^3 or a²/a has a derivative where a is zero."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .operations import Call


def factors_of(tree: Any, operation: str = "*") -> Iterator[tuple[str, Any]]:
    """Those of a product, each with * or / before it."""
    if isinstance(tree, Call) and tree.name == "negative":
        yield "*", np.float64(-1)
        yield from factors_of(tree.arguments[0], operation)
    elif isinstance(tree, Call) and tree.name in ("*", "/"):
        yield from factors_of(tree.arguments[0], operation)
        yield from factors_of(tree.arguments[1], "*" if tree.name == operation else "/")
    else:
        yield operation, tree


def merged(tree: Any, is_wanted: Callable[[Any], bool]) -> Any:
    """Of the real bases that are wanted. A part with nothing to merge stays as it was typed."""
    if not isinstance(tree, Call) or not is_wanted(tree):
        return tree
    tree = Call(tree.name, tuple(merged(argument, is_wanted) for argument in tree.arguments))
    if tree.name in ("*", "/"):
        return _merged_product(tree, is_wanted)
    inner, outer_exponent = _as_power(tree)
    base, exponent = _as_power(inner)
    if outer_exponent == 1 or exponent == 1:
        return tree
    if outer_exponent.is_integer():
        return _power(base, exponent * outer_exponent)
    return _power(Call("abs", (base,)), exponent * outer_exponent) if exponent % 2 == 0 else tree


def _as_power(tree: Any) -> tuple[Any, float]:
    if isinstance(tree, Call) and tree.name == "sqrt":
        return tree.arguments[0], 0.5
    if isinstance(tree, Call) and tree.name == "^" and isinstance(tree.arguments[1], float):
        return tree.arguments[0], float(tree.arguments[1])
    return tree, 1.0


def _power(base: Any, exponent: float) -> Any:
    return base if exponent == 1 else Call("^", (base, np.float64(exponent)))


def _merged_product(tree: Call, is_wanted: Callable[[Any], bool]) -> Any:
    factors = list(factors_of(tree))
    others = [each for each in factors if not is_wanted(each[1])]
    exponents: dict[Any, float] = {}
    for operation, factor in (each for each in factors if is_wanted(each[1])):
        base, exponent = _as_power(factor)
        exponents[base] = exponents.get(base, 0.0) + (exponent if operation == "*" else -exponent)
    if len(exponents) + len(others) == len(factors):
        return tree
    # A power comes first, since a part of a tree without variables would have to be a number.
    product, *powers = [_power(*each) for each in exponents.items() if each[1]] or [_power(base, 0)]
    for operation, factor in (*(("*", each) for each in powers), *others):
        product = Call(operation, (product, factor))
    return product
