"""One time of an array that holds several, and in general one item of a series by its value or its number."""

import re
from collections.abc import Mapping

import numpy as np

from ...errors import InputError
from .entry import Entry, Scale
from .keys import Keys

_TIME = re.compile(r"t|tt|ts|tspan|tout|(sim_?)?times?|(t|time)[_ ]?(grid|axis|vec|list|vals|values|points)")
# A value is meant if the wanted one is this much closer to it than to any other.
_CLEARLY_NEARER = 0.05
# Or, if there is no other, if the two agree to this share.
_AGREEMENT = 1e-3
TIME_ADVICE = 'Pick one with time = …, which may be "last", or by its number with time_index.'


def is_time(path: str) -> bool:
    return bool(_TIME.fullmatch(path.rpartition("/")[2].lower()))


def times_in(entries: Mapping[str, Entry]) -> Scale | None:
    """A vector of the file's that is named like a time."""
    vectors = (Scale.of(name, entry.squeezed()) for name, entry in entries.items() if is_time(name))
    return next((each for each in vectors if each.points is not None), None)


def at_one_time(entry: Entry, keys: Keys, times: Scale | None) -> Entry:
    """The array without its time axis, if it has one. `times`: as `times_in` found them."""
    axis = _time_axis(entry, keys, times)
    if axis is None:
        if keys.picks_time:
            raise InputError(
                f"Nothing tells which axis of its shape {entry.shape} is the time. If there is one, mark it "
                'with t, as in axes = "tx". Else remove the time.'
            )
        return entry
    count, own = entry.shape[axis], entry.scales[axis].points if entry.scales else None
    known = (each for each in (own, times and times.points) if each is not None and len(each) == count)
    points = next(known, None)
    if keys.time is not None:
        if points is None:
            raise InputError(f"Its {count} times have no values. Pick one by its number, with time_index.")
        number = nearest(points, keys.time, "time", "time_index")
    elif keys.time_index is not None or count == 1:
        number = counted(count, keys.time_index or 0, "time", "time_index")
    else:
        span = "" if points is None else f", from {points[0]:g} to {points[-1]:g}"
        raise InputError(
            f"It has a time axis with {count} times{span}, and an array stands for one time. {TIME_ADVICE}"
        )
    value = "" if points is None else f", t = {points[number]:g}"
    return entry.at({axis: number}).noting(f"time number {number} of {count}{value}")


def _time_axis(entry: Entry, keys: Keys, times: Scale | None) -> int | None:
    long = [axis for axis, count in enumerate(entry.shape) if count != 1]
    letters = keys.axes or ""
    if len(letters) > len(long):
        letters = letters.replace("c", "")  # The components are arrays of their own.
    if "t" in letters:
        if len(letters) > len(long):
            return None if len(long) == len(entry.shape) else entry.shape.index(1)
        return long[-1 if letters.endswith("t") else letters.index("t")]
    labelled = next((axis for axis, scale in enumerate(entry.scales) if is_time(scale.name)), None)
    if not keys.picks_time:
        # The user may have given that axis another meaning.
        return None if len(letters) == len(long) and labelled in long else labelled
    unnamed = [axis for axis in long if not (entry.scales and entry.scales[axis].name)]
    as_long = [axis for axis in unnamed if times and entry.shape[axis] == times.size]
    return as_long[0] if labelled is None and len(as_long) == 1 else labelled


def counted(count: int, number: int, item: str, key: str) -> int:
    if not -count <= number < count:
        raise InputError(f"It has {count} {item}s, so {key} must be from 0 to {count - 1}, not {number}.")
    return number % count


def nearest(values: np.ndarray, wanted: float, quantity: str, key: str) -> int:
    """The number of the one value that `wanted` can only stand for. `key` picks by number instead."""
    distances = np.abs(values - wanted)
    first, *others = np.argsort(distances, kind="stable")[:2].tolist()
    if distances[first] < (
        _CLEARLY_NEARER * distances[others[0]] if others else _AGREEMENT * abs(wanted) + 1e-12
    ):
        return int(first)
    choices = " and ".join(f"{values[n]:.10g} ({key} = {n})" for n in sorted([first, *others]))
    raise InputError(f"{quantity} = {wanted:.10g} does not single out one of its own. Nearest: {choices}.")
