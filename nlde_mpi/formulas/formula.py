"""Formulas that users type. Python's parser reads them, but only the operations listed here ever run."""

import ast
import copy
import itertools
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

from ..errors import InputError
from ..validation import show, suggestion
from .operations import FUNCTIONS, Call, branches, fold

MAX_LENGTH = 4000
MAX_DEPTH = 150
_MOST_OPERATIONS = 4 * MAX_LENGTH
VARIABLES = ("t", "x", "y", "z")
CONSTANTS = {"pi": np.pi, "e": np.e, "i": 1j}
_OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "^",
    ast.Mod: "%",
    ast.USub: "negative",
    ast.UAdd: "positive",
    ast.Not: "not",
    ast.And: "and",
    ast.Or: "or",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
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


def _as_python(text: str) -> str:
    text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: "^" + unicodedata.normalize("NFKC", power[0]), text)
    text = " ".join(text.translate(str.maketrans(_SIGNS)).split())
    return re.sub(r"(?<![\w.])((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)i\b", r"\1j", text)


class Formula:
    """A formula in t, x, y, z and named constants, evaluated in double precision.

    variables: those that it uses, of the `variables` that it may.
    canonical: its text in a standard spelling, with the constants' values written in.
    tree: its operations, with the constant parts evaluated.
    """

    def __init__(
        self,
        name: str,
        text: str,
        constants: Mapping[str, complex] | None = None,
        variables: tuple[str, ...] = VARIABLES,
    ) -> None:
        self.name, self.text, self._allowed = name, text, variables
        self.variables: set[str] = set()
        self._constants = {} if constants is None else constants
        syntax = self._parse()
        self.tree = self._evaluate(self._convert(syntax, 0), {})
        self.canonical = ast.unparse(syntax)
        del self._constants
        if not self.variables and not np.isfinite(self.tree):
            self.refuse("its value is not a finite number")

    @property
    def value(self) -> complex:
        """The value of a formula without variables; a float if it is real."""
        if self.variables:
            self.refuse(f"it must be a constant, but uses {', '.join(sorted(self.variables))}")
        number = complex(self.tree)
        return number if number.imag else number.real

    def part(self, tree: Any) -> "Formula":
        """A branch of its tree as a formula, which keeps the whole's name and text for messages."""
        part = copy.copy(self)
        part.tree, part.variables = tree, {leaf for leaf in branches(tree) if isinstance(leaf, str)}
        return part

    def at_points(self, coordinates: Mapping[str, np.ndarray]) -> Callable[[float], Any]:
        """The formula as a function of t. Its parts without t are computed here, once."""
        tree = self._evaluate(self.tree, coordinates)
        return lambda time: self._evaluate(tree, {"t": np.float64(time)})

    def _evaluate(self, tree: Any, values: Mapping[str, Any]) -> Any:
        try:
            with np.errstate(all="ignore"):
                return fold(tree, values)
        except TypeError:
            self.refuse("it gives a complex number to an operation that takes real ones")

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.name} = {show(self.text)}: {cause.rstrip('.')}{'.' * (cause[-1] != '?')}")

    def _parse(self) -> ast.expr:
        if len(self.text) > MAX_LENGTH:
            self.refuse(f"it is longer than the limit of {MAX_LENGTH} characters")
        source = _as_python(self.text)
        if "#" in source:
            self.refuse("a comment belongs outside the quotes")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return ast.parse(source, mode="eval").body
        except (RecursionError, MemoryError):
            self.refuse(f"it is nested deeper than the limit of {MAX_DEPTH}")
        except (SyntaxError, ValueError) as error:
            if "too many nested" in str(error):
                self.refuse(f"it is nested deeper than the limit of {MAX_DEPTH}")
            self.refuse(_syntax_hint(source))

    def _convert(self, node: ast.AST, depth: int) -> Any:
        if depth > MAX_DEPTH:
            self.refuse(f"it is nested deeper than the limit of {MAX_DEPTH}")

        def call(name: str, *children: ast.AST) -> Call:
            return Call(name, tuple([self._convert(child, depth + 1) for child in children]))

        match node:
            case ast.Constant(value=int() | float() | complex() as number) if not isinstance(number, bool):
                if not abs(number) <= 1e308:
                    self.refuse("a number in it is too large")
                node.value = number * 1.0
                return np.array(node.value)[()]
            case ast.Name():
                return self._name(node)
            case ast.BinOp(left=left, op=binary, right=right) if type(binary) in _OPERATORS:
                return call(_OPERATORS[type(binary)], left, right)
            case ast.UnaryOp(op=unary, operand=operand) if type(unary) in _OPERATORS:
                return call(_OPERATORS[type(unary)], operand)
            case ast.BoolOp(op=logical, values=operands):
                return call(_OPERATORS[type(logical)], *operands)
            case ast.Compare(left=left, ops=orders, comparators=rest) if set(map(type, orders)) <= set(
                _OPERATORS
            ):
                sides = itertools.pairwise(call("and", left, *rest).arguments)
                tests = [Call(_OPERATORS[type(op)], pair) for op, pair in zip(orders, sides, strict=True)]
                # A middle part is evaluated twice, so chains in chains double the work at each level.
                if sum(1 for test in tests for _ in branches(test)) > _MOST_OPERATIONS:
                    self.refuse("its chains of comparisons are nested too deeply")
                return tests[0] if len(tests) == 1 else Call("and", tuple(tests))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return call(self._function(name, len(arguments)), *arguments)
            case ast.Tuple():
                self.refuse("it has a stray comma. Write decimals with a point, not a decimal comma")
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                self.refuse("join conditions with 'and' and 'or'")
            case ast.Attribute(value=ast.Name(id="np" | "numpy" | "math" as module)):
                self.refuse(f"leave out '{module}.'")
            case ast.Call(func=ast.Attribute() as function):
                self._convert(function, depth + 1)
        self.refuse(
            "only numbers, names, + - * / ^ %, < <= > >=, and, or, not and function calls are allowed"
        )

    def _name(self, node: ast.Name) -> Any:
        name = node.id if node.id in self._constants else _ALIASES.get(node.id, node.id)
        if name in self._allowed:
            if name in self._constants:
                self.refuse(f"{name} is both a parameter and a bilinear of the field. Rename the parameter")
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
            self.refuse(f"the function {name} needs its argument in brackets")
        known = [*self._allowed, *CONSTANTS, *self._constants]
        self.refuse(f"the name '{name}' is unknown. {suggestion(name, known)}")

    def _function(self, name: str, count: int) -> str:
        if name in (*self._allowed, *CONSTANTS, *self._constants):
            self.refuse(f"write {name}*(…) for a product")
        if name not in FUNCTIONS:
            self.refuse(f"the function '{name}' is unknown. {suggestion(name, FUNCTIONS)}")
        expected = FUNCTIONS[name][1]
        if count != expected:
            hint = ". Write decimals with a point, not a decimal comma" if count > expected else ""
            self.refuse(f"{name} takes {expected} argument{'s' * (expected > 1)}, not {count}{hint}")
        return name


def _syntax_hint(source: str) -> str:
    if not source:
        return "it is empty"
    if re.search(r"\d,\d", source):
        return "it cannot be read. Write decimals with a point, not a decimal comma"
    if source.count("(") != source.count(")"):
        return "its brackets do not match"
    return "it cannot be read. Write every product with *, as in 2*x"
