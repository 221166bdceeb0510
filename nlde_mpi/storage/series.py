"""The diagnostics of a run as a table that grows by rows."""

import math
from array import array
from collections.abc import Iterable, Mapping

import numpy as np


def first_and_last(columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: values[[0, -1]] if len(values) > 2 else values for name, values in columns.items()}


class Series:
    """A column that a resume adds or drops holds NaN where it was not measured.

    is_whole: False keeps just the first and the last row, for the ranks that write no file.
    """

    def __init__(self, columns: Mapping[str, np.ndarray] | None = None, *, is_whole: bool = True) -> None:
        self._is_whole = is_whole
        self._columns = {name: array("d", values.tolist()) for name, values in (columns or {}).items()}

    def __len__(self) -> int:
        return len(self._columns.get("time", ()))

    @property
    def names(self) -> list[str]:
        return list(self._columns)

    def append(self, row: Mapping[str, float]) -> None:
        for name in row:
            if name not in self._columns:
                self._columns[name] = array("d", [math.nan]) * len(self)
        for name, column in self._columns.items():
            if not self._is_whole:
                del column[1:]
            column.append(row.get(name, math.nan))

    def first(self, name: str) -> float:
        return self._columns[name][0]

    def columns(self) -> dict[str, np.ndarray]:
        return {
            name: np.array(values, int if name == "step" else float) for name, values in self._columns.items()
        }

    def csv_lines(self, first_row: int = 0) -> Iterable[str]:
        for row in zip(*(column[first_row:] for column in self._columns.values()), strict=True):
            yield ",".join(repr(value).removesuffix(".0") for value in row) + "\n"
