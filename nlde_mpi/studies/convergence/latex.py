"""Tables of errors as LaTeX that needs no package."""

import re
import unicodedata
from collections.abc import Sequence

_SPECIAL = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    # After the end of a line, LaTeX would take these for options.
    "[": "{[}",
    "*": "{*}",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "−": "$-$",
    "ε": r"$\varepsilon$",
    "λ": r"$\lambda$",
}
# Those that LaTeX calls by their Unicode names.
_GREEK = "αβγδζηθικμνξπρστφχψω"
# The table's own symbols, as in "h = 0.25", and its entries, as in "1.25e-03 ?".
_VALUE = re.compile(r"([ετht]) = ([0-9.]+(?:e[-+]\d+)?)")
_NUMBER = re.compile(r"(-?[0-9.]+(?:e[-+]\d+)?)( \?)?")


def escaped(text: str) -> str:
    """So that LaTeX prints it, and runs none of it."""

    def spelt(sign: str) -> str:
        plain = unicodedata.normalize("NFKC", sign)
        if sign in _SPECIAL or " " <= sign <= "~":
            return _SPECIAL.get(sign, sign)
        if plain[0] in _GREEK:
            return f"$\\{unicodedata.name(plain[0]).split()[-1].lower()}$"
        if plain.isdigit() and "SUPERSCRIPT" in unicodedata.name(sign, ""):
            return f"$^{plain}$"
        return " " if sign.isspace() else f"(U+{ord(sign):04X})"

    return "".join(map(spelt, text))


def _number(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def _part(text: str) -> str:
    if value := _VALUE.fullmatch(text):
        return f"${escaped(value[1]).strip('$')} = {_number(value[2])}$"
    if number := _NUMBER.fullmatch(text):
        return f"${_number(number[1])}${number[2] or ''}"
    return escaped(text.strip())


def tabular(lines: Sequence[Sequence[str]], comments: Sequence[str]) -> str:
    """The first line is the heading. Each of its cells may have several parts, which are stacked."""

    def row(cells: Sequence[str], joint: str) -> list[str]:
        return [joint.join(map(_part, cell.split(", "))) for cell in cells]

    heading = [rf"\shortstack{{{cell}}}" if r"\\" in cell else cell for cell in row(lines[0], r" \\ ")]
    body = [" & ".join(cells) + r" \\" for cells in (heading, *(row(line, ", ") for line in lines[1:]))]
    notes = [f"% {line}" for comment in comments for line in comment.splitlines()]
    begin = rf"\begin{{tabular}}{{l{'c' * (len(heading) - 1)}}}"
    return "\n".join(
        [*notes, begin, r"\hline", body[0], r"\hline", *body[1:], r"\hline", r"\end{tabular}", ""]
    )
