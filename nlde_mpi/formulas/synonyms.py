"""The functions that are defined by others, so that they need no derivative or kernel of their own."""

import functools

from .operations import FUNCTIONS

ARGUMENTS = tuple("abcdfghk")
_OTHER_NAMES = {
    "arcsin": "asin dasin",
    "arccos": "acos dacos",
    "arctan": "atan datan",
    "arctan2": "atan2 datan2",
    "arcsinh": "asinh arsinh",
    "arccosh": "acosh arcosh",
    "arctanh": "atanh artanh",
    "abs": "fabs absolute dabs",
    "log": "ln dlog",
    "sign": "sgn",
    "real": "re",
    "imag": "im aimag",
    "conj": "conjg conjugate",
    "min": "minimum fmin",
    "max": "maximum fmax",
    "where": "ifelse",
    "besselj": "jv jn",
    "bessely": "yv yn",
    "besseli": "iv",
    "besselk": "kv kn",
    **{name: f"d{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "sqrt")},
}
_FORMULAS = {
    "sec(a)": "1 / cos(a)",
    "csc(a) cosec(a)": "1 / sin(a)",
    "cot(a)": "1 / tan(a)",
    "csch(a) cosech(a)": "1 / sinh(a)",
    "coth(a)": "1 / tanh(a)",
    "acoth(a) arccoth(a)": "arctanh(1 / a)",
    "asech(a) arcsech(a)": "arccosh(1 / a)",
    "acsch(a) arccsch(a)": "arcsinh(1 / a)",
    "normalised_sinc(a)": "sinc(pi * a)",
    "log2(a)": "log(a) / log(2)",
    "exp2(a)": "2^a",
    "square(a)": "a^2",
    "pow(a,b) power(a,b)": "a^b",
    "mod(a,b)": "a % b",
    "ceil(a) ceiling(a)": "-floor(-a)",
    "trunc(a) fix(a)": "sign(a) * floor(abs(a))",
    "angle(a) arg(a)": "arctan2(imag(a), real(a))",
    "heaviside(a,b)": "heaviside(a) + (b - 0.5) * (sign(a) == 0)",
    "clip(a,b,c) clamp(a,b,c)": "min(max(a, b), c)",
    "hypot(a,b,c)": "hypot(hypot(a, b), c)",
    **{f"{kind}{n}(a) bessel{kind}{n}(a)": f"bessel{kind}({n}, a)" for kind in "jyik" for n in (0, 1)},
}


def _call(name: str, arguments: tuple[str, ...]) -> str:
    return f"{name}({', '.join(arguments)})"


# By name and number of arguments, a formula in ARGUMENTS.
DEFINITIONS: dict[tuple[str, int], str] = {
    **{
        (other, FUNCTIONS[name][1]): _call(name, ARGUMENTS[: FUNCTIONS[name][1]])
        for name, others in _OTHER_NAMES.items()
        for other in others.split()
    },
    **{
        (call.partition("(")[0], call.count(",") + 1): formula
        for calls, formula in _FORMULAS.items()
        for call in calls.split()
    },
    **{
        (name, count): _call(name, (_call(name, ARGUMENTS[: count - 1]), ARGUMENTS[count - 1]))
        for name in ("min", "max")
        for count in range(3, len(ARGUMENTS) + 1)
    },
}


@functools.cache
def argument_counts(name: str) -> tuple[int, ...]:
    """The numbers of arguments that a function may take, whatever its case; none if there is no such."""
    own = [FUNCTIONS[name.lower()][1]] if name.lower() in FUNCTIONS else []
    return (*own, *(count for defined, count in DEFINITIONS if defined == name.lower()))
