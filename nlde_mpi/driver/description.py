"""A problem as plain tables with the case file's keys, for storing it."""

import dataclasses
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..formulas.formula import Formula
from ..grid import Grid
from ..physics.arrays import ArrayFile
from ..physics.arrays.in_memory import Held, InMemory
from ..physics.energy_density import EnergyDensity
from ..physics.functions import Function
from ..physics.inputs import stored_arrays
from ..physics.states import InitialState, Sum
from .setup import Setup

# Keys that stand for what a file cannot hold.
PYTHON_OBJECT = "python"
FINGERPRINT = "fingerprint"


class _Table(dict[str, Any]):
    """The keys of a dataclass, which can tell what a missing one would stand for."""

    def __init__(self, origin: Any) -> None:
        keys = (each.name for each in dataclasses.fields(origin) if not each.metadata.get("is_derived"))
        entries = ((name, getattr(origin, name)) for name in keys)
        super().__init__({name: _plain(entry) for name, entry in entries if entry is not None})
        self._origin = origin

    def __reduce__(self) -> tuple:
        return dict, (dict(self),)

    def default(self, name: str) -> Any:
        """As it would be described; None if there is none."""
        field = next((each for each in dataclasses.fields(self._origin) if each.name == name), None)
        if field is None or field.default is field.default_factory:  # Both are MISSING.
            return None
        value = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
        try:
            return _plain(getattr(dataclasses.replace(self._origin, **{name: value}), name))
        except InputError:
            return None


def describe(problem: Setup, comm: MPI.Comm = MPI.COMM_SELF) -> dict[str, Any]:
    """Collective, so that the ranks share the reading of files."""
    tables = _tables(problem)
    for function, entry in _files_and_callables(problem, tables):
        entry[FINGERPRINT] = fingerprint(function, problem.grid, comm)
    # An initial file is known by its name, and may be gone at a resume. An array has only its values.
    arrays = (each for each in stored_arrays(problem.equation, problem.initial) if isinstance(each, InMemory))
    if held := [
        each.fingerprint(problem.grid, comm) for each in arrays if each.purpose.key.startswith("initial")
    ]:
        tables["initial"][FINGERPRINT] = held
    return tables


def _files_and_callables(problem: Setup, tables: dict[str, Any]) -> Iterator[tuple[Function, dict]]:
    for key, entries in tables["equation"].items():
        given = getattr(problem.equation, key, None)
        are_lists = isinstance(entries, list) and isinstance(given, list | tuple)
        for function, entry in zip(given, entries, strict=False) if are_lists else [(given, entries)]:  # type: ignore[arg-type]
            if isinstance(function, Function) and isinstance(entry, dict):
                yield function, entry


def modernised(stored: dict[str, Any], problem: Setup) -> dict[str, Any]:
    """A stored description as this release would have written it: with later keys, and today's digests."""
    tables = _completed(stored, _tables(problem))
    for function, entry in _files_and_callables(problem, tables):
        if isinstance(function.source, ArrayFile) and isinstance(entry.get(FINGERPRINT), str):
            entry[FINGERPRINT] = function.source.modernised_digest(entry[FINGERPRINT])
    return tables


def _completed(old: Any, new: Any) -> Any:
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [_completed(*pair) for pair in zip(old, new, strict=True)]
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return old
    defaults = {name: new.default(name) for name in new if name not in old} if isinstance(new, _Table) else {}
    present = {name: _completed(entry, new.get(name)) for name, entry in old.items()}
    return present | {name: entry for name, entry in defaults.items() if entry is not None}


def _tables(problem: Setup) -> dict[str, Any]:
    parts = {name: part for name in problem.tables() if (part := getattr(problem, name)) is not None}
    return {name: (_initial if name == "initial" else _plain)(part) for name, part in parts.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, Formula):
        return value.canonical
    if isinstance(value, Function):
        return {PYTHON_OBJECT: "callable"} if callable(value.source) else _plain(value.source)
    if isinstance(value, Held):
        return {PYTHON_OBJECT: "array"}
    if isinstance(value, EnergyDensity) and value.formula:
        return value.formula.canonical
    if dataclasses.is_dataclass(value):
        return _Table(value)
    if isinstance(value, Mapping):
        return {
            name: (_initial if isinstance(entry, InitialState) else _plain)(entry)
            for name, entry in value.items()
        }
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.generic):
        value = value.item()
    return str(value) if isinstance(value, Path | complex) else value


def _initial(state: InitialState) -> dict[str, Any]:
    if not isinstance(state, Sum):
        return _initial(Sum([state])) if state.key else _plain(state)
    table = _Table(state)
    del table["terms"]
    for term in state.terms:
        table.setdefault(term.key or "term", []).append(_plain(term) if term.key else _initial(term))
    return table


def fingerprint(function: Function, grid: Grid, comm: MPI.Comm) -> Any:
    """Enough of an array, a callable or disorder to notice that it has changed. Collective."""
    if function.is_array:
        return function.source.stored.fingerprint(grid, comm)
    picks = [(np.array([0.13, 0.37, 0.46, 0.53, 0.71]) * count).astype(int) for count in grid.points]
    mesh = np.ix_(*(grid.coordinates(axis)[pick] for axis, pick in enumerate(picks)))
    samples = []
    for time in (0.0, 0.37, 5.3):
        try:
            samples.append(float(np.mean(np.abs(function.on(mesh)(time) + sum(mesh)))))
        except (ValueError, LookupError):  # It need not be defined at times that the run never reaches.
            samples.append(None)  # type: ignore[arg-type]
    return samples
