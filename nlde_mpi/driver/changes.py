"""How a problem differs from the one in a checkpoint, beyond how two processors round."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from ..errors import InputError
from ..storage.header import Header
from ..validation import show
from ..wording import option
from .description import FINGERPRINT, modernised
from .setup import Setup

_PHYSICS = ("equation", "absorber", "filter", "fields", "maxwell")
_VERBATIM = (".dataset", f".{FINGERPRINT}")
_NUMBER = re.compile(r"(?<![\w.])(-?\d+\.?\d*(?:e[-+]?\d+)?)")
_Closeness = Callable[[float, float], bool]
_ROUNDING: _Closeness = partial(math.isclose, rel_tol=1e-13)
# For numbers that are computed from the same text, where cancellation can magnify the last bit.
_MAGNIFIED_ROUNDING: _Closeness = partial(math.isclose, rel_tol=1e-6, abs_tol=1e-12)


class Changes(NamedTuple):
    """In words: those of the equation that is solved, and those of any key."""

    physics: list[str]
    everything: list[str]


def changes_since(header: Header, problem: Setup, case: dict[str, Any], *, are_wanted: bool) -> Changes:
    """`case` describes `problem`. Raises if the run cannot or must not go on so."""
    old = modernised(header.case, problem)

    def compare(*tables: str) -> list[str]:
        return [
            change
            for name in tables
            for change in _differences(name, old.get(name), case.get(name), closeness(name))
        ]

    def closeness(table: str) -> _Closeness:
        inputs = [_inputs(source, table) for source in (header.source, problem.source) if source]
        return _MAGNIFIED_ROUNDING if len(inputs) == 2 and inputs[0] == inputs[1] else _ROUNDING

    components = old["equation"]["components"], case["equation"]["components"]
    # The precision may change.
    grid = (
        change
        for key in ("box", "points")
        for change in _differences(f"grid.{key}", old["grid"][key], case["grid"][key], closeness("grid"))
    )
    if fixed := [*grid, *_differences("equation.components", *components, _ROUNDING)]:
        raise InputError(
            f"Cannot resume: {'; '.join(fixed)}. A run keeps its grid. To go on with another, start a new "
            "run whose [[initial.file]] is this one."
        )
    physics = compare(*_PHYSICS)
    if not are_wanted and (unwanted := physics or compare(*{"initial"} & case.keys())):
        raise InputError(
            f"Cannot resume, because the physics differs from the checkpoint's: {'; '.join(unwanted)}. Use "
            f"another folder, or {option('--overwrite', 'overwrite=True')}. To change it in mid-run, use "
            f"{option('`nlde resume DIR --set …`', 'change_physics=True')}."
        )
    return Changes(physics, compare(*old | case))


def _inputs(source: dict[str, Any], table: str) -> tuple:
    """All of a case file that the numbers of one table are computed from."""
    return source.get(table), source.get("parameters"), source["equation"].get("epsilon")


def _differences(key: str, old: Any, new: Any, are_close: _Closeness) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        # A file may move with its folder; a potential's content is compared through its fingerprint.
        for name in (name for name in old | new if name != "path"):
            before, after = old.get(name), new.get(name)
            if name != FINGERPRINT:
                yield from _differences(f"{key}.{name}", before, after, are_close)
            elif any(_differences(f"{key}.{name}", before, after, _ROUNDING)):
                yield f"{key} has other values"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, (before, after) in enumerate(zip(old, new, strict=True)):
            yield from _differences(f"{key}[{index}]", before, after, are_close)
    elif old != new and not _agree(key, old, new, are_close):
        yield f"{key} was {_shown(old)} and is now {_shown(new)}"


def _agree(key: str, old: Any, new: Any, are_close: _Closeness) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return are_close(old, new)
    if not (isinstance(old, str) and isinstance(new, str)) or key.endswith(_VERBATIM):
        return False
    # A formula has its parameters' values written in. Splitting leaves the numbers at the odd places.
    before, after = _NUMBER.split(old), _NUMBER.split(new)
    return before[::2] == after[::2] and all(
        map(are_close, map(float, before[1::2]), map(float, after[1::2]))
    )


def _shown(value: Any) -> str:
    return "not set" if value is None else show(value)
