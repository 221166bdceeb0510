"""A tree and its gradient as code that NumPy or numba can run. It holds no name or text of the user's.

The chain rule is applied from the root to the leaves, a line for each operation. Nothing is simplified, so
the work is in proportion to the formula's length; computer algebra can take hours over a short one.
"""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from .operations import COMPARISONS, FUNCTIONS, Call

# Each operation's value f, and then its derivatives by its arguments a and b, unless it is flat.
# A derivative that is a sum has brackets. A product has none, so that its constants join the weight.
_RULES: dict[str, tuple[str, ...]] = {
    "+": ("{a} + {b}", "1.0", "1.0"),
    "-": ("{a} - {b}", "1.0", "-1.0"),
    "*": ("{a} * {b}", "{b}", "{a}"),
    # The compiler takes the reciprocal of a coefficient out of its loop, but not a division.
    "/": ("{a} * (1 / {b})", "(1 / {b})", "-{f} * (1 / {b})"),
    "^": ("{a} ** {b}", "{b} * {a} ** ({b} - 1)", "{f} * log({a})"),
    "negative": ("-{a}", "-1.0"),
    **dict.fromkeys(("positive", "real", "conj"), ("{a}", "1.0")),
    "imag": ("0.0",),
    "abs": ("abs({a})", "sign({a})"),
    "sqrt": ("sqrt({a})", "0.5 / {f}"),
    "hypot": ("sqrt({a} * {a} + {b} * {b})", "{a} / {f}", "{b} / {f}"),
    "exp": ("exp({a})", "{f}"),
    "log": ("log({a})", "1 / {a}"),
    "log10": ("log10({a})", "1 / ({a} * log(10.0))"),
    "sin": ("sin({a})", "cos({a})"),
    "cos": ("cos({a})", "-sin({a})"),
    "tan": ("tan({a})", "(1 + {f} * {f})"),
    "sinh": ("sinh({a})", "cosh({a})"),
    "cosh": ("cosh({a})", "sinh({a})"),
    "tanh": ("tanh({a})", "(1 - {f} * {f})"),
    "sech": ("1 / cosh({a})", "-{f} * tanh({a})"),
    "arcsin": ("arcsin({a})", "1 / sqrt(1 - {a} * {a})"),
    "arccos": ("arccos({a})", "-1 / sqrt(1 - {a} * {a})"),
    "arctan": ("arctan({a})", "1 / (1 + {a} * {a})"),
    "arctan2": ("arctan2({a}, {b})", "{b} / ({a} * {a} + {b} * {b})", "-{a} / ({a} * {a} + {b} * {b})"),
    "arcsinh": ("arcsinh({a})", "1 / sqrt({a} * {a} + 1)"),
    "arccosh": ("arccosh({a})", "1 / sqrt({a} * {a} - 1)"),
    "arctanh": ("arctanh({a})", "1 / (1 - {a} * {a})"),
    "erf": ("erf({a})", "2 / sqrt(pi) * exp(-{a} * {a})"),
    "erfc": ("erfc({a})", "-2 / sqrt(pi) * exp(-{a} * {a})"),
    "expm1": ("expm1({a})", "({f} + 1)"),
    "log1p": ("log1p({a})", "1 / (1 + {a})"),
    "cbrt": ("cbrt({a})", "1 / (3 * {f} * {f})"),
    # Near zero the derivative would cancel, so it is a Taylor series there.
    "sinc": (
        "where({a} == 0, 1.0, sin({a}) / {a})",
        "where(abs({a}) < 0.03, {a} * ({a} ** 2 / 30 - {a} ** 4 / 840 - 1 / 3), (cos({a}) - {f}) / {a})",
    ),
    "gamma": ("gamma({a})", "{f} * digamma({a})"),
    # The order a is never a variable.
    "besselj": ("besselj({a}, {b})", "0.0", "(besselj({a} - 1, {b}) - besselj({a} + 1, {b})) / 2"),
    "bessely": ("bessely({a}, {b})", "0.0", "(bessely({a} - 1, {b}) - bessely({a} + 1, {b})) / 2"),
    "besseli": ("besseli({a}, {b})", "0.0", "(besseli({a} - 1, {b}) + besseli({a} + 1, {b})) / 2"),
    "besselk": ("besselk({a}, {b})", "0.0", "-(besselk({a} - 1, {b}) + besselk({a} + 1, {b})) / 2"),
    "sign": ("sign({a})",),
    "heaviside": ("(1 + sign({a})) / 2",),
    **{sign: (f"({{a}} {sign} {{b}}) * 1.0",) for sign in (*COMPARISONS, "==", "!=")},
    "not": ("({a} == 0) * 1.0",),
    "and": ("(({a} != 0) & ({b} != 0)) * 1.0",),
    "or": ("(({a} != 0) | ({b} != 0)) * 1.0",),
}
_FOR_ARRAYS: dict[str, Any] = {"pi": math.pi, **{name: function for name, (function, _) in FUNCTIONS.items()}}


class _Definition:
    """The text of a function of v and c, which are tuples of the variables and of the coefficients."""

    def __init__(self, variables: tuple[str, ...], coefficients: tuple[str, ...]) -> None:
        self._variables = variables
        self._names = {f"v[{index}]": name for index, name in enumerate(variables)}
        self._names |= {f"c[{index}]": name for index, name in enumerate(coefficients)}

    def text(self, name: str, result: str) -> str:
        lines = [f"{part} = {code}" for code, part in self._names.items()]
        return "\n    ".join([f"def {name}(v, c):", *lines, f"return {result}\n"])

    def _line(self, code: str) -> str:
        """The name of the line that computes `code`, which equal parts of a formula share."""
        return self._names.setdefault(code, f"part{len(self._names)}")

    def differentiated(self, tree: Any) -> tuple[str, Callable[[str], dict[str, str]]]:
        """The name of a tree's value, and a function that writes its gradient times a given weight."""
        if not isinstance(tree, Call):
            return str(tree), lambda weight: {tree: weight} if tree in self._variables else {}
        name, arguments = tree
        if name in ("and", "or") and len(arguments) > 2:
            arguments = tuple(
                Call(name, half) if half[1:] else half[0] for half in (arguments[::2], arguments[1::2])
            )
        values, gradients = zip(*map(self.differentiated, arguments), strict=True)
        if name == "where":
            return self._choice(f"{values[0]} != 0", values[1:], gradients[1:])
        if name in ("min", "max"):
            order = 1 if name == "max" else -1
            return self._choice(" > ".join(values), values[::order], gradients[::order])
        is_fixed_power = name == "^" and isinstance(arguments[1], float)
        rule, *slopes = _power_rule(arguments[1]) if is_fixed_power else _RULES[name]
        names = dict(zip("ab", values, strict=False))
        value = self._line(rule.format(**names))

        def gradient(weight: str) -> dict[str, str]:
            total: dict[str, str] = {}
            for slope, inner in zip(slopes, gradients, strict=False):
                scaled = self._line(f"{weight} * {slope.format(f=value, **names)}")
                for variable, term in inner(scaled).items():
                    total[variable] = self._line(f"{total[variable]} + {term}") if variable in total else term
            return total

        return value, gradient

    def _choice(self, test: str, values: tuple, gradients: tuple) -> tuple[str, Callable]:
        """Gradients are chosen and not weighted, since the branch that is not taken may be undefined."""

        def chosen(first: str, second: str) -> str:
            return self._line(f"where({self._line(test)}, {first}, {second})")

        def gradient(weight: str) -> dict[str, str]:
            first, second = (inner(weight) for inner in gradients)
            return {each: chosen(first.get(each, "0.0"), second.get(each, "0.0")) for each in first | second}

        return chosen(*values), gradient


def _power_rule(exponent: float) -> tuple[str, str]:
    def power(n: float) -> str:
        """Whole and half powers are products and roots, which vectorise."""
        if n.is_integer():
            return f"{{a}} ** {int(n)}"
        return f"sqrt({{a}}) ** {int(2 * n)}" if (2 * n).is_integer() else f"{{a}} ** {n!r}"

    return power(exponent), f"{exponent!r} * {power(exponent - 1)}"


class Code(NamedTuple):
    """The source of some functions of (v, c), which are tuples of the variables and of the coefficients."""

    source: str
    names: tuple[str, ...]

    def functions(self, known: dict[str, Any] = _FOR_ARRAYS) -> list[Callable]:
        scope = dict(known)
        exec(self.source, scope)
        return [scope[name] for name in self.names]


def values_code(trees: Iterable[Any], variables: tuple[str, ...], coefficients: tuple[str, ...]) -> Code:
    """One function that gives a tuple of the trees' values. Their leaves are these names, and floats."""
    definition = _Definition(variables, coefficients)
    values = "".join(f"{definition.differentiated(tree)[0]}, " for tree in trees)
    return Code(definition.text("values", values), ("values",))


@functools.cache
def differentiate(tree: Any, variables: tuple[str, ...], coefficients: tuple[str, ...]) -> Code:
    """Two functions: the tree's value and its gradient. Its leaves are these names, and floats."""
    definition = _Definition(variables, coefficients)
    value, gradient = definition.differentiated(tree)
    source, slopes = definition.text("value", value), gradient("1.0")
    source += definition.text("gradient", ", ".join(slopes.get(name, "0.0") for name in variables))
    return Code(source, ("value", "gradient"))
