"""Arrays whose coordinates have unequal steps, interpolated to equal ones by a spline."""

import math
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...grid import Grid
from .coordinates import Coordinate
from .entry import Entry

_FEWEST_POINTS = 8
# A spline needs whole lines, so every rank holds the whole array.
_MOST_VALUES = 2**23
# Equal steps need not be as short as the shortest, if that takes more than this many times the points.
_MOST_REFINEMENT = 4
# The share of the values' range by which splines of degrees 3 and 5 may differ without a word.
_DISAGREEMENT = 1e-2


def evened(
    entry: Entry, stored_axis: int, coordinate: Coordinate, grid: Grid, axis: int
) -> tuple[Entry, Coordinate]:
    """The array and its coordinates, with equal steps along the grid's `axis`."""
    from scipy.interpolate import make_interp_spline

    places = np.array(coordinate.points, float)
    steps = np.diff(places) * np.sign(places[-1] - places[0])
    if len(places) < _FEWEST_POINTS or not (steps > 0).all():
        raise InputError(
            f"The coordinates '{coordinate.name}' must rise or fall in equal steps, or in at least "
            f"{_FEWEST_POINTS - 1} unequal ones."
        )
    order = np.argsort(places)
    points = _even_points(places[order], grid, axis)
    if math.prod(entry.shape) * max(1, len(points) / len(places)) > _MOST_VALUES:
        raise InputError(
            f"The coordinates '{coordinate.name}' have unequal steps, and such an array is limited to "
            f"{_MOST_VALUES:,} values. Interpolate it to equal steps."
        )
    values = np.take(entry.read((slice(None),) * len(entry.shape)), order, stored_axis)
    if not np.isfinite(values).all():
        raise InputError(f"It is not finite at index {np.argwhere(~np.isfinite(values))[0].tolist()}.")
    cubic, quintic = (make_interp_spline(places[order], values, k, axis=stored_axis)(points) for k in (3, 5))
    entry = replace(entry, shape=quintic.shape, dtype=quintic.dtype, read=quintic.__getitem__)
    steps_text = f"unequal steps, from {steps.min():.3g} to {steps.max():.3g}"
    entry = entry.noting(f"'{coordinate.name}' has {steps_text}, and is interpolated by a quintic spline")
    error = np.abs(cubic - quintic)
    if error.max() > _DISAGREEMENT * (np.abs(values - values.flat[0]).max() or math.inf):
        place = points[np.unravel_index(error.argmax(), error.shape)[stored_axis]]
        entry = entry.doubting(
            f"Its coordinates '{coordinate.name}' have {steps_text}, and near {place:.3g} the values between "
            f"them are uncertain by {error.max():.2g}. Give more points there, or equal steps."
        )
    return entry, coordinate._replace(points=points)


def _even_points(places: np.ndarray, grid: Grid, axis: int) -> np.ndarray:
    """Over the range of `places`. The grid's own points are among them, so that nothing rings there."""
    (start, end), spacing, (first, last) = grid.box[axis], grid.spacing[axis], places[[0, -1]]
    finest = max(np.diff(places).min(), (last - first) / (_MOST_REFINEMENT * len(places)))
    step = spacing / math.ceil(spacing / finest)
    # The last step may be continued to reach the box's edge.
    if 0 < first - start <= places[1] - first:
        first = start
    if 0 < end - step - last <= last - places[-2]:
        last = end - step
    low, high = math.ceil((first - start) / step - 1e-9), math.floor((last - start) / step + 1e-9)
    if not _FEWEST_POINTS <= high - low <= _MOST_REFINEMENT * 4 * max(len(places), grid.points[axis]):
        return np.linspace(places[0], places[-1], _MOST_REFINEMENT * len(places))
    return start + step * np.arange(low, high + 1)
