"""Formulas as they are typed for MATLAB, Fortran, C, NumPy, Mathematica or LaTeX, respelled for Python.

Only what can mean one thing is respelled. `hints` explains the rest.
"""

import re
import unicodedata

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_STARTING = r"(?<![\w.])"
_SIGNS = str.maketrans(
    {
        **dict.fromkeys("−–‐‑", "-"),
        **dict.fromkeys("×·⋅∗", "*"),
        **dict.fromkeys("[{", "("),
        **dict.fromkeys("]}", ")"),
        **{"÷": "/", "^": "**", "≤": "<=", "≥": ">=", "≠": "!="},
    }
)
_WORDS = {
    **{"and": " and ", "or": " or ", "not": " not "},
    **{"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="},
    **{"leq": "<=", "geq": ">=", "neq": "!=", "cdot": "*", "times": "*", "left": "", "right": ""},
    "varepsilon": "epsilon",
}
# Patterns and what stands for them, in this order.
_HABITS: tuple[tuple[str, object], ...] = (
    # The end of a statement, and LaTeX's dollars, commands and thin spaces.
    (r"[\s;]+$", ""),
    (r"^\$+(.*?)\$+$", r"\1"),
    (r"\\([A-Za-z]+)|\\[,;! ]", lambda match: f" {_WORDS.get(match[1], match[1] or '')}"),
    # Fortran's comparisons, exponents and kinds.
    (r"(?i)\.(and|or|not|lt|le|gt|ge|eq|ne)\.", lambda match: _WORDS[match[1].lower()]),
    (rf"{_STARTING}(\d+\.?\d*|\.\d+)[dD]([-+]?\d+)", r"\1e\2"),
    (rf"{_STARTING}({NUMBER})_[dw]p\b", r"\1"),
    (rf"{_STARTING}({NUMBER})i\b", r"\1j"),
    # NumPy's sinc is not this one.
    (r"\b(?:np|numpy|special)\.sinc\b", "normalised_sinc"),
    (rf"{_STARTING}(?:(?:np|numpy|math|cmath|scipy|sp|special)\.)+(?=[A-Za-z])", ""),
    # MATLAB's operations on each element.
    (r"\.(?=[*/])", " "),
    (r"&&?", " and "),
    (r"[~/]=", "!="),
    # Python's ~ binds as tightly as these do, and its `not` does not.
    (r"!(?!=)", "~"),
    (r"√ ?(?=\()", " sqrt"),
    (rf"√ ?({NUMBER}|\w+)(?![\w.]| ?(?:\(|\*\*))", r" sqrt(\1)"),
)


def as_python(text: str) -> str:
    text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: "^" + unicodedata.normalize("NFKC", power[0]), text)
    text = " ".join(text.translate(_SIGNS).split())
    for pattern, replacement in _HABITS:
        text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
    return _without_bars(text).strip()


def _without_bars(text: str) -> str:
    """After a value, a bar closes |…|, or means `or` if doubled or between comparisons. Else it opens."""
    written, *pieces = text.split("|")
    # The depth of brackets at which each open bar stands.
    opened: list[int] = []
    for before, after in zip([written, *pieces], pieces, strict=False):
        depth = written.count("(") - written.count(")")
        follows_value = re.search(r"[\w.)] *$", written) and not re.search(r"\b(and|or|not) *$", written)
        if follows_value and opened[-1:] == [depth]:
            opened.pop()
            written += ")"
        elif follows_value and (not after or all(re.search("[<>=]", side) for side in (before, after))):
            written += " or "
        elif before or not written.endswith(" or "):  # Or else it is the second bar of ||.
            opened.append(depth + 1)
            written += " abs("
        written += after
    return written
