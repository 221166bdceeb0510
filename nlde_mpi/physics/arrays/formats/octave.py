"""Octave's text format, which its `save` writes by default. Its HDF5 layout is read in hdf5.py."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....grid import runs
from ....parallel.pauses import with_pauses
from ..entry import Entry, require_small
from .cells import paired
from .text import MOST_TEXT_BYTES

_NUMBERS = re.compile(r"(global )?(float |bool |u?int\d+ )?(complex )?(matrix|scalar)|bool")
_LINES_AT_ONCE = 2**14


def recognises(start: bytes) -> bool:
    return re.match(rb"([#%].*\n|\s*\n)*[#%] name: .*\n[#%] type: ", start[:4096]) is not None


@dataclass
class _Variable:
    """A variable's header, and the lines after it. Those of a struct or a cell array follow as variables."""

    keys: dict[str, str]
    lines: list[str] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.keys:
            return tuple(map(int, "".join(self.lines[:1]).split()))
        return int(self.keys.get("rows", 1)), int(self.keys.get("columns", 1))


@contextmanager
def opened(path: Path) -> Iterator[dict[str, Entry]]:
    require_small(path.stat().st_size, "A text file", MOST_TEXT_BYTES)
    variables = _variables(path.read_text(errors="replace").splitlines())
    yield {name: entry for each in variables for name, entry in _arrays(each.keys["name"], each, variables)}


def is_one_table(path: Path) -> bool:
    """Whether it holds just one matrix, which is then a table like any other."""
    with path.open("rb") as file:
        text = file.read(MOST_TEXT_BYTES)
    return text.count(b" name: ") == 1 and b" rows: " in text[:4096] and b"sparse" not in text[:4096]


def _variables(lines: list[str]) -> Iterator[_Variable]:
    found = [_Variable({})]
    for part in with_pauses(runs(len(lines), _LINES_AT_ONCE)):
        for line in lines[part]:
            if header := re.match(r"[#%] (\w+): (.*)", line):
                if header[1] == "name":
                    found.append(_Variable({}))
                found[-1].keys[header[1]] = header[2].strip()
            elif line.strip() and line[0] not in "#%":
                found[-1].lines.append(line)
    return iter(found[1:])


def _arrays(name: str, variable: _Variable, following: Iterator[_Variable]) -> Iterator[tuple[str, Entry]]:
    """A struct is a group, and so is a cell array, with its cells counted from 1."""
    kind = variable.keys.get("type", "")
    if kind.endswith("struct"):
        for _, member in zip(range(int(variable.keys["length"])), following, strict=False):
            yield from _arrays(f"{name}/{member.keys['name']}", member, following)
    elif kind.endswith("cell"):
        count = math.prod(variable.shape)
        for number, cell in zip(range(1, count + 1), following, strict=False):
            yield from _arrays(name if count == 1 else f"{name}/{number}", cell, following)
    elif kind.endswith("range"):
        yield name, range_of(*_numbers(variable.lines)[:3])
    elif _NUMBERS.fullmatch(kind):
        # An array with `ndims` is written in Fortran's order, and a matrix row by row.
        is_listed = "ndims" in variable.keys
        values = _numbers(variable.lines[is_listed:])
        if values.size != math.prod(variable.shape):
            raise InputError(
                f"'{name}' has {values.size} numbers, but its header gives the shape {variable.shape}."
            )
        yield name, Entry.of(values.reshape(variable.shape, order="F" if is_listed else "C"))
    elif "matrix" in kind:
        cause = f"'{name}' is Octave's {kind}. Save full({name}), or save with -v7."
        yield name, Entry.of(np.broadcast_to(0.0, variable.shape)).refusing(cause)


def _numbers(lines: list[str]) -> np.ndarray:
    parts = [np.zeros(0)]
    for part in with_pauses(runs(len(lines), _LINES_AT_ONCE // (1 + len("".join(lines[:1])) // 64))):
        text = re.sub(r"\bNA\b", "NaN", paired(" ".join(lines[part])).replace("+-", "-"))
        parts.append(np.array(list(map(complex if "j" in text else float, text.split()))))
    return np.concatenate(parts)


def range_of(base: float, limit: float, increment: float) -> Entry:
    """Octave stores base:increment:limit as these three numbers."""
    count = max(0, math.floor((limit - base) / increment + 1e-10) + 1) if increment else 0
    return Entry((count,), np.dtype(float), lambda box: base + increment * np.arange(*box[0].indices(count)))
