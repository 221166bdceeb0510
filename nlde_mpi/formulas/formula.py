"""Formulas that users type. Python's parser reads them, but only the operations listed here ever run."""

import ast
import copy
import functools
import itertools
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

from ..errors import InputError
from ..validation import show
from . import hints, limits
from .operations import Call, branches, fold
from .spelling import as_python
from .synonyms import ARGUMENTS, DEFINITIONS, argument_counts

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
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Invert: "not",
}
_ALIASES = {"π": "pi", "Pi": "pi", "PI": "pi", "M_PI": "pi", "ε": "epsilon"}
_RESERVED_FUNCTIONS = (
    "sin cos tan sinh cosh tanh sech arcsin arccos arctan asin acos atan arcsinh arccosh arctanh exp log ln "
    "log10 sqrt erf erfc abs sign floor heaviside real imag conj arctan2 atan2 hypot min max where"
)
# No parameter can have these names. One may have any other function's, which it then hides.
RESERVED = frozenset({*VARIABLES, "pi", "i", "epsilon", *_RESERVED_FUNCTIONS.split()})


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
        self.tree = self._evaluate(fold, self._convert(syntax, 0), {})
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
        tree = self._evaluate(limits.evaluate, self.tree, coordinates)

        def at_time(time: float) -> Any:
            faults: list[str] = []
            now = {"t": np.float64(time)}
            values = self._evaluate(fold, tree, now, lambda fault, _: faults.append(fault))
            if faults and (np.isnan(values).any() or limits.compared_quotients(tree)):
                return self._evaluate(limits.evaluate, self.tree, {**coordinates, **now})
            return values

        return at_time

    def _evaluate(self, how: Callable, tree: Any, values: Mapping[str, Any], on_nan: Any = None) -> Any:
        """`on_nan` is called if a NaN arises, which is cheaper than searching for one."""
        try:
            with np.errstate(all="ignore", invalid="call" if on_nan else "ignore", call=on_nan):
                return how(tree, values)
        except TypeError:
            self.refuse("it gives a complex number to an operation that takes real ones")

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.name} = {show(self.text)}: {cause.rstrip('.')}{'.' * (cause[-1] != '?')}")

    def _parse(self) -> ast.expr:
        if len(self.text) > MAX_LENGTH:
            self.refuse(f"it is longer than the limit of {MAX_LENGTH} characters")
        source = as_python(self.text)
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
            self._refuse_habit(hints.syntax_fault(source))

    def _refuse_habit(self, cause: str) -> NoReturn:
        self.refuse(hints.foreign_habit(self.text) or cause)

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
                return self._bounded(tests[0] if len(tests) == 1 else Call("and", tuple(tests)))
            case ast.IfExp(test=test, body=first, orelse=second):
                return call("where", test, first, second)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(call(self._function(name, len(arguments)), *arguments))
            case ast.Call(func=ast.Attribute() | ast.Lambda()):
                pass
            case ast.Call(func=factor, keywords=[]):
                self._convert(factor, depth + 1)
                self._refuse_habit("* is missing before a bracket. Write every product with *")
            case ast.Tuple():
                self._refuse_habit(f"it has a stray comma. {hints.DECIMAL_COMMA}")
        self._refuse_habit(hints.ALLOWED)

    def _call(self, call: Call) -> Any:
        if (key := (call.name, len(call.arguments))) not in DEFINITIONS:
            return call
        arguments = dict(zip(ARGUMENTS, call.arguments, strict=False))
        return self._bounded(_substituted(_definition(key), arguments))

    def _bounded(self, tree: Call) -> Call:
        """Where an argument is evaluated twice, nesting doubles the work at each level."""
        if sum(1 for _ in branches(tree)) > _MOST_OPERATIONS:
            self.refuse("its comparisons or functions are nested too deeply")
        return tree

    def _name(self, node: ast.Name) -> Any:
        name = node.id if node.id in self._constants else _ALIASES.get(node.id, node.id)
        if name in self._allowed:
            if name in self._constants:
                self.refuse(f"{name} is both a parameter and a bilinear or wavenumber. Rename the parameter")
            self.variables.add(name)
            return name
        if name in self._constants:
            value = self._constants[name]
            node.id = f"({value!r})"
            return np.array(value)[()]
        if name in CONSTANTS:
            node.id = name
            return np.array(CONSTANTS[name])[()]
        if name in RESERVED and argument_counts(name):
            self.refuse(hints.missing_brackets(name))
        return self._unknown(name)

    def _unknown(self, name: str) -> str:
        self.refuse(hints.unknown_name(name, [*self._allowed, *CONSTANTS, *self._constants]))

    def _function(self, name: str, count: int) -> str:
        if name in (*self._allowed, *CONSTANTS, *self._constants, *_ALIASES):
            hidden = f". The function {name} is hidden by that name" * bool(argument_counts(name))
            self._refuse_habit(f"write {name}*(…) for a product{hidden}")
        if not (counts := argument_counts(name)):
            self._refuse_habit(hints.unknown_function(name))
        if count not in counts:
            self.refuse(hints.wrong_count(name, count, self.text))
        if count > counts[0] and hints.may_have_decimal_comma(self.text):
            self.refuse(f"a comma between digits is ambiguous. Put a space after it. {hints.DECIMAL_COMMA}")
        return name.lower()


@functools.cache
def _definition(key: tuple[str, int]) -> Call:
    return Formula(key[0], DEFINITIONS[key], variables=ARGUMENTS).tree


def _substituted(tree: Any, arguments: Mapping[str, Any]) -> Any:
    if isinstance(tree, Call):
        return Call(tree.name, tuple(_substituted(part, arguments) for part in tree.arguments))
    return arguments[tree] if isinstance(tree, str) else tree
