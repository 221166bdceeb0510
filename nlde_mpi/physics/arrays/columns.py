"""From the columns of a table to an array with coordinates."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...grid import AXIS_NAMES
from .entry import Entry, Scale, stacked
from .formats import Table
from .names import Part, assembled, axis_of

_IGNORED = re.compile(r"|-|#|index|idx|row|id|no\.?|n|i|t|time|unnamed.*", re.IGNORECASE)
_DERIVED = re.compile(r"abs|phase|arg|dens|rho|norm|mod|\|", re.IGNORECASE)
# A table of a 1D field with so few lines has a line, not a column, per quantity.
_MOST_QUANTITIES = 9


def array_of(
    table: Table,
    dimension: int,
    components: int | None,
    columns: Sequence[str] | None,
    dataset: str | Sequence[str] | None,
) -> Entry:
    """components: None for a potential."""
    numbers = table.numbers
    if table.numbers.shape[1] > 2 and _counts_columns(numbers):
        numbers = numbers[1:]
    if dimension == 1 and len(numbers) <= _MOST_QUANTITIES < numbers.shape[1]:
        numbers = numbers.T
    width = numbers.shape[1]
    if columns is not None and len(columns) != width:
        raise InputError(f"It has {width} columns, but 'columns' names {len(columns)}.")
    names = columns or _header(table.headings, width, dataset)
    if names is None:
        if dimension == 2 and components is None and (width != 3 or _lattice(numbers[:, :2]) is None):
            return _matrix(numbers, table.headings)
        names = _usual_names(numbers, dimension, components)
    return _by_names(numbers, list(names), dimension, components, dataset)


def _counts_columns(numbers: np.ndarray) -> bool:
    """pandas heads unnamed columns 0, 1, 2, …."""
    return np.array_equal(numbers[0], np.arange(numbers.shape[1])) and bool((numbers[1:].real % 1).any())


def _axis(name: str) -> str | None:
    return axis_of(re.sub(r"(?<=^[xyzXYZ])\s*[(\[/_ ].*", "", name).replace("/", ""))


def _header(headings: list[list[str]], width: int, dataset: str | Sequence[str] | None) -> list[str] | None:
    """The line that names the columns, among titles and units. Row numbers may have no name."""

    def meaning(cells: list[str]) -> int:
        parts = map(Part.of, cells)
        known = sum(bool(part.side) or part.stem in ("psi", "v") for part in parts)
        return known + sum(bool(_axis(cell)) or cell == dataset for cell in cells)

    last = headings[-1] if headings else []
    if len(last) > width and _axis(last[0]) and meaning(last) == len(last):
        raise InputError(f"Its header names {len(last)} columns, but its rows have {width} numbers.")
    fitting = [cells[-width:] for cells in headings if len(cells) >= width and not any(cells[:-width])]
    fitting += [["", *cells] for cells in headings if len(cells) == width - 1 > 1 and _axis(cells[0])]
    best = max(reversed(fitting), key=meaning, default=[])
    return best if meaning(best) else None


def _usual_names(numbers: np.ndarray, dimension: int, components: int | None) -> list[str]:
    width, axes = numbers.shape[1], list(AXIS_NAMES[:dimension])
    layouts = [["V"]]
    if components is not None:
        layouts = [[f"psi{n}" for n in range(1, components + 1)]]
        if not np.iscomplexobj(numbers):
            layouts.append([f"{side}{n}" for n in range(1, components + 1) for side in ("re", "im")])
    has_axes = dimension > 1 or (width > 1 and _is_ramp(numbers[:, 0], 0.3))
    for values in layouts:
        if len(names := axes * has_axes + values) == width:
            return names
    example = " ".join(axes + layouts[-1])
    raise InputError(
        f"It has {width} columns and no header that names them. Expected: {example}. Name them with "
        "'columns', with - for one to pass over."
    )


def _is_ramp(values: np.ndarray, tolerance: float = 0.1) -> bool:
    steps = np.diff(values.real)
    mean = steps.mean() if len(steps) else 0
    return bool(mean) and not values.imag.any() and bool(np.abs(steps - mean).max() <= tolerance * abs(mean))


def _by_names(
    numbers: np.ndarray,
    names: list[str],
    dimension: int,
    components: int | None,
    dataset: str | Sequence[str] | None,
) -> Entry:
    wanted = [dataset] if isinstance(dataset, str) else list(dataset or ())
    used = [n for n, name in enumerate(names) if name in wanted or not _IGNORED.fullmatch(name)]
    by_axis = {_axis(names[n]): n for n in reversed(used)}
    places = [by_axis[axis] for axis in AXIS_NAMES if axis in by_axis][:dimension]
    if not places and len(used) > dimension and all(not Part.of(names[n]).side for n in used[:dimension]):
        places = used[:dimension] if dimension > 1 or _is_ramp(numbers[:, used[0]], 0.3) else []
    if len(places) < dimension and dimension > 1:
        raise InputError(
            f"It needs the columns {', '.join(AXIS_NAMES[:dimension])}, and has {', '.join(names)}."
        )
    values = [n for n in used if n not in places]
    if wanted:
        if missing := [name for name in wanted if name not in names]:
            raise InputError(f"It has no column '{missing[0]}', but {', '.join(names)}.")
        values = [names.index(name) for name in wanted]
    elif components is not None:
        values = [n for n in values if not _DERIVED.search(names[n])]
        parts = {n: Part.of(names[n]) for n in values}
        values = [n for n in values if parts[n].side or parts[n].stem.startswith("psi")] or values

    scales: list[Scale] = []
    shape, order = [len(numbers)], np.arange(len(numbers))
    if places:
        if not np.isfinite(numbers[:, places]).all():
            row = np.argwhere(~np.isfinite(numbers[:, places]))[0, 0]
            raise InputError(f"A coordinate in its row {row + 1} of numbers is not finite.")
        if (lattice := _lattice(numbers[:, places])) is None:
            raise InputError(
                f"Its {len(numbers)} rows must hold each point of a {dimension}D grid once, with the "
                f"coordinates in the columns {', '.join(str(n + 1) for n in places)}. Some are missing or "
                "repeated."
            )
        points, order = lattice
        shape, scales = [len(axis) for axis in points], list(map(Scale, AXIS_NAMES, points))
    labels = [names[n] for n in values]
    # Headers such as "re, im, re, im" tell the components by their order.
    if len(set(labels)) < len(labels):
        labels = [f"{label}_{labels[:n].count(label)}" for n, label in enumerate(labels)]
    entries = {
        label: Entry.of(_real_if_possible(numbers[order, n]).reshape(shape), scales)
        for label, n in zip(labels, values, strict=True)
    }
    found = assembled(entries, labels, by_number=not wanted)
    if len(found) != (components or 1):
        need = "one column of values" if components is None else f"{components} components"
        raise InputError(
            f"It must hold {need}, but its columns {', '.join(names)} give {len(found)}. Pick them with "
            "'dataset', or name all with 'columns'."
        )
    return found[0] if components is None else stacked(found)


def _real_if_possible(values: np.ndarray) -> np.ndarray:
    return values if values.imag.any() else values.real


def _lattice(places: np.ndarray) -> tuple[list[np.ndarray], np.ndarray] | None:
    """Each axis's points, and the rows in C order, if the rows hold each point of a grid once."""
    if not np.isfinite(places).all() or places.imag.any():
        return None
    points, indices = [], []
    for column in places.real.T:
        levels = np.round((column - column.min()) / (np.ptp(column) or 1), 9)
        _, first, index = np.unique(levels, return_index=True, return_inverse=True)
        points.append(column[first])
        indices.append(index)
    shape = [len(axis) for axis in points]
    if math.prod(shape) != len(places):
        return None
    flat = np.ravel_multi_index(tuple(indices), shape)
    return (points, np.argsort(flat)) if len(np.unique(flat)) == len(flat) else None


def _matrix(numbers: np.ndarray, headings: list[list[str]]) -> Entry:
    """A 2D array, perhaps with coordinates along its top and its left side."""
    top = _top_border(headings, numbers.shape[1] - 1)
    if top is None and min(numbers.shape) > 3 and _is_ramp(numbers[0, 1:]) and _is_ramp(numbers[1:, 0]):
        corner_fits = _is_ramp(numbers[0]) and _is_ramp(numbers[:, 0])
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
