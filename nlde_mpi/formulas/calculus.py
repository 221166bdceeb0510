"""A tree and its derivatives as functions that NumPy or numba can run. SymPy does the algebra.

SymPy gets objects built from the checked tree. The generated code holds no name or text of the user's.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from .operations import Call


# SymPy's own Abs, sign and Piecewise allow for complex arguments and jumps, which clutters derivatives.
class _Flat(sympy.Function):
    def _eval_derivative(self, variable: sympy.Symbol) -> sympy.Expr:
        return sympy.S.Zero


class signum(_Flat): ...


class exceeds(_Flat): ...


class magnitude(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return signum(self.args[0])


class choose(sympy.Function):
    def _eval_derivative(self, variable: sympy.Symbol) -> sympy.Expr:
        test, first, second = self.args
        first, second = sympy.diff(first, variable), sympy.diff(second, variable)
        return first if first == second else choose(test, first, second)


def _truth(value: sympy.Expr) -> sympy.Expr:
    return exceeds(magnitude(value), 0)


_SAME_NAMES = "sin cos tan sinh cosh tanh asin acos atan atan2 exp log sqrt erf erfc"
_RULES: dict[str, Callable] = {
    **{name: getattr(sympy, name) for name in _SAME_NAMES.split()},
    **{f"arc{name}": getattr(sympy, f"a{name}") for name in "sin cos tan tan2 sinh cosh tanh".split()},  # noqa: SIM905
    **dict.fromkeys(("positive", "real", "conj"), lambda a: a),
    "imag": lambda a: sympy.S.Zero,
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "^": lambda a, b: a**b,
    "negative": lambda a: -a,
    "ln": sympy.log,
    "log10": lambda a: sympy.log(a) / sympy.log(10),
    "sech": lambda a: 1 / sympy.cosh(a),
    "hypot": lambda a, b: sympy.sqrt(a**2 + b**2),
    "abs": magnitude,
    "sign": signum,
    "heaviside": lambda a: (1 + signum(a)) / 2,
    "min": lambda a, b: choose(exceeds(a, b), b, a),
    "max": lambda a, b: choose(exceeds(a, b), a, b),
    "where": choose,
    ">": exceeds,
    "<": lambda a, b: exceeds(b, a),
    ">=": lambda a, b: 1 - exceeds(b, a),
    "<=": lambda a, b: 1 - exceeds(a, b),
    "not": lambda a: 1 - _truth(a),
    "and": lambda *tests: sympy.Mul(*map(_truth, tests)),
    "or": lambda *tests: _truth(sympy.Add(*map(_truth, tests))),
}

_NUMPY_NAMES = "sin cos tan sinh cosh tanh exp log sqrt pi nan"
# What generated code may name, for numbers. Arrays need their own choose, erf and erfc.
FOR_NUMBERS: dict[str, Any] = {
    **{name: getattr(np, name) for name in _NUMPY_NAMES.split()},
    **{f"a{name}": getattr(np, f"arc{name}") for name in "sin cos tan tan2 sinh cosh tanh".split()},  # noqa: SIM905
    **{"E": math.e, "oo": math.inf, "zoo": math.nan, "I": math.nan},
    **{"magnitude": np.abs, "Abs": np.abs, "signum": np.sign, "erf": math.erf, "erfc": math.erfc},
}
HELPERS: dict[str, Callable] = {
    "exceeds": lambda a, b: (a > b) * 1.0,
    "choose": lambda test, first, second: first if test != 0 else second,
}
_FOR_ARRAYS = FOR_NUMBERS | {
    "exceeds": HELPERS["exceeds"],
    "choose": np.where,
    "erf": np.vectorize(math.erf),
    "erfc": np.vectorize(math.erfc),
}


class _Printer(StrPrinter):
    def _print_Float(self, number: sympy.Float) -> str:
        return repr(float(number))

    def _print_Rational(self, number: sympy.Rational) -> str:
        return repr(float(number))

    _print_Integer = _print_Zero = _print_Rational

    def _print_Pow(self, power: sympy.Pow, rational: bool = False) -> str:
        """Whole and half powers as products and roots, which vectorise."""
        base, exponent = f"({self._print(power.base)})", power.exp
        if isinstance(exponent, sympy.Rational) and exponent.q <= 2:
            return f"({base if exponent.q == 1 else f'sqrt{base}'} ** {exponent.p})"
        return f"({base} ** ({self._print(exponent)}))"


def _expression(tree: Any) -> sympy.Expr:
    if isinstance(tree, Call):
        return _RULES[tree.name](*map(_expression, tree.arguments))
    if isinstance(tree, str):
        return sympy.Symbol(tree)
    return sympy.Rational(round(2 * tree), 2) if (2 * tree).is_integer() else sympy.Float(tree)


class Derivatives(NamedTuple):
    """source defines value(v, c) and gradient(v, c), for tuples of the variables and of the coefficients.

    used: the variables on which the tree depends.
    """

    source: str
    used: frozenset[str]

    def functions(self, names: dict[str, Any] = _FOR_ARRAYS) -> tuple[Callable, Callable]:
        scope = dict(names)
        exec(self.source, scope)
        return scope["value"], scope["gradient"]


@functools.cache
def differentiate(tree: Any, variables: tuple[str, ...], coefficients: tuple[str, ...]) -> Derivatives:
    """The tree's leaves are these names, and floats as exponents."""
    expression = _expression(tree)
    gradient = [expression.diff(sympy.Symbol(name)) for name in variables]
    show = _Printer().doprint

    def definition(name: str, results: Sequence[sympy.Expr]) -> str:
        shared, results = sympy.cse(results, sympy.numbered_symbols("part"))
        lines = [f"{each} = v[{index}]" for index, each in enumerate(variables)]
        lines += [f"{each} = c[{index}]" for index, each in enumerate(coefficients)]
        lines += [f"{symbol} = {show(part)}" for symbol, part in shared]
        return "\n    ".join([f"def {name}(v, c):", *lines, f"return {', '.join(map(show, results))}\n"])

    used = frozenset(map(str, expression.free_symbols)) & set(variables)
    return Derivatives(definition("value", [expression]) + definition("gradient", gradient), used)
