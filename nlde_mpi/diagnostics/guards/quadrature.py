"""Functions between the points where the solver samples them, and integrals that miss no thin feature."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...formulas.limits import evaluate
from ...formulas.operations import COMPARISONS, Call, branches, fold
from ...grid import Grid
from ...physics.functions import Function
from ..trees import tree_of

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
# Panels shrink by these factors towards a landmark.
_GRADING = 3.0 ** -np.arange(15)
# These bound the work for a formula with very many zeros or parts.
_SEARCH_POINTS = 257
_MOST_LANDMARKS = 24
_MOST_SUBTREES = 40
# A callable that cannot be traced is asked for one time after another.
MOST_CALLS = 600


class UnavailableError(Exception):
    """The function has no values off the grid."""


class Probe:
    """Evaluates a function anywhere. Where it is not finite or not defined, it counts as zero."""

    def __init__(self, function: Function, grid: Grid) -> None:
        self.function, self._names = function, grid.axis_names
        try:
            self.tree = tree_of(function, grid)
        except Exception:  # A user's callable may insist on the run's own grid.
            self.tree = None

    def depends_on(self, variable: str) -> bool:
        return self.tree is None or any(
            isinstance(each, str) and each == variable for each in branches(self.tree)
        )

    def on(self, time: Any, axes: list[Any]) -> np.ndarray:
        """Values shaped (times, x[, y[, z]]) for all combinations."""
        times, *mesh = np.ix_(*(np.atleast_1d(np.asarray(each, float)) for each in (time, *axes)))
        shape = (times.size, *(axis.size for axis in mesh))
        if self.function.is_array:
            raise UnavailableError
        try:
            with np.errstate(all="ignore"):
                if self.tree is not None:
                    values = evaluate(self.tree, {"t": times, **dict(zip(self._names, mesh, strict=True))})
                else:
                    at_time = self.function.on([axis[0] for axis in mesh])
                    values = np.array([np.broadcast_to(at_time(float(t)), shape[1:]) for t in times.flat])
        except Exception as error:
            raise UnavailableError from error
        values = np.real(values) if self.function.is_real else values
        return np.broadcast_to(np.where(np.abs(values) < 1e150, values, 0), shape)

    def along(self, axis: int, x: Any, place: list[float], time: float) -> np.ndarray:
        """On the line through `place`."""
        return self.on(time, [*place[:axis], x, *place[axis + 1 :]]).ravel()

    def landmarks(self, variable: str, span: Any, place: list[float], time: float = 0.0) -> np.ndarray:
        """Where a part of the formula changes sign. Jumps, pulses and poles lie there, however thin."""
        if self.tree is None:
            return np.zeros(0)
        found: list[float] = []
        (start, end), others = span, dict(zip(self._names, place, strict=True), t=time)
        with np.errstate(all="ignore"):
            tree = fold(self.tree, {name: np.float64(x) for name, x in others.items() if name != variable})
            for _, part in zip(range(_MOST_SUBTREES), _signed_parts(tree), strict=False):
                found.extend(_roots(lambda x, part=part: np.real(fold(part, {variable: x})), start, end))  # type: ignore[misc]
        _, first = np.unique(np.round((np.array(found) - start) / (end - start), 11), return_index=True)
        return np.array(found)[np.sort(first)[:_MOST_LANDMARKS]]


def _signed_parts(tree: Any) -> Iterator[Any]:
    """Those that another operation than a sum or a product acts on, and the variable itself."""
    has_variable = False
    for part in branches(tree):
        if isinstance(part, str) and not has_variable:
            has_variable = True
            yield part
        if not isinstance(part, Call) or part.name in ("*", "negative", "positive", "exp", "sin", "cos"):
            continue
        if part.name in (*COMPARISONS, "min", "max"):
            yield Call("-", part.arguments)
        elif part.name == "%":
            yield Call("-", (part, Call("*", (0.5, part.arguments[1]))))
        elif part.name not in ("+", "-", "and", "or", "not", "where"):
            yield from (each for each in part.arguments if isinstance(each, Call))


def _roots(function: Callable[[np.ndarray], np.ndarray], start: float, end: float) -> np.ndarray:
    x = np.linspace(start, end, _SEARCH_POINTS)
    signs = function(x) > 0
    changes = np.flatnonzero(signs[1:] != signs[:-1])[: _MOST_LANDMARKS // 2]
    if not changes.size:
        return np.zeros(0)
    rows, low, high = np.arange(changes.size), x[changes], x[changes + 1]
    for _ in range(2):
        inside = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, 65)
        values = function(inside)
        first = ((values[:, 1:] > 0) != (values[:, :-1] > 0)).argmax(axis=1)
        low, high = inside[rows, first], inside[rows, first + 1]
    before, after = values[rows, first], values[rows, first + 1]
    return low + (high - low) * np.clip(np.nan_to_num(before / (before - after)), 0, 1)


def fine_rule(
    starts: np.ndarray, width: float, landmarks: np.ndarray, panels: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes, weights and each node's cell, for cells of one `width` from the sorted `starts`."""
    near = (landmarks[:, None] + width * np.concatenate([-_GRADING, [0], _GRADING])).ravel()
    cuts = np.unique(np.concatenate([(starts[:, None] + np.linspace(0, width, panels + 1)).ravel(), near]))
    middles, halves = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts) / 2
    cells = np.searchsorted(starts, middles) - 1
    kept = (cells >= 0) & (middles < starts[cells] + width) & (halves > 1e-10 * width)
    middles, halves = middles[kept, None], halves[kept, None]
    return (
        (middles + halves * _NODES).ravel(),
        (halves * _WEIGHTS).ravel(),
        np.repeat(cells[kept], len(_NODES)),
    )


def sum_by_cell(values: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Along the first axis."""
    return np.add.reduceat(values, np.flatnonzero(np.diff(cells, prepend=-1)), axis=0)
