"""From all that a file holds to the one array that is meant, laid out for a grid."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from ...errors import InputError
from ...grid import Grid
from .columns import array_of
from .coordinates import Coordinate, coordinates_of, has_equal_steps
from .entry import Entry, Scale
from .formats import Contents, Table
from .keys import Keys, Purpose
from .layout import Layout, ShapeError, lay_out
from .names import axis_of, chosen_names, combined
from .times import TIME_ADVICE, at_one_time, is_time, times_in

# Resampling takes time and memory by the array's size. Past both limits it would dwarf the run.
_FEW_VALUES, _MOST_VALUES_PER_POINT = 2**22, 2**14
_MOST_NAMES_SHOWN = 8
_NO_PLACE = re.compile(r"(?i)[kpq][xyz]?|k_.*|freq.*|mom.*|[VSA]_?[xyz]?")


def chosen(entries: Mapping[str, Entry], keys: Keys, purpose: Purpose) -> tuple[list[str], Entry]:
    """The names of the arrays that are meant, and the one array that they make at the chosen time."""
    names, times = chosen_names(entries, keys.dataset, purpose), times_in(entries)
    parts = {name: at_one_time(entries[name], keys, times) for name in names}
    return names, combined(parts, keys.dataset, purpose)


def selected(
    contents: Contents, keys: Keys, purpose: Purpose, grid: Grid, complete: Callable[[Entry], Entry]
) -> Layout:
    """`complete` makes the whole array of one that is only a part."""
    if isinstance(contents, Table):
        array = at_one_time(array_of(contents, grid, keys, purpose), keys, None)
        return _checked_layout(array, {}, keys, purpose, grid)
    if keys.columns is not None:
        raise InputError("It is no text table. Remove 'columns'.")
    names, array = chosen(contents, keys, purpose)
    if purpose.components and keys.dataset is None and names == ["density"]:
        raise InputError("It holds densities, and no field. Of a run, take a checkpoint.")
    try:
        coordinates = coordinates_of(contents, names[0], grid.dimension)
    except InputError:
        if keys.box is None:
            raise
        coordinates = {}
    times = None if keys.picks_time else times_in(contents)
    try:
        layout = _checked_layout(complete(array), coordinates, keys, purpose, grid)
    except ShapeError as error:
        if times is None or times.size not in array.shape:
            raise
        raise InputError(f"{error} It seems to hold the times '{times.name}'. {TIME_ADVICE}") from None
    entry = replace(layout.entry, notes=tuple(_notes(contents, names, layout)))
    doubts = [*_time_doubts(layout, times, keys), *_coordinate_doubts(contents, names, layout, keys)]
    return replace(layout, entry=entry.doubting(*doubts))


def _checked_layout(
    array: Entry, coordinates: Mapping[str, Coordinate], keys: Keys, purpose: Purpose, grid: Grid
) -> Layout:
    if array.dtype.kind not in ("biuf" if purpose.is_real else "biufc"):
        kind = "real numbers" if purpose.is_real else "numbers"
        raise InputError(f"It must hold {kind}, not values of type {array.dtype}.")
    array.require_readable()
    if (count := math.prod(array.shape)) > max(_FEW_VALUES, _MOST_VALUES_PER_POINT * grid.size):
        raise InputError(
            f"It has {count:,} values for a grid of {grid.size:,} points, and the limit is "
            f"{_MOST_VALUES_PER_POINT:,} per point. Save it with fewer, or raise grid.points."
        )
    without_time = keys._replace(axes=keys.axes and keys.axes.replace("t", ""))
    return lay_out(array, coordinates, grid, purpose.components, without_time)


def _notes(entries: Mapping[str, Entry], names: list[str], layout: Layout) -> Iterator[str]:
    if names != [""]:
        yield f"array{'s' * (len(names) > 1)} {_listed(names)}"
    yield from layout.entry.notes
    used = [each.name for each in layout.coordinates.values()]
    for name in used:
        yield from (f"'{name}': {note}" for note in (entries[name].notes if name in entries else ()))
    labels = {*used, *(scale.name for scale in layout.entry.scales)}
    others = [
        name
        for name, entry in entries.items()
        if entry.is_numeric and math.prod(entry.shape) > 1 and not is_time(name) and name not in names
        if not {name, name.rpartition("/")[2]} & labels and not name.startswith("diagnostics/")
    ]
    if others:
        yield f"not used: {_listed(others)}"


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES_SHOWN
    return ", ".join(f"'{name}'" for name in names[:_MOST_NAMES_SHOWN]) + f" and {more} more" * (more > 0)


def _time_doubts(layout: Layout, times: Scale | None, keys: Keys) -> Iterator[str]:
    """An axis that nothing describes is as long as the file's times."""
    entry = layout.entry
    for axis, letter in enumerate(layout.axes if times and keys.axes is None else ""):
        is_described = letter in layout.coordinates or (entry.scales and entry.scales[axis].name)
        if times and not is_described and entry.shape[axis] == times.size:
            meaning = {"c": "the components", "r": "the real and imaginary part"}.get(letter, letter)
            yield (
                f"An axis that is as long as the times '{times.name}' was taken for {meaning}. If that is "
                f'right, set axes = "{layout.axes}". If these are times: {TIME_ADVICE}'
            )


def _coordinate_doubts(
    entries: Mapping[str, Entry], names: list[str], layout: Layout, keys: Keys
) -> Iterator[str]:
    """An axis has no coordinates, but a vector of another name looks like some that are not the box's."""
    for axis, letter in enumerate(layout.grid.axis_names if keys.box is None else ""):
        count, (start, end) = layout.entry.shape[layout.axes.index(letter)], layout.grid.box[axis]
        for name, entry in entries.items() if letter not in layout.coordinates else ():
            # Wavenumbers and linear potentials have equal steps too, and integers count points.
            is_other = is_time(name) or axis_of(name) or _NO_PLACE.fullmatch(name.rpartition("/")[2])
            if is_other or name in names or entry.dtype.kind != "f" or entry.squeezed().shape != (count,):
                continue
            points = entry.squeezed().read((slice(None),))
            misfit = max(abs(points.min() - start), abs(points.max() - end)) / layout.grid.spacing[axis]
            if has_equal_steps(points) and misfit > 1.5:
                yield (
                    f"It was taken to cover {letter} from {start:g} to {end:g}, but '{name}', from "
                    f"{points[0]:g} to {points[-1]:g}, may be its coordinates. Name them {letter}, or "
                    "give 'box'."
                )
                break
