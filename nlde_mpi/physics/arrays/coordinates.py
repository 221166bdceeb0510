"""The coordinates that a file holds for an array, and the periodic box that they imply."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...grid import AXIS_NAMES
from .entry import Entry
from .names import axis_of

# Twice its relative spacing.
_SINGLE_PRECISION = 2.4e-7


class Coordinate(NamedTuple):
    """position: which of the array's axes in space it runs along, if the file tells.
    mesh: the shape of the meshgrid that it came from.
    """

    name: str
    points: np.ndarray
    position: int | None = None
    mesh: tuple[int, ...] | None = None


def coordinate_names(entries: Mapping[str, Entry], array: str) -> dict[str, str]:
    """By axis: beside `array`, else above it, else anywhere. A meshgrid tells more than a vector."""
    groups = array.split("/")[:-1]

    def remoteness(name: str) -> tuple[int, ...]:
        *own, last = name.split("/")
        shared = next(
            (n for n, pair in enumerate(zip(own, groups, strict=False)) if len(set(pair)) > 1), None
        )
        shared = min(len(own), len(groups)) if shared is None else shared
        return -shared, len(own) - shared, -len(entries[name].squeezed().shape), len(last), last.isupper()

    found = {}
    for axis in AXIS_NAMES:
        names = [
            name
            for name, entry in entries.items()
            if axis_of(name) == axis
            and name != array
            and entry.dtype.kind in "iuf"
            and entry.squeezed().shape
        ]
        if names:
            found[axis] = min(names, key=remoteness)
    return found


def coordinates_of(entries: Mapping[str, Entry], array: str, dimension: int) -> dict[str, Coordinate]:
    names = coordinate_names(entries, array)
    if len(names) == dimension:
        # Such as x and z for a plane.
        names = dict(zip(AXIS_NAMES, names.values(), strict=False))
    found = {
        axis: _coordinate(name, entries[name])
        for axis, name in names.items()
        if axis in AXIS_NAMES[:dimension]
    }
    # A meshgrid may have a further axis, for the time.
    positions = sorted({each.position for each in found.values() if each.position is not None})
    if len(positions) == dimension:
        return {
            axis: each._replace(position=positions.index(each.position or 0)) for axis, each in found.items()
        }
    # Vectors that broadcast against each other are an open mesh. Columns all alike are not.
    shapes = [entries[each.name].shape for each in found.values()]
    along = [int(np.argmax(shape)) for shape in shapes if len(shape) == dimension]
    if len(set(along)) == dimension and all(each.mesh is None for each in found.values()):
        return {axis: each._replace(position=n) for (axis, each), n in zip(found.items(), along, strict=True)}
    return found


def _coordinate(name: str, entry: Entry) -> Coordinate:
    entry = entry.squeezed()
    axes = range(len(entry.shape))
    lines = [
        entry.read(tuple(slice(None) if other == axis else slice(1) for other in axes)).ravel()
        for axis in axes
    ]
    if len(lines) == 1:
        return Coordinate(name, lines[0])
    spans = np.array([np.ptp(line) for line in lines], float)
    if np.count_nonzero(spans > 1e-6 * spans.max()) != 1:
        raise InputError(f"The coordinates '{name}' must change along one axis only.")
    position = int(spans.argmax())
    return Coordinate(name, lines[position], position, entry.shape)


class Extent(NamedTuple):
    """The periodic interval of one axis. With `endpoint`, the array has a last point at its end."""

    start: float
    end: float
    endpoint: bool
    is_reversed: bool = False


def has_equal_steps(points: np.ndarray) -> bool:
    """As far as the digits with which they were stored can tell."""
    places = np.array(points, float)
    step = abs(places[-1] - places[0]) / (len(places) - 1)
    if not (step > 0 and np.isfinite(places).all()):
        return False
    rounding = max(1e-3 * step, _SINGLE_PRECISION * np.abs(places).max(), _last_digit(places))
    return bool(_scatter(places) <= min(0.1 * step, rounding))


def _scatter(places: np.ndarray) -> float:
    return np.abs(places - np.linspace(places[0], places[-1], len(places))).max()


def extent(coordinate: Coordinate, box: tuple[float, ...], spacing: float, endpoint: bool | None) -> Extent:
    """Of equal steps. Ends that differ from the run's by rounding alone are taken to be the run's."""
    places = np.array(coordinate.points, float)
    is_reversed = bool(places[-1] < places[0])
    places = places[::-1] if is_reversed else places
    span = places[-1] - places[0]
    step = span / (len(places) - 1)
    scatter, single = _scatter(places), _SINGLE_PRECISION * np.abs(places).max()
    slack = 3 * scatter + (single if coordinate.points.dtype.itemsize < 8 else 1e-7 * single)
    length = box[1] - box[0]
    if endpoint is None:
        endpoint = bool(abs(span - length) <= 2 * slack)

    def snapped(value: float, *candidates: float) -> float:
        return next((each for each in candidates if abs(each - value) <= 2 * slack), value)

    start = snapped(places[0], box[0] + spacing * round((places[0] - box[0]) / spacing))
    end = places[-1] + (0 if endpoint else step)
    end = snapped(end, box[1], start + length, start + spacing * round((end - start) / spacing))
    return Extent(float(start), float(end), endpoint, is_reversed)


def _last_digit(places: np.ndarray) -> float:
    """The unit of the last digit to which the largest of them were printed."""
    largest = places[np.abs(places) >= 10 ** np.floor(np.log10(np.abs(places).max() * (1 - 1e-9)))]
    return next((10.0**-n for n in range(12) if np.abs(np.round(largest, n) - largest).max() < 1e-13), 0.0)
