"""From the named columns of a table to an array with coordinates."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...grid import AXIS_NAMES, Grid
from .entry import Entry, Scale, stacked
from .formats import Table
from .headers import axis_of_column, header, is_pandas_header, usual_names
from .keys import Keys, Purpose
from .names import Part, assembled
from .patterns import bordered_matrix, counts_rows, is_list_of_points, is_monotonic, is_ramp, lattice
from .times import is_time

_UNNAMED = re.compile(r"|index|unnamed.*", re.IGNORECASE)
_NUMBERING = re.compile(r"#|idx|row|id|no\.?|n|i", re.IGNORECASE)
_DERIVED = re.compile(r"abs|phase|arg|dens|rho|norm|mod|\|", re.IGNORECASE)
_POTENTIAL = re.compile(r"[VSP]|A_?[xyz]?|gain")
# A table of a 1D field with so few lines has a line, not a column, per quantity.
_MOST_QUANTITIES = 9


def array_of(table: Table, grid: Grid, keys: Keys, purpose: Purpose) -> Entry:
    numbers, notes, doubts = table.numbers, list(table.notes), []
    if is_pandas_header(numbers):
        numbers = numbers[1:]
        notes.append("its first row, 0, 1, …, is taken for a header")
    if grid.dimension == 1 and len(numbers) <= _MOST_QUANTITIES < numbers.shape[1]:
        numbers = numbers.T
        notes.append("its lines are taken for columns")
    if keys.columns is not None and len(keys.columns) != numbers.shape[1]:
        raise InputError(f"It has {numbers.shape[1]} columns, but 'columns' names {len(keys.columns)}.")
    names = keys.columns or header(table.headings, numbers.shape[1], keys.dataset)
    if names is None:
        # pandas writes its row numbers first, under no name.
        above = table.headings[-1] if table.headings else ["?"]
        skipped = int(len(above) == numbers.shape[1] and not above[0] and counts_rows(numbers[:, 0]))
        if grid.dimension == 2 and purpose.components is None and not is_list_of_points(numbers[:, skipped:]):
            return bordered_matrix(numbers, table.headings).noting("a matrix", *notes)
        names = [""] * skipped + usual_names(numbers[:, skipped:], grid.dimension, purpose.components)
        notes.append("no header names its columns")
        doubts = _row_number_doubts(numbers[:, 0], names, grid)
    return _by_names(numbers, list(names), grid.dimension, keys, purpose).noting(*notes).doubting(*doubts)


def _row_number_doubts(column: np.ndarray, names: Sequence[str], grid: Grid) -> list[str]:
    """Unless the column would place the values alike in either meaning."""
    if grid.dimension > 1 or names[0] != "x" or not counts_rows(column):
        return []
    (start, end), first, last = grid.box[0], column[0].real, column[-1].real
    if first == start and end - last in (0, 1):
        return []
    return [
        f"Its first column, {first:g} to {last:g}, was taken for x. If that is right, set columns = "
        f'"{" ".join(names)}". If it numbers the rows, set columns = "- {" ".join(names[1:])}".'
    ]


class _Roles(NamedTuple):
    """The numbers of the columns that hold the time, if it counts, the coordinates, and the values."""

    times: list[int]
    places: list[int]
    values: list[int]


def _by_names(numbers: np.ndarray, names: list[str], dimension: int, keys: Keys, purpose: Purpose) -> Entry:
    wanted = [keys.dataset] if isinstance(keys.dataset, str) else list(keys.dataset or ())
    roles = _roles(numbers, names, dimension, wanted, purpose)
    scales, order = _points(numbers, names, roles)
    shape = [scale.size for scale in scales] or [len(numbers)]
    labels = [names[n] for n in roles.values]
    # Headers such as "re, im, re, im" tell the components by their order.
    if len(set(labels)) < len(labels):
        labels = [f"{label}_{labels[:n].count(label)}" for n, label in enumerate(labels)]
    entries = {
        label: Entry.of(_real_if_possible(numbers[order, n]).reshape(shape), scales)
        for label, n in zip(labels, roles.values, strict=True)
    }
    found = assembled(entries, labels, by_number=not wanted)
    if len(found) != (purpose.components or 1):
        need = "one column of values" if purpose.components is None else f"{purpose.components} components"
        raise InputError(
            f"It must hold {need}, but its columns {', '.join(names)} give {len(found)}. Pick them with "
            "'dataset', or name all with 'columns'."
        )
    array = found[0] if purpose.components is None else stacked(found)
    return replace(array, notes=tuple(_notes(names, roles)))


def _roles(
    numbers: np.ndarray, names: list[str], dimension: int, wanted: list[str], purpose: Purpose
) -> _Roles:
    if missing := [name for name in wanted if name not in names]:
        raise InputError(f"It has no column '{missing[0]}', but {', '.join(names)}.")
    free = [n for n, name in enumerate(names) if name not in wanted and name != "-"]
    times = [n for n in free if is_time(names[n])][:1]
    indices = [n for n in free if _UNNAMED.fullmatch(names[n]) or _NUMBERING.fullmatch(names[n])]
    used = [n for n, name in enumerate(names) if name != "-" and n not in (*times, *indices)]
    places = _places(numbers, names, used, dimension, wanted) or _index_as_places(
        numbers, names, indices, dimension
    )
    if len(places) < dimension and dimension > 1:
        raise InputError(
            f"It needs the columns {', '.join(AXIS_NAMES[:dimension])}, and has {', '.join(names)}."
        )
    values = [n for n in used if n not in places]
    if wanted:
        values = [names.index(name) for name in wanted]
    else:
        values = _obvious_values(names, values, purpose, has_places=bool(places))
    return _Roles(times if times and _is_axis(numbers, times[0], places) else [], places, values)


def _is_axis(numbers: np.ndarray, time: int, places: list[int]) -> bool:
    """A time that changes from row to row is none, if the coordinates already name each point once."""
    is_constant = not np.ptp(numbers[:, time].real)
    if not places:
        return not is_constant
    return is_constant or lattice(numbers[:, places]) is None


def _obvious_values(names: list[str], columns: list[int], purpose: Purpose, *, has_places: bool) -> list[int]:
    """Those of a field's parts, or that of the potential's own name. Else all, which may be too many."""
    if purpose.components is not None:
        columns = [n for n in columns if not _DERIVED.search(names[n])]
        parts = {n: Part.of(names[n]) for n in columns}
        return [n for n in columns if parts[n].side or parts[n].stem.startswith("psi")] or columns
    # Without coordinates, a column of an unknown name may be just those.
    if has_places or all(_POTENTIAL.fullmatch(names[n]) for n in columns):
        own = purpose.own_among([names[n] for n in columns])
        return [n for n in columns if names[n] in own] or columns
    return columns


def _places(
    numbers: np.ndarray, names: list[str], used: list[int], dimension: int, wanted: list[str]
) -> list[int]:
    """The columns that are named like coordinates, or else the first ones if they look like it."""
    by_axis = {axis_of_column(names[n]): n for n in reversed(used)}
    if named := [by_axis[axis] for axis in AXIS_NAMES if axis in by_axis][:dimension]:
        return named
    first = used[:dimension]
    if len(used) <= dimension or any(Part.of(names[n]).side or _POTENTIAL.fullmatch(names[n]) for n in first):
        return []
    column = numbers[:, first[0]]
    return first if dimension > 1 or is_ramp(column, 0.3) or (is_monotonic(column) and not wanted) else []


def _index_as_places(numbers: np.ndarray, names: list[str], indices: list[int], dimension: int) -> list[int]:
    """pandas writes its index first and often without a name, whether it holds coordinates or row numbers."""
    columns = numbers[:, indices[:dimension]].real
    if len(indices) < dimension or (columns % 1).any():
        return indices[:dimension]
    if not all(_UNNAMED.fullmatch(names[n]) for n in indices[:dimension]) or counts_rows(columns[:, 0]):
        return []
    if (columns < 0).any():
        return indices[:dimension]
    raise InputError(
        f"Its column {indices[0] + 1} has no name, and may hold coordinates or row numbers. Name the columns "
        "with 'columns', with - for one to pass over."
    )


def _points(numbers: np.ndarray, names: list[str], roles: _Roles) -> tuple[list[Scale], np.ndarray]:
    """The array's axes, and the rows in the order of its values."""
    columns = [*roles.times, *roles.places]
    if not columns:
        return [], np.arange(len(numbers))
    if not np.isfinite(numbers[:, columns]).all():
        row = np.argwhere(~np.isfinite(numbers[:, columns]))[0, 0]
        raise InputError(f"A coordinate in its row {row + 1} of numbers is not finite.")
    if (found := lattice(numbers[:, columns])) is None:
        raise InputError(
            f"Its {len(numbers)} rows must hold each point of a {len(roles.places) or 1}D grid once"
            f"{' for each time' * len(roles.times)}, with the coordinates in the columns "
            f"{', '.join(str(n + 1) for n in columns)}. Some are missing or repeated."
        )
    return list(map(Scale, "t" * len(roles.times) + AXIS_NAMES, found[0])), found[1]


def _notes(names: list[str], roles: _Roles) -> list[str]:
    def listed(columns: Sequence[int]) -> str:
        return ", ".join(f"{n + 1} ('{names[n]}')" if names[n] else str(n + 1) for n in columns)

    others = [n for n in range(len(names)) if not any(n in columns for columns in roles)]
    taken = f"column{'s' * (len(roles.values) > 1)} {listed(roles.values)}"
    return [
        taken + f" at the points in {listed(roles.places)}" * bool(roles.places),
        *[f"not used: column {listed(others)}"] * bool(others),
    ]


def _real_if_possible(values: np.ndarray) -> np.ndarray:
    return values if values.imag.any() else values.real
