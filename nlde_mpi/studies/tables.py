"""The tables of studies, as aligned text and as CSV."""

import contextlib
import csv
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import validation as check


def label_of(value: Any) -> str:
    """A value of a case as a table shows it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def as_column(name: str, names: Sequence[str], cells: Sequence[Any]) -> np.ndarray:
    if name not in names:
        raise KeyError(f"There is no column {check.show(name)}. {check.suggestion(str(name), names)}")
    try:
        return np.array(cells)
    except ValueError:  # Lists of unequal lengths.
        return np.fromiter(cells, object)


def aligned(lines: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("   ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def write_csv(path: Path, lines: Iterable[Iterable[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(map(_inert, line) for line in lines)


def _inert(cell: Any) -> Any:
    """A spreadsheet would compute a cell such as -x/2."""
    if not isinstance(cell, str) or not cell.lstrip().startswith(("=", "+", "-", "@")):
        return cell
    with contextlib.suppress(ValueError):
        float(cell)
        return cell
    return f"'{cell}"
