"""The points of a sweep: one problem, read once, with every combination of some values."""

import itertools
import json
import math
import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from mpi4py import MPI

from ... import validation as check
from ...case import overrides, read_case
from ...case.constants import Constants
from ...case.tables import build, kinds_in, overridden
from ...driver.description import describe, fingerprint
from ...errors import InputError
from ...formulas.formula import Formula
from ...physics.functions import Function
from ...problems.base import Problem
from ...wording import option
from ..named_files import parts_of, paths_in
from ..tables import label_of

MOST_POINTS = 100_000
_LONGEST_LABEL = 120


class Spelt(NamedTuple):
    """A value with the text that the user typed, which names its folder."""

    value: Any
    text: str


class Points:
    """case: the tables that all points share, or the description of a problem that has none.
    varied, values, labels: each key's values; each point's; and each point's as part of a folder's name.
    """

    def __init__(
        self, case: Any, vary: Mapping[str, Any], fixed: overrides.Overrides, stationary: bool
    ) -> None:
        spelt = _checked(vary)
        self.varied = {key: [each.value for each in values] for key, values in spelt.items()}
        self.values = [
            dict(zip(spelt, each, strict=True)) for each in itertools.product(*self.varied.values())
        ]
        texts = [[re.sub(r"[^A-Za-z0-9.+-]", "_", each.text) for each in values] for values in spelt.values()]
        self.labels = ["_".join(parts)[:_LONGEST_LABEL] for parts in itertools.product(*texts)]
        self._object: Problem | None = None
        if isinstance(case, str | os.PathLike):
            self.case = read_case(case, fixed)
            stationary = stationary or any(key.startswith("stationary.") for key in spelt)
            self.kind = "stationary" if stationary else kinds_in(self.case)[0]
        elif not isinstance(case, Problem):
            kinds = "a case file's path, a Simulation or a StationaryProblem"
            raise InputError(f"A sweep needs {kinds}, not {check.show(case)}.")
        elif case.source is not None:
            self.case, self.kind = overridden(case.source, fixed), case.kind
        else:
            changes = {".".join(parts): value for parts, value in overrides.entries(fixed)}
            self._object, self.kind = case.varied(changes), case.kind
            self.case = _described(self._object)

    def problem(self, index: int) -> Problem:
        if self._object is not None:
            return self._object.varied(self.values[index])
        return build(self.tables(index), self.kind)

    def tables(self, index: int) -> Any:
        """None for a problem that no case file describes."""
        return None if self._object else overridden(self.case, self.values[index])

    def end(self, index: int) -> float:
        """A point's time.end, found without building its problem; 0 if it has none."""
        try:
            if self.kind != "time" or self._object:
                return self.problem(index).time.end if self.kind == "time" else 0.0  # type: ignore[attr-defined]
            tables = self.tables(index)
            constants = Constants(tables.get("parameters", {}), tables["equation"].get("epsilon", 1))
            return check.real("time.end", Formula("time.end", str(tables["time"]["end"]), constants).value)
        except (InputError, LookupError, TypeError, AttributeError):
            return 0.0

    def paths(self) -> list[str]:
        """Of the files that any point names."""
        pairs = ((key, each) for key, values in self.varied.items() for each in values)
        given = [{key.rpartition(".")[2]: each} for key, each in pairs if not isinstance(each, int | float)]
        return paths_in([self.case, overridden({"values": given}, ())])


def _described(problem: Problem) -> dict[str, Any]:
    """A run's own description samples only the equation's callables and arrays."""
    tables = describe(problem)
    for name in tables.keys() & {"initial", "output", "fields", "maxwell"}:
        functions = (each for each in parts_of(getattr(problem, name)) if isinstance(each, Function))
        if opaque := [each for each in functions if callable(each.source) or each.is_array]:
            tables[name]["python samples"] = [
                fingerprint(each, problem.grid, MPI.COMM_SELF) for each in opaque
            ]
    # Another machine may round the samples otherwise.
    return json.loads(json.dumps(tables, default=str), parse_float=lambda text: float(f"{float(text):.12g}"))


def identity(value: Any) -> str:
    """A text that is the same for equal values, such as 1 and 1.0."""
    if isinstance(value, float):  # A shortcut, since a sweep may have 100,000 of them.
        return repr(value)
    return json.dumps(json.loads(json.dumps(value, default=str), parse_int=float), sort_keys=True)


def _checked(vary: Mapping[str, Any]) -> dict[str, list[Spelt]]:
    name = option("--vary", "vary")
    if not isinstance(vary, Mapping) or not vary:
        example = option("--vary 'time.step=[0.1, 0.05]'", "{'time.step': [0.1, 0.05]}")
        raise InputError(f"{name} needs a key with its values, as in {example}.")
    for key, values in vary.items():
        if not check.key_parts(str(key)):
            raise InputError(f"{name}: {check.show(key)} must name a table and a key, as time.step does.")
        if not (check.is_list(values) or isinstance(values, range)) or not len(values):
            raise InputError(
                f"{name} {key} needs a list of values, such as [0.5, 1], not {check.show(values)}."
            )
    if (count := math.prod(map(len, vary.values()))) > MOST_POINTS:
        raise InputError(f"The sweep has {count:,} combinations; the limit is {MOST_POINTS:,}.")
    varied = {}
    for key, values in vary.items():
        plain = (each if isinstance(each, Spelt) else overrides.plain(key, each) for each in values)
        varied[key] = [each if isinstance(each, Spelt) else Spelt(each, label_of(each)) for each in plain]
        if len({identity(each.value) for each in varied[key]}) < len(values):
            raise InputError(f"{name} {key} has a value twice. Write decimals with a point.")
    return varied
