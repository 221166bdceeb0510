"""Formulas that users type. Python's parser reads them, but only the operations listed here ever run."""

import ast
import functools
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..errors import InputError
from ..validation import show, suggestion

MAX_LENGTH = 4000
MAX_DEPTH = 150
VARIABLES = ("t", "x", "y", "z")
CONSTANTS = {"pi": np.pi, "e": np.e, "i": 1j}


def _real(value: Any) -> Any:
    if np.iscomplexobj(value):
        raise TypeError("it compares or orders complex numbers")
    return value


def _indicator(test: Callable) -> Callable:
    return lambda *values: test(*map(_real, values)) * 1.0


def _special(name: str) -> Callable:
    def function(value: Any) -> Any:
        import scipy.special  # Slow to import, and rarely needed.

        return getattr(scipy.special, name)(value)

    return function


_NUMPY_NAMES = "sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh arccosh arctanh exp log log10 sqrt"
# Name: (function, number of arguments).
FUNCTIONS: dict[str, tuple[Callable, int]] = {
    **{name: (getattr(np, name), 1) for name in [*_NUMPY_NAMES.split(), "abs", "real", "imag", "conj"]},
    **{name: (_special(name), 1) for name in ("erf", "erfc")},
    "asin": (np.arcsin, 1),
    "acos": (np.arccos, 1),
    "atan": (np.arctan, 1),
    "ln": (np.log, 1),
    "sech": (lambda value: 1 / np.cosh(value), 1),
    "sign": (lambda value: np.sign(_real(value)), 1),
    "floor": (np.floor, 1),
    "heaviside": (lambda value: np.heaviside(value, 0.5), 1),
    "arctan2": (np.arctan2, 2),
    "atan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "min": (lambda a, b: np.minimum(_real(a), _real(b)), 2),
    "max": (lambda a, b: np.maximum(_real(a), _real(b)), 2),
    "where": (lambda test, a, b: np.where(test, a, b)[()], 3),
}
_OPERATORS: dict[type, Callable] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: np.mod,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: _indicator(np.logical_not),
    ast.And: _indicator(lambda *tests: functools.reduce(np.logical_and, tests)),
    ast.Or: _indicator(lambda *tests: functools.reduce(np.logical_or, tests)),
    ast.Lt: _indicator(np.less),
    ast.LtE: _indicator(np.less_equal),
    ast.Gt: _indicator(np.greater),
    ast.GtE: _indicator(np.greater_equal),
}
_SIGNS = {
    "−": "-",
    "–": "-",
    "‐": "-",
    "‑": "-",
    "×": "*",
    "·": "*",
    "⋅": "*",
    "^": "**",
    "≤": "<=",
    "≥": ">=",
}
_ALIASES = {"π": "pi", "ε": "epsilon"}


class _Call(NamedTuple):
    function: Callable
    arguments: tuple


def _fold(term: Any, values: Mapping[str, Any]) -> Any:
    """Evaluate as much of a term as `values` allow. A term is a _Call, a variable's name or a value."""
    if isinstance(term, str):
        return values.get(term, term)
    if not isinstance(term, _Call):
        return term
    arguments = [_fold(argument, values) for argument in term.arguments]
    if any(isinstance(argument, str | _Call) for argument in arguments):
        return _Call(term.function, tuple(arguments))
    return term.function(*arguments)


def _as_python(text: str) -> str:
    text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: "^" + unicodedata.normalize("NFKC", power[0]), text)
    text = " ".join(text.translate(str.maketrans(_SIGNS)).split())
    return re.sub(r"(?<![\w.])((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)i\b", r"\1j", text)


class Formula:
    """A formula in t, x, y, z and named constants, evaluated in double precision.

    variables: those of t, x, y, z that it uses.
    canonical: its text in a standard spelling, with the constants' values written in.
    """

    def __init__(self, name: str, text: str, constants: Mapping[str, complex] | None = None) -> None:
        self.name, self.text = name, text
        self.variables: set[str] = set()
        self._constants = {} if constants is None else constants
        tree = self._parse()
        self._term = self._evaluate(self._convert(tree, 0), {})
        self.canonical = ast.unparse(tree)
        del self._constants
        if not self.variables and not np.isfinite(self._term):
            self._refuse("its value is not a finite number")

    @property
    def value(self) -> complex:
        """The value of a formula without variables; a float if it is real."""
        if self.variables:
            self._refuse(f"it must be a constant, but uses {', '.join(sorted(self.variables))}")
        number = complex(self._term)
        return number if number.imag else number.real

    def at_points(self, coordinates: Mapping[str, np.ndarray]) -> Callable[[float], Any]:
        """The formula as a function of t. Its parts without t are computed here, once."""
        term = self._evaluate(self._term, coordinates)
        return lambda time: self._evaluate(term, {"t": np.float64(time)})

    def _evaluate(self, term: Any, values: Mapping[str, Any]) -> Any:
        try:
            with np.errstate(all="ignore"):
                return _fold(term, values)
        except TypeError:
            self._refuse("it gives a complex number to an operation that takes real ones")

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.name} = {show(self.text)}: {cause.rstrip('.')}{'.' * (cause[-1] != '?')}")

    def _parse(self) -> ast.expr:
        if len(self.text) > MAX_LENGTH:
            self._refuse(f"it is longer than the limit of {MAX_LENGTH} characters")
        source = _as_python(self.text)
        if "#" in source:
            self._refuse("a comment belongs outside the quotes")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return ast.parse(source, mode="eval").body
        except (RecursionError, MemoryError):
            self._refuse(f"it is nested deeper than the limit of {MAX_DEPTH}")
        except (SyntaxError, ValueError) as error:
            if "too many nested" in str(error):
                self._refuse(f"it is nested deeper than the limit of {MAX_DEPTH}")
            self._refuse(_syntax_hint(source))

    def _convert(self, node: ast.AST, depth: int) -> Any:
        if depth > MAX_DEPTH:
            self._refuse(f"it is nested deeper than the limit of {MAX_DEPTH}")

        def call(function: Callable, *children: ast.AST) -> _Call:
            return _Call(function, tuple([self._convert(child, depth + 1) for child in children]))

        match node:
            case ast.Constant(value=int() | float() | complex() as number) if not isinstance(number, bool):
                if not abs(number) <= 1e308:
                    self._refuse("a number in it is too large")
                node.value = number * 1.0
                return np.array(node.value)[()]
            case ast.Name():
                return self._name(node)
            case ast.BinOp(left=left, op=binary, right=right) if type(binary) in _OPERATORS:
                return call(_OPERATORS[type(binary)], left, right)
            case ast.UnaryOp(op=unary, operand=operand) if type(unary) in _OPERATORS:
                return call(_OPERATORS[type(unary)], operand)
            case ast.BoolOp(op=logical, values=tests):
                return call(_OPERATORS[type(logical)], *tests)
            case ast.Compare(left=left, ops=orders, comparators=rest) if set(map(type, orders)) <= set(
                _OPERATORS
            ):
                return call(functools.partial(_chain, [_OPERATORS[type(op)] for op in orders]), left, *rest)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return call(self._function(name, len(arguments)), *arguments)
            case ast.Tuple():
                self._refuse("it has a stray comma. Write decimals with a point, not a decimal comma")
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                self._refuse("join conditions with 'and' and 'or'")
            case ast.Attribute(value=ast.Name(id="np" | "numpy" | "math" as module)):
                self._refuse(f"leave out '{module}.'")
            case ast.Call(func=ast.Attribute() as function):
                self._convert(function, depth + 1)
        self._refuse(
            "only numbers, names, + - * / ^ %, < <= > >=, and, or, not and function calls are allowed"
        )

    def _name(self, node: ast.Name) -> Any:
        name = node.id if node.id in self._constants else _ALIASES.get(node.id, node.id)
        if name in VARIABLES:
            self.variables.add(name)
            return name
        if name in self._constants:
            value = self._constants[name]
            node.id = f"({value!r})"
            return np.array(value)[()]
        if name in CONSTANTS:
            node.id = name
            return np.array(CONSTANTS[name])[()]
        if name in FUNCTIONS:
            self._refuse(f"the function {name} needs its argument in brackets")
        known = [*VARIABLES, *CONSTANTS, *self._constants]
        self._refuse(f"the name '{name}' is unknown. {suggestion(name, known)}")

    def _function(self, name: str, count: int) -> Callable:
        if name in (*VARIABLES, *CONSTANTS, *self._constants):
            self._refuse(f"write {name}*(…) for a product")
        if name not in FUNCTIONS:
            self._refuse(f"the function '{name}' is unknown. {suggestion(name, FUNCTIONS)}")
        function, expected = FUNCTIONS[name]
        if count != expected:
            hint = ". Write decimals with a point, not a decimal comma" if count > expected else ""
            self._refuse(f"{name} takes {expected} argument{'s' * (expected > 1)}, not {count}{hint}")
        return function


def _chain(orders: list[Callable], *values: Any) -> Any:
    tests = (order(a, b) for order, a, b in zip(orders, values, values[1:], strict=False))
    return functools.reduce(operator.mul, tests)


def _syntax_hint(source: str) -> str:
    if not source:
        return "it is empty"
    if re.search(r"\d,\d", source):
        return "it cannot be read. Write decimals with a point, not a decimal comma"
    if source.count("(") != source.count(")"):
        return "its brackets do not match"
    return "it cannot be read. Write every product with *, as in 2*x"
