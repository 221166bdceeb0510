"""G, a real function of the field's bilinears and of coefficients that may vary in time and space."""

import functools
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..formulas.calculus import Code, differentiate
from ..formulas.coefficients import Parting
from ..formulas.formula import Formula
from ..formulas.operations import Call, branches
from .dirac import BILINEARS, bilinear_matrices
from .functions import Function, real_function

# Added to each bilinear, so that a derivative which is 0/0 or 0·∞ at zero takes its limit.
NUDGE = 1e-60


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
        parting = Parting(BILINEARS, "For loss, use gain")
        tree = parting.tree(formula)
        parts = (
            each if isinstance(each, float) else real_function(formula.name, each)
            for each in parting.coefficients
        )
        return cls(tree, tuple(parts), formula)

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
    def derivatives(self) -> Code:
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


def lacking_bilinear(names: Collection[str], components: int | None, dimension: int) -> str | None:
    """Why a field does not have all the bilinears among these names."""
    if components == 2 and (lacking := sorted({"jz", "n3", "n4"}.intersection(names))):
        return f"{lacking[0]} needs equation.components = 4"
    if components == 2 and dimension == 2 and "p" in names:
        return "in 2D with two components there is no p, because σ2 is α_y. Write jy"
    return None


@functools.cache
def _for_arrays(derivatives: Code) -> list[Callable]:
    return derivatives.functions()


def _renamed(tree: Any, names: dict[str, str]) -> Any:
    if isinstance(tree, Call):
        return Call(tree.name, tuple(_renamed(argument, names) for argument in tree.arguments))
    return names.get(tree, tree)
