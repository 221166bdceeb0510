"""The names of a table's columns: those in its header, or else the usual ones."""

import re
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...grid import AXIS_NAMES
from .names import Part, axis_of
from .patterns import is_monotonic, is_ramp
from .times import is_time


def is_pandas_header(numbers: np.ndarray) -> bool:
    """Whether the first row is the 0, 1, 2, … with which pandas heads unnamed columns."""
    if not np.array_equal(numbers[0], np.arange(numbers.shape[1])) or not (numbers[1:].real % 1).any():
        return False
    # With two columns it may be the value 1 at x = 0, if it continues the coordinates.
    is_out_of_line = is_monotonic(numbers[1:, 0]) and not is_monotonic(numbers[:, 0])
    is_off_step = is_ramp(numbers[1:, 0]) and not is_ramp(numbers[:, 0])
    return numbers.shape[1] > 2 or (numbers.shape[1] == 2 and (is_out_of_line or is_off_step))


def axis_of_column(name: str) -> str | None:
    return axis_of(re.sub(r"(?<=^[xyzXYZ])\s*[(\[/_ ].*", "", name).replace("/", ""))


def header(headings: list[list[str]], width: int, dataset: str | Sequence[str] | None) -> list[str] | None:
    """The line that names the columns, among titles and units. Row numbers may have no name."""

    def meaning(cells: list[str]) -> int:
        parts = map(Part.of, cells)
        known = sum(bool(part.side) or part.stem in ("psi", "v") for part in parts)
        named = (axis_of_column(cell) or cell in (dataset, "S", "P", "A") or is_time(cell) for cell in cells)
        return known + sum(map(bool, named))

    last = headings[-1] if headings else []
    if len(last) > width and axis_of_column(last[0]) and meaning(last) == len(last):
        raise InputError(f"Its header names {len(last)} columns, but its rows have {width} numbers.")
    fitting = [cells[-width:] for cells in headings if len(cells) >= width and not any(cells[:-width])]
    fitting += [
        ["", *cells] for cells in headings if len(cells) == width - 1 > 1 and axis_of_column(cells[0])
    ]
    best = max(reversed(fitting), key=meaning, default=[])
    return best if meaning(best) else None


def usual_names(numbers: np.ndarray, dimension: int, components: int | None) -> list[str]:
    width, axes = numbers.shape[1], list(AXIS_NAMES[:dimension])
    layouts = [["V"]]
    if components is not None:
        layouts = [[f"psi{n}" for n in range(1, components + 1)]]
        if not np.iscomplexobj(numbers):
            layouts.append([f"{side}{n}" for n in range(1, components + 1) for side in ("re", "im")])
    has_one_more = all(len(values) != width for values in layouts) and is_monotonic(numbers[:, 0])
    has_axes = dimension > 1 or (width > 1 and (is_ramp(numbers[:, 0], 0.3) or has_one_more))
    for values in layouts:
        if len(names := axes * has_axes + values) == width:
            return names
    if dimension == 1 and any(len(values) == width - 1 for values in layouts):
        raise InputError(
            f"It has {width} columns and no header, and the first neither rises nor falls as x would. "
            "Name them with 'columns', with - for one to pass over."
        )
    example = " ".join(axes + layouts[-1])
    raise InputError(
        f"It has {width} columns and no header that names them. Expected: {example}. Name them with "
        "'columns', with - for one to pass over."
    )
