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
        # The first row that has changed since the CSV was written.
        self._news_from: int | None = 0 if columns else None

    def __len__(self) -> int:
        return len(self._columns.get("time", ()))

    @property
    def names(self) -> list[str]:
        return list(self._columns)

    @property
    def last_step(self) -> float | None:
        return self._columns["step"][-1] if len(self) else None

    @property
    def has_news(self) -> bool:
        return self._news_from is not None

    def take_news(self) -> int:
        """The first row that has changed since this was last asked."""
        first, self._news_from = self._news_from, None
        return len(self) if first is None else first

    def record(self, row: Mapping[str, float]) -> None:
        """A new row, or more columns for the last if it is of the same step."""
        if row["step"] != self.last_step:
            for column in self._columns.values():
                if not self._is_whole:
                    del column[1:]
                column.append(math.nan)
        count = max(1, len(self))
        for name, value in row.items():
            if name not in self._columns:
                self._columns[name] = array("d", [math.nan]) * count
            self._columns[name][-1] = value
        if self._news_from is None:
            self._news_from = count - 1

    def columns(self) -> dict[str, np.ndarray]:
        return {
            name: np.array(values, int if name == "step" else float) for name, values in self._columns.items()
        }

    def csv_lines(self, first_row: int = 0) -> Iterable[str]:
        for row in zip(*(column[first_row:] for column in self._columns.values()), strict=True):
            yield ",".join(repr(value).removesuffix(".0") for value in row) + "\n"
