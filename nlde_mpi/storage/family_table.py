"""A folder's family.csv, read and added to after the states are found. Needs no MPI."""

import csv
from collections.abc import Mapping
from pathlib import Path

from . import layout
from .replacing import replacing


def read_table(directory: Path) -> dict[str, list[str]]:
    """The columns of a folder's family.csv, as text."""
    try:
        with (directory / layout.FAMILY).open(encoding="utf-8-sig", newline="") as file:
            return {name: cells for name, *cells in zip(*filter(None, csv.reader(file)), strict=False)}
    except (OSError, UnicodeError, csv.Error):
        return {}


def set_column(directory: Path, name: str, values: Mapping[int, float]) -> None:
    """Add a column to family.csv, or replace it, with the values of some states by their numbers."""
    if not (columns := read_table(directory)):
        return
    count = len(next(iter(columns.values())))
    columns[name] = [repr(float(values[number])) if number in values else "" for number in range(count)]
    with replacing(directory / layout.FAMILY) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
