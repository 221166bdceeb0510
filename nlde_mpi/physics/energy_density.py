"""G, a real function of the field's bilinears and of coefficients that may vary in time and space."""

import functools
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..formulas.calculus import Derivatives, differentiate
from ..formulas.formula import VARIABLES, Formula
from ..formulas.operations import Call, branches
from .dirac import BILINEARS, bilinear_matrices
from .functions import Function, real_function

# Added to each bilinear, so that a derivative which is 0/0 or 0·∞ at zero takes its limit.
NUDGE = 1e-60
# Beyond these, compiling would take minutes, and weak fields would underflow.
MOST_OPERATIONS = 300
HIGHEST_POWER = 100


@dataclass(frozen=True)
class EnergyDensity:
    """tree: its leaves are the names of bilinears, floats as exponents, and c0, c1, … for `coefficients`.
    coefficients: numbers and Functions. Kernels take them as arguments, so their values need no compiling.
    formula: as the user gave it.
    """

    tree: Any
    coefficients: tuple[Any, ...]
    formula: Formula | None = None

    def __repr__(self) -> str:
        return repr(self.formula.text if self.formula else self.tree)

    @classmethod
    def of(cls, formula: Formula) -> "EnergyDensity":
        coefficients: list[Any] = []

        def convert(tree: Any, power: float) -> Any:
            if not _has_field(tree):
                if isinstance(tree, complex) and tree.imag:
                    formula.refuse(
                        "an energy must be real, but this has a complex factor. For loss, use gain"
                    )
                is_number = not isinstance(tree, str | Call)
                if is_number and not np.isfinite(tree):
                    formula.refuse("a number in it is not finite")
                part = float(tree.real) if is_number else real_function(formula.name, formula.part(tree))
                coefficients.append(part)
                return f"c{len(coefficients) - 1}"
            if isinstance(tree, str):
                return tree
            if tree.name in ("floor", "%", "digamma"):
                formula.refuse(f"{tree.name} of the field has no derivative here")
            if tree.name.startswith("bessel") and _has_field(tree.arguments[0]):
                formula.refuse(f"the order of {tree.name} comes first, and cannot depend on the field")
            if tree.name == "^" and isinstance(exponent := tree.arguments[1], float):
                if not (power := power * max(1, abs(exponent))) <= HIGHEST_POWER:
                    formula.refuse(f"a power of the field is above the limit of {HIGHEST_POWER}")
                return Call("^", (convert(tree.arguments[0], power), float(exponent)))
            return Call(tree.name, tuple(convert(argument, power) for argument in tree.arguments))

        if formula.variables <= set(VARIABLES):
            formula.refuse(f"it does not depend on the field. Use some of {', '.join(BILINEARS)}")
        if (
            sum(isinstance(part, Call) and _has_field(part) for part in branches(formula.tree))
            > MOST_OPERATIONS
        ):
            formula.refuse(f"it has more than the limit of {MOST_OPERATIONS} operations on the field")
        return cls(convert(formula.tree, 1.0), tuple(coefficients), formula)

    def __add__(self, other: "EnergyDensity") -> "EnergyDensity":
        count = len(self.coefficients)
        moved = _renamed(other.tree, {f"c{n}": f"c{count + n}" for n in range(len(other.coefficients))})
        tree = Call("+", (self.tree, moved))
        return EnergyDensity(tree, self.coefficients + other.coefficients, self.formula or other.formula)

    @property
    def functions(self) -> tuple[Function, ...]:
        return tuple(each for each in self.coefficients if isinstance(each, Function))

    def filled(self, values: Iterable[Any]) -> tuple[Any, ...]:
        """The coefficients, with `values` in the places of the functions."""
        supply = iter(values)
        return tuple(next(supply) if isinstance(each, Function) else each for each in self.coefficients)

    @property
    def bilinears(self) -> frozenset[str]:
        return frozenset(part for part in branches(self.tree) if isinstance(part, str) and part in BILINEARS)

    def degree(self, among: Collection[str] = BILINEARS) -> float:
        """As a polynomial in some bilinears; infinite if it is none."""

        def of(tree: Any) -> float:
            if not isinstance(tree, Call):
                return float(tree in among)
            first, *others = degrees = [of(argument) for argument in tree.arguments]
            last = tree.arguments[-1]
            if not any(degrees) or tree.name in ("+", "-", "negative", "positive"):
                return max(degrees)
            if tree.name == "*" or (tree.name == "/" and not others[0]):
                return sum(degrees)
            is_whole_power = tree.name == "^" and isinstance(last, float) and last.is_integer() and last > 0
            return first * last if is_whole_power else math.inf

        return of(self.tree)

    @property
    def derivatives(self) -> Derivatives:
        return differentiate(self.tree, BILINEARS, tuple(f"c{n}" for n in range(len(self.coefficients))))

    def evaluate(
        self, psi: np.ndarray, values: Sequence[float] = (), nudge: float = NUDGE
    ) -> tuple[np.ndarray, np.ndarray]:
        """G and the matrix F with ∂G/∂ψ* = Fψ, for a few spinors shaped (count, components).

        values: those of the functions.
        """
        matrices = bilinear_matrices(psi.shape[1])
        bilinears = np.einsum("na,mab,nb->mn", psi.conj(), matrices, psi).real + nudge
        value, gradient = _for_arrays(self.derivatives)
        with np.errstate(all="ignore"):
            given = bilinears, np.array(self.filled(values), float)
            energy, *slopes = np.broadcast_arrays(value(*given), *gradient(*given), bilinears[0])[:-1]
            return energy, np.einsum("mn,mab->nab", slopes, matrices)


@functools.cache
def _for_arrays(derivatives: Derivatives) -> tuple[Callable, Callable]:
    return derivatives.functions()


def _has_field(tree: Any) -> bool:
    return any(isinstance(part, str) and part in BILINEARS for part in branches(tree))


def _renamed(tree: Any, names: dict[str, str]) -> Any:
    if isinstance(tree, Call):
        return Call(tree.name, tuple(_renamed(argument, names) for argument in tree.arguments))
    return names.get(tree, tree)
