"""Why a formula cannot be read, and what to write. A hint never offers a function with another meaning."""

import keyword
import re
from collections.abc import Collection

from ..validation import suggestion
from .operations import FUNCTIONS
from .spelling import NUMBER
from .synonyms import argument_counts

DECIMAL_COMMA = "Write decimals with a point, not a decimal comma"
ALLOWED = "only numbers, names, + - * / ^ %, comparisons, and, or, not and function calls are allowed"
# Patterns in the text as it was typed. The first that is found names the cause.
_HABITS = {
    r"^\s*(@\s*\(|lambda[\s\w,]*:)|^\s*\w+(\([\w\s,]*\))?\s*:?=(?!=)": "give only the right-hand side",
    r"^\s*[\[{].*,.*[\]}]\s*$": "a list belongs outside the quotes, with one formula for each entry",
    r"\b[xkr]\[\d\]": "there are no indices. The coordinates are x, y and z",
    r"\\?\b[dt]?frac\b|\frac": r"write \frac{a}{b} as (a)/(b)",
    r"\?.*:|\b[Ii]f\s*[(\[][^()]*,": "write a choice as where(condition, a, b)",
    r"=[<>]|<>": "the comparisons are < <= > >= == and !=",
    r"(?<![<>=!~/])=(?!=)": "a single = has no meaning here. Compare with ==, and give arguments no names",
    r"[\w)]\s*!(?!=)": "write n! as gamma(n + 1)",
    r"\*\^": "write a power of ten as in 1.5e-3",
    r"//": "write floor(a/b) for a division that rounds down. A comment belongs outside the quotes",
    r"√(?!\s*[(\[{])": "√ needs its argument in brackets",
    r"°": "angles are in radians: write 30*pi/180 for 30°",
    r"%\s*($|[)*/])": "% is the remainder of a division. Write 0.05 for 5%",
    r"\blambda\b": "lambda is a reserved word. Give that parameter another name",
    r"\b(True|False)\b": "only numbers are allowed: write 1 for true and 0 for false",
}
_TOKEN = re.compile(rf"(?P<number>{NUMBER}j?)|(?P<name>[^\W\d]\w*)|\*\*|[<>=!]=|\S")
_BINARY = ("*", "**", "/", "%", "<", "<=", ">", ">=", "==", "!=", "and", "or", ",", ")", "")
_NAMES = {
    **dict.fromkeys(("I", "j", "im"), "The imaginary unit is i."),
    "E": "Euler's number is e. Other constants are defined in [parameters].",
    "r": "Write the radius out, as in sqrt(x^2 + y^2).",
    "psi": "Where a formula may use the field, it does so through rho, which is |psi|^2, and its kin.",
}
_FUNCTIONS = {
    **dict.fromkeys(("round", "nint"), "Languages round halves differently: write floor(x + 0.5), say."),
    **dict.fromkeys(("step", "theta", "h", "u"), "If the unit step is meant, that is heaviside."),
    **dict.fromkeys(("diff", "d", "grad"), "Formulas take no derivatives."),
    **dict.fromkeys(("rand", "randn", "random"), "Formulas have no random numbers."),
}
_ARGUMENTS = {
    **dict.fromkeys(("log", "ln"), "Write log(a)/log(base) for another base"),
    **dict.fromkeys(("atan", "arctan"), "The angle of a point is arctan2(y, x)"),
    **dict.fromkeys(("min", "max"), "It compares its arguments at each point, and does not search the grid"),
}


def may_have_decimal_comma(source: str) -> bool:
    return bool(re.search(r"(?<![\w.])\d+,\d+(?![\d.])", source))


def conventions(text: str) -> list[str]:
    """What the user should be told of the formulas in this text, since programs differ on it."""
    has_sinc = re.search(r"(?i)(?<![\w.])sinc *[(\[{]", text)
    return ["sinc(x) is sin(x)/x here. NumPy's and MATLAB's is sinc(pi*x)."] if has_sinc else []


def foreign_habit(text: str) -> str | None:
    return next((hint for pattern, hint in _HABITS.items() if re.search(pattern, text)), None)


def syntax_fault(source: str) -> str:
    """The first thing that is wrong with a text that Python's parser refuses."""
    if not source:
        return "it is empty"
    if source.count("(") != source.count(")"):
        return "its brackets or bars do not match"
    last, follows_value = "", False
    for match in [*_TOKEN.finditer(source), None]:
        token = match[0] if match else ""
        is_operand = bool(match and match.lastgroup) and not keyword.iskeyword(token)
        if not (is_operand or keyword.iskeyword(token) or token in (*_BINARY, *"(+-~")):
            return f"the character {token!r} has no meaning here"
        if follows_value and is_operand:
            if argument_counts(last):
                return missing_brackets(last)
            return f"* is missing between {last} and {token}. Write every product with *"
        if not follows_value and token in _BINARY:
            place = f"after {last}" if last else f"before {token}"
            return f"a value is missing {place.replace('**', '^')}"
        last, follows_value = token, is_operand or token == ")"
    return f"it cannot be read. {DECIMAL_COMMA if may_have_decimal_comma(source) else ALLOWED.capitalize()}"


def missing_brackets(function: str) -> str:
    return f"the function {function} needs its argument in brackets right after it, as in {function}(x)^2"


def unknown_name(name: str, known: Collection[str]) -> str:
    splits = [(name[:place], name[place:]) for place in range(1, len(name))]
    if argument_counts(name):
        hint = f"Define it in [parameters], or note that {missing_brackets(name)}."
    elif name in _NAMES:
        hint = _NAMES[name]
    elif products := [f"{a}*{b}" for a, b in splits if a in known and b in known]:
        hint = f"If it is a product, write {products[0]}."
    elif calls := [f"{a}({b})" for a, b in splits if a in FUNCTIONS and b in known]:
        hint = f"If it is a function's value, write {calls[-1]}."
    else:
        hint = suggestion(name, known)
    return f"the name '{name}' is unknown. {hint}"


def unknown_function(name: str) -> str:
    """Only a doubled or swapped letter counts as a slip, since erfi, say, is no slip for erf."""
    slips = [
        known
        for known in FUNCTIONS
        if name.isalpha() and set(known) == set(name) and len(name) - len(known) in (0, 1)
    ]
    listed = f"Write a product as {name}*(…). The functions include {', '.join(FUNCTIONS)}."
    hint = _FUNCTIONS.get(name.lower()) or (f"Did you mean '{slips[0]}'?" if slips else listed)
    return f"the function '{name}' is unknown. {hint}"


def wrong_count(name: str, count: int, source: str) -> str:
    counts = argument_counts(name)
    wanted = " or ".join(map(str, counts)) if len(counts) < 3 else f"{counts[0]} to {counts[-1]}"
    is_comma = count > counts[0] and may_have_decimal_comma(source)
    hint = DECIMAL_COMMA if is_comma else _ARGUMENTS.get(name.lower(), "")
    return f"{name} takes {wanted} argument{'s' * (counts[-1] > 1)}, not {count}. {hint}".strip()
