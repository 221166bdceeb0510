"""A problem as plain tables with the case file's keys, for storing it and for comparing it on resume."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..formulas.formula import Formula
from ..grid import Grid
from ..physics.arrays import ArrayFile
from ..physics.functions import Function
from ..physics.states import State, Sum
from ..validation import show
from .problem import Problem

# Keys that stand for what a file cannot hold.
PYTHON_OBJECT = "python"
FINGERPRINT = "fingerprint"


def describe(problem: Problem) -> dict[str, Any]:
    parts = {each.name: getattr(problem, each.name) for each in dataclasses.fields(problem) if each.init}
    tables = {name: _plain(part) for name, part in parts.items() if part is not None}
    tables["initial"] = _initial(problem.initial)
    equation = tables["equation"]
    for function, entry in zip(
        (problem.equation.V, *problem.equation.A), (equation["V"], *equation["A"]), strict=True
    ):
        if isinstance(entry, dict):
            entry[FINGERPRINT] = _fingerprint(function, problem.grid)
    return tables


def _plain(value: Any) -> Any:
    if isinstance(value, Function):
        if isinstance(value.source, Formula):
            return value.source.canonical
        return {PYTHON_OBJECT: "callable"} if callable(value.source) else _plain(value.source)
    if dataclasses.is_dataclass(value):
        entries = ((each.name, getattr(value, each.name)) for each in dataclasses.fields(value))
        return {name: _plain(entry) for name, entry in entries if entry is not None}
    if isinstance(value, Mapping):
        return {name: _plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.generic):
        value = value.item()
    return str(value) if isinstance(value, Path | complex) else value


def _initial(state: State) -> dict[str, Any]:
    if not isinstance(state, Sum):
        return _initial(Sum([state])) if state.key else _plain(state)
    table = {name: entry for name, entry in _plain(state).items() if name != "terms"}
    for term in state.terms:
        table.setdefault(term.key or "term", []).append(_plain(term) if term.key else _initial(term))
    return table


def _fingerprint(function: Function, grid: Grid) -> Any:
    """Enough of a file or a callable to notice that it has changed."""
    if isinstance(function.source, ArrayFile):
        return function.source.digest()
    picks = [(np.array([0.13, 0.37, 0.46, 0.53, 0.71]) * count).astype(int) for count in grid.points]
    mesh = np.ix_(*(grid.coordinates(axis)[pick] for axis, pick in enumerate(picks)))
    samples = []
    for time in (0.0, 0.37, 5.3):
        try:
            samples.append(float(np.mean(np.abs(function.on(mesh)(time) + sum(mesh)))))
        except (ValueError, LookupError):  # It need not be defined at times that the run never reaches.
            samples.append(None)  # type: ignore[arg-type]
    return samples


def _differences(key: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        # A file may move with its folder; a potential's content is compared through its fingerprint.
        for name in (name for name in old | new if name != "path"):
            inner = list(_differences(f"{key}.{name}", old.get(name), new.get(name)))
            yield from [f"{key} has other values"] if inner and name == FINGERPRINT else inner
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(f"{key}[{index}]", *pair)
    elif old != new and not (
        isinstance(old, float) and isinstance(new, float) and math.isclose(old, new, rel_tol=1e-13)
    ):
        yield f"{key} was {_shown(old)} and is now {_shown(new)}"


def _shown(value: Any) -> str:
    return "not set" if value is None else show(value)


def physics_changes(old: dict[str, Any], new: dict[str, Any], *, are_wanted: bool) -> list[str]:
    """How the equation differs from a checkpoint's. Raises if the run cannot or must not go on so."""

    def compare(*tables: str) -> list[str]:
        return [change for name in tables for change in _differences(name, old.get(name), new.get(name))]

    components = (case["equation"]["components"] for case in (old, new))
    if fixed := [*compare("grid"), *_differences("equation.components", *components)]:
        raise InputError(
            f"Cannot resume: {'; '.join(fixed)}. A run keeps its grid. To go on with another, start a new "
            "run whose [[initial.file]] is this one."
        )
    changes = compare("equation", "absorber", "filter")
    if not are_wanted and (unwanted := changes or compare("initial")):
        raise InputError(
            f"Cannot resume, because the physics differs from the checkpoint's: {'; '.join(unwanted)}. Use "
            "another folder, or --overwrite. To change it in mid-run, use `nlde resume DIR --set …`."
        )
    return changes
