"""The ways in which numbers are spelled in the cells of a table."""

import math
import re

# A spreadsheet's #N/A or #DIV/0! is a faulty cell.
COMMENT = r"(?:#(?!N/[AV]|[A-Z/0]{3,}[!?])|%|!|//)"
_FRACTION = re.compile(r"(?<![\w./])([0-9]+)/([0-9]+)(?![\w./])")


def uncommented(text: str) -> str:
    return re.sub(rf"(?m)(?:^[ \t\"]*|[ \t]){COMMENT}.*", "", text)


def paired(text: str) -> str:
    """(a, b), as Fortran and C++ print a complex number, becomes a+bj."""
    if "(" not in text:
        return text
    return re.sub(r"\( *([-+.0-9eEdD]+) *, *\+?([-+.0-9eEdD]+) *\)", r"\1+\2j", text)


def normalised(text: str, separator: str | None) -> str:
    """In the spelling that NumPy reads."""
    text = paired(text).lower().replace("*^", "e")
    if separator != ",":
        text = text.replace(",", ".")
    elif '"' in text:
        text = re.sub(r'" *([-+]?[0-9]+),([0-9][-+0-9e]*) *"', r"\1.\2", text)
    text = text.translate(str.maketrans("d", "e", "\"'"))
    if "i" in text or "j" in text:
        text = re.sub(r"(?<=[0-9.])\*? ?(?:im|i|j)\b", "j", text)
        text = re.sub(r"(?<=[0-9.]) ([-+]) (?=[-+.0-9e]+j)", r"\1", text).replace("+-", "-")
        text = re.sub(r"\(([^()]*j)\)", r"\1", text)
    text = _without_fortran_habits(text, separator)
    if "/" in text:
        text = _FRACTION.sub(lambda match: repr(float(match[1]) / (float(match[2]) or math.nan)), text)
    edge = f"[ \t{re.escape(separator or '')}]+"
    return re.sub(f"(?m)^{edge}|{edge}$", "", text)


def _without_fortran_habits(text: str, separator: str | None) -> str:
    """An exponent of three digits takes the place of its E, and a minus sign that of the blank before it."""
    text = re.sub(r"(\.[0-9]+)([-+][1-3][0-9]{2})(?![\w.])", r"\1e\2", text)
    if separator is None:
        text = re.sub(r"-(?<=e[-+][0-9]{2}-)(?=[0-9]?\.[0-9]+e[-+][0-9]+(?![0-9j]))", " -", text)
    return text


def cells_of(line: str, separator: str | None) -> list[str]:
    line = normalised(uncommented(line), separator)
    return line.split(separator) if line else []


def is_number(cell: str) -> bool:
    try:
        complex(cell)
    except ValueError:
        return False
    return cell.strip() != "j" and not {"_", "("} & set(cell)


def looks_like_number(cell: str) -> bool:
    """Also in a spelling that is not read, such as (1.5), 1.5- or 1.5 eV. Such a cell is no mere text."""
    return is_number(cell) or bool(
        re.fullmatch(r"\W?\d*[.,]?\d+(e[-+]?\d+)? ?([-)%]|[^\W\d]{1,4})?", cell.strip())
    )


def are_numbers(cells: list[str]) -> bool:
    return bool(cells) and all(map(is_number, cells))


def is_row(cells: list[str], width: int) -> bool:
    return len(cells) == width and are_numbers(cells)
