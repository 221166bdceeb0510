"""A formula in the field, parted into what kernels compute and the coefficients that they are given."""

from collections.abc import Collection
from typing import Any

import numpy as np

from .formula import Formula
from .operations import Call, branches
from .powers import factors_of, merged

# Beyond these, compiling would take minutes, and weak fields would underflow.
MOST_OPERATIONS = 300
HIGHEST_POWER = 100
Coefficient = float | Formula | str


class Parting:
    """Takes the parts without the field out of formulas. `densities` are the names that stand for the field.

    coefficients: those parts, as floats and Formulas, and the names of `given` arrays.
        The trees that are left call them c0, c1, ….
    """

    def __init__(self, densities: Collection[str], if_complex: str, given: Collection[str] = ()) -> None:
        """if_complex: the hint for a complex factor. given: names of arrays that change with the field."""
        self._densities, self._if_complex, self._given = (*densities, *given), if_complex, given
        self.coefficients: list[Coefficient] = []

    def tree(self, formula: Formula) -> Any:
        """Its leaves are the densities, the coefficients' names, and floats as exponents."""
        if not self._has_field(formula.tree):
            formula.refuse(f"it does not depend on the field. Use some of {', '.join(self._densities)}")
        operations = sum(isinstance(part, Call) and self._has_field(part) for part in branches(formula.tree))
        if operations > MOST_OPERATIONS:
            formula.refuse(f"it has more than the limit of {MOST_OPERATIONS} operations on the field")
        return self._parted(formula, self._regrouped(merged(formula.tree, self._has_field)), 1.0)

    def _has_field(self, tree: Any) -> bool:
        return any(isinstance(part, str) and part in self._densities for part in branches(tree))

    def _parted(self, formula: Formula, tree: Any, power: float) -> Any:
        """power: that to which the tree is raised further up."""
        is_given = isinstance(tree, str) and tree in self._given
        if is_given or not self._has_field(tree):
            self.coefficients.append(tree if is_given else self._coefficient(formula, tree))
            return f"c{len(self.coefficients) - 1}"
        if isinstance(tree, str):
            return tree
        if tree.name in ("floor", "%", "digamma"):
            formula.refuse(f"{tree.name} cannot be taken of the field, since it has no derivative here")
        if tree.name.startswith("bessel") and self._has_field(tree.arguments[0]):
            formula.refuse(f"the order of {tree.name} comes first, and cannot depend on the field")
        if tree.name == "^" and isinstance(exponent := tree.arguments[1], float):
            if not (power := power * max(1, abs(exponent))) <= HIGHEST_POWER:
                formula.refuse(f"a power of the field is above the limit of {HIGHEST_POWER}")
            return Call("^", (self._parted(formula, tree.arguments[0], power), float(exponent)))
        return Call(tree.name, tuple(self._parted(formula, argument, power) for argument in tree.arguments))

    def _coefficient(self, formula: Formula, tree: Any) -> float | Formula:
        if isinstance(tree, str | Call):
            return formula.part(tree)
        if tree.imag:
            formula.refuse(f"it must be real, but has a complex factor. {self._if_complex}")
        if not np.isfinite(tree):
            formula.refuse("a number in it is not finite")
        return float(tree.real)

    def _regrouped(self, tree: Any) -> Any:
        """rho * sin(x) / x as (sin(x) / x) * rho, whose coefficient has a limit at 0, or is refused."""
        # `where` may be there to keep a pole from being used.
        if not isinstance(tree, Call) or tree.name == "where" or not self._has_field(tree):
            return tree
        factors = list(factors_of(tree))
        varying = [
            each for each in factors if isinstance(each[1], str | Call) and not self._has_field(each[1])
        ]
        if all(operation == "*" for operation, _ in varying):
            return Call(tree.name, tuple(map(self._regrouped, tree.arguments)))
        others = [(sign, self._regrouped(part)) for sign, part in factors if self._has_field(part)]
        constants = [each for each in factors if not isinstance(each[1], str | Call)]
        product: Any = np.float64(1)
        for operation, factor in (*varying, *constants, *others):
            product = Call(operation, (product, factor))
        return product
