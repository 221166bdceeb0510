"""Tables of numbers in text, as programs and spreadsheets write them."""

import codecs
import csv
import hashlib
import io
import itertools
import re
import statistics
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....grid import runs
from ....parallel.pauses import with_pauses
from ....validation import show
from ..entry import require_small
from .cells import (
    COMMENT,
    are_numbers,
    cells_of,
    is_number,
    is_row,
    looks_like_number,
    normalised,
    paired,
    uncommented,
)

MOST_TEXT_BYTES = 2**26
_LINES_SAMPLED = 200
# So many characters take a fraction of a second to parse.
_CHARACTERS_AT_ONCE = 2**20
# In the order in which they are tried. None stands for any run of blanks.
_SEPARATORS = (";", "\t", "|", ",", None)
# Units in brackets are no columns.
_UNIT = r"(?i)(?<=\S) +[(\[](?![^)\]]*(?:psi|ψ))[^)\]]*[)\]]"
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9.]+,[0-9.]+")
_SPELLINGS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\x1a": "", "\ufeff": ""}
)


class Table(NamedTuple):
    """headings: the cells of each line above the numbers. notes: what was passed over."""

    numbers: np.ndarray
    headings: list[list[str]]
    notes: tuple[str, ...] = ()


# A run checks, reads and examines a file in turn, and a large table takes seconds to parse.
_latest: dict[bytes, Table] = {}


@contextmanager
def opened(path: Path) -> Iterator[Table]:
    with path.open("rb") as file:
        _decoded(file.read(4096))
    require_small(path.stat().st_size, "A text file", MOST_TEXT_BYTES)
    raw = path.read_bytes()
    digest = hashlib.sha256(raw).digest()
    try:
        table = _latest.get(digest) or _table(_decoded(raw))
    except csv.Error as error:
        raise InputError(f"It is no table: {error}.") from None
    _latest.clear()
    _latest[digest] = table
    yield table


def _decoded(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 3 * raw[:4096].count(0) > len(raw[:4096]):
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    if re.search("[\x00-\x08\x0e-\x19]", text):
        raise InputError(
            "It is neither an HDF5 file nor a NetCDF, NumPy, MATLAB or text file. Raw binary data do not "
            "tell their shape: read them with numpy.fromfile, and save them with numpy.save."
        )
    parts = (text[part] for part in with_pauses(runs(len(text), _CHARACTERS_AT_ONCE)))
    text = "".join(unicodedata.normalize("NFKC", part).translate(_SPELLINGS) for part in parts)
    return re.sub("\r+\n?", "\n", text) if "\r" in text else text


def _table(text: str) -> Table:
    lines = text.split("\n")
    count = len(lines)
    picks = sorted({*range(0, count, max(1, count // _LINES_SAMPLED)), *range(min(count, 50))})
    sample = [line for line in (uncommented(lines[pick]) for pick in picks) if re.search("[0-9]", line)]
    separator = max(_SEPARATORS, key=lambda each: _fit(sample, each))
    widths = [len(cells) for line in sample if are_numbers(cells := cells_of(line, separator))]
    if 2 * len(widths) < len(sample) and (found := _without_text_columns(text)):
        table, numbers = _table(found[0]), ", ".join(map(str, found[1]))
        return table._replace(notes=(*table.notes, f"counted without its columns of text, {numbers}"))
    if not widths:
        raise InputError(
            "It holds no rows of numbers" + (f", but lines such as {show(sample[-1])}." if sample else ".")
        )
    width = statistics.median_high(widths)

    first = next(n for n, line in enumerate(lines) if is_row(cells_of(line, separator), width))
    headings = [_heading(line, separator) for line in lines[:first]]
    above = next((n for n in reversed(range(first)) if _heading(lines[n], separator)), None)
    if above is not None and _is_damaged_row(lines[above], separator, width):
        raise _fault(lines, above, separator, width)
    while not re.search("[0-9]|nan|inf", uncommented(lines[-1]), re.IGNORECASE):
        lines.pop()

    has_points = any("." in line and "." in uncommented(line) for line in lines[first:])
    parts = with_pauses(runs(len(lines), _CHARACTERS_AT_ONCE * count // len(text)))
    blocks = [_numbers(lines, range(first, len(lines))[part], separator, width, has_points) for part in parts]
    return Table(np.concatenate(blocks), [cells for cells in headings if cells], tuple(_notes(lines[:first])))


def _notes(headings: list[str]) -> Iterator[str]:
    if len(headings) > 1:
        yield f"its numbers start in line {len(headings) + 1}"
    if units := re.findall(_UNIT, "\n".join(headings[-2:])):
        yield f"units are not converted: {', '.join(unit.strip() for unit in units[:8])}"


def _numbers(
    lines: list[str], rows: range, separator: str | None, width: int, has_points: bool
) -> np.ndarray:
    """Those of the lines `rows`. has_points: whether the table has decimal points anywhere."""
    body = uncommented("\n".join(lines[rows.start : rows.stop]))
    if separator != "," and has_points and "," in body and (mixed := _DECIMAL_COMMA.search(paired(body))):
        raise InputError(
            f"Line {rows.start + body.count(chr(10), 0, mixed.start()) + 1} has {show(mixed[0])}, and the "
            "table has points too, so its decimal mark is in doubt. Write all numbers alike, with no "
            "thousands' marks."
        )
    body = normalised(body, separator)
    if not body.strip():
        return np.empty((0, width))
    with suppress(ValueError):
        numbers = np.loadtxt(io.StringIO(body), complex if "j" in body else float, None, separator, ndmin=2)
        if numbers.shape[1] == width:
            return numbers
    faulty = (n for n in rows if (cells := cells_of(lines[n], separator)) and not is_row(cells, width))
    raise _fault(lines, next(faulty, rows.start), separator, width)


def _fit(sample: list[str], separator: str | None) -> tuple[int, int]:
    """How many of the lines are rows of several numbers, and how many are numbers at all."""
    rows = [cells for line in sample if are_numbers(cells := cells_of(line, separator))]
    several = sum(len(cells) > 1 for cells in rows)
    return several * (2 * several > len(rows)), len(rows)


def _is_damaged_row(line: str, separator: str | None, width: int) -> bool:
    """Of the line above the first row. It may be a header, sizes, or the coordinates of a matrix."""
    cells, labels = cells_of(line, separator), _heading(line, separator)
    numbers = [complex(cell).real for cell in cells if is_number(cell)]
    if (
        abs(len(cells) - width) > 1
        or 2 * sum(map(looks_like_number, cells)) < width
        or all(cell.strip().isdecimal() for cell in cells)
    ):
        return False
    steps = np.diff(numbers)
    is_border = len(labels) == width == len(numbers) + 1 > 3 and np.abs(
        steps - steps.mean()
    ).max() < 0.1 * abs(steps.mean())
    return not is_border


def _without_text_columns(text: str) -> tuple[str, list[int]] | None:
    """The table without columns such as remarks, and their numbers from 1. None if it has none."""
    lines = text.splitlines(keepends=True)
    for separator in ";\t,":
        middle = list(csv.reader(lines[len(lines) // 2 :][:_LINES_SAMPLED], delimiter=separator))
        width = max(map(len, middle), default=0)
        columns = ([normalised(row[n], ";") for row in middle if n < len(row)] for n in range(width))
        counts = [sum(map(looks_like_number, column)) for column in columns]
        kept = [n for n, count in enumerate(counts) if 2 * count > len(middle)]
        if 1 < len(kept) < width:
            rows = csv.reader(lines, delimiter=separator)
            batches = (itertools.islice(rows, 2**15) for _ in with_pauses(runs(len(lines), 2**15)))
            cells = ([row[n] for n in kept if n < len(row)] for batch in batches for row in batch)
            return "\n".join(map(";".join, cells)), [n + 1 for n in range(width) if n not in kept]
    return None


def _heading(line: str, separator: str | None) -> list[str]:
    line = re.sub(rf"^\s*{COMMENT}+", "", line).replace('"', "")
    line = re.sub(_UNIT, "", line)
    separator = next((each for each in (separator, ";", "\t") if each and each in line), None)
    cells = line.split(separator) if separator else re.split(r",? +|,(?![0-9])", line.strip())
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _fault(lines: list[str], number: int, separator: str | None, width: int) -> InputError:
    cells = cells_of(lines[number], separator)
    fault = f"has {len(cells)} numbers, where the other rows have {width}"
    if not are_numbers(cells):
        fault = "has a cell that is empty or no number"
    return InputError(f"Line {number + 1}, {show(lines[number])}, {fault}.")
