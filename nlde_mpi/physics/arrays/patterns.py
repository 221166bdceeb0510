"""What a table's numbers tell by themselves: which are coordinates, and which points they make."""

import math

import numpy as np

from .entry import Entry, Scale


def is_ramp(values: np.ndarray, tolerance: float = 0.1) -> bool:
    steps = np.diff(values.real)
    mean = steps.mean() if len(steps) else 0
    return bool(mean) and not values.imag.any() and bool(np.abs(steps - mean).max() <= tolerance * abs(mean))


def is_monotonic(values: np.ndarray) -> bool:
    steps = np.diff(values.real)
    return len(steps) > 0 and not values.imag.any() and bool((steps > 0).all() or (steps < 0).all())


def counts_rows(values: np.ndarray) -> bool:
    return any(np.array_equal(values, first + np.arange(len(values))) for first in (0, 1))


def is_list_of_points(numbers: np.ndarray) -> bool:
    """Whether the first two columns go through a plane's points, but for a few, unlike those of a matrix."""
    if numbers.shape[1] < 3 or not np.isfinite(numbers[:, :2]).all():
        return False
    counts = [len(np.unique(_levels(column))) for column in numbers[:, :2].real.T]
    return min(counts) > 1 and 0.8 <= len(numbers) / math.prod(counts) <= 1.25


def _levels(column: np.ndarray) -> np.ndarray:
    """Equal where the coordinates are equal but for round-off."""
    return np.round((column - column.min()) / (np.ptp(column) or 1), 9)


def lattice(places: np.ndarray) -> tuple[list[np.ndarray], np.ndarray] | None:
    """Each axis's points, and the rows in C order, if the rows hold each point of a grid once."""
    if not np.isfinite(places).all() or places.imag.any():
        return None
    points, indices = [], []
    for column in places.real.T:
        _, first, index = np.unique(_levels(column), return_index=True, return_inverse=True)
        points.append(column[first])
        indices.append(index)
    shape = [len(axis) for axis in points]
    if math.prod(shape) != len(places):
        return None
    flat = np.ravel_multi_index(tuple(indices), shape)
    return (points, np.argsort(flat)) if len(np.unique(flat)) == len(flat) else None


def bordered_matrix(numbers: np.ndarray, headings: list[list[str]]) -> Entry:
    """A 2D array, perhaps with coordinates along its top and its left side."""
    top = _top_border(headings, numbers.shape[1] - 1)
    if top is None and min(numbers.shape) > 3 and is_ramp(numbers[0, 1:]) and is_ramp(numbers[1:, 0]):
        corner_fits = is_ramp(numbers[0]) and is_ramp(numbers[:, 0])
        if not corner_fits:
            top, numbers = numbers[0, 1:].real, numbers[1:]
    if top is None:
        return Entry.of(numbers)
    borders = [
        None if np.array_equal(axis, np.arange(len(axis))) else axis for axis in (numbers[:, 0].real, top)
    ]
    return Entry.of(numbers[:, 1:], [Scale("", axis) for axis in borders])


def _top_border(headings: list[list[str]], count: int) -> np.ndarray | None:
    cells = headings[-1] if headings else []
    try:
        return (
            np.array([cell.replace(",", ".") for cell in cells[1:]], float)
            if len(cells) == count + 1
            else None
        )
    except ValueError:
        return None
