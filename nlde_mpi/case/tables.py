"""From TOML tables to objects. The dataclasses are the schema: each field is a key."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .. import validation as check
from ..driver.description import FINGERPRINT
from ..errors import InputError
from ..formulas.formula import VARIABLES, Formula
from ..grid import Grid
from ..parallel.process_grid import Parallel
from ..physics.absorber import Absorber
from ..physics.arrays import ArrayFile
from ..physics.equation import Equation
from ..physics.filter import Filter
from ..physics.states import KINDS, InitialState, Spinor, Sum
from ..physics.terms import TERMS, Cubic
from ..problems import Output, Simulation, Time
from ..stationary.settings import Stationary
from ..steppers.base import Solver
from .constants import Constants

TABLES: dict[str, Any] = {
    "equation": Equation,
    "grid": Grid,
    "time": Time,
    "output": Output,
    "absorber": Absorber,
    "filter": Filter,
    "solver": Solver,
    "parallel": Parallel,
    "stationary": Stationary,
}
_FUNCTION_KEYS = (*(key for key, kind in TERMS.items() if not issubclass(kind, Cubic)), "psi", "regions")


def keys_of(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def anchor_paths(value: Any, folder: Path) -> Any:
    """A copy in which file names are absolute, so that a resume finds them from anywhere."""
    if isinstance(value, list):
        return [anchor_paths(entry, folder) for entry in value]
    if not isinstance(value, dict):
        return value
    tables = {
        key: entry if key in ("parameters", "regions") else anchor_paths(entry, folder)
        for key, entry in value.items()
    }
    if isinstance(path := tables.get("path"), str) and not path.startswith("~"):
        tables["path"] = str((folder / path).absolute())
    return tables


def build(tables: dict[str, Any]) -> Simulation:
    if "stationary" in tables and "time" not in tables:
        raise InputError("The case has no [time] table. Its [stationary] table is for `nlde stationary`.")
    parts = _parts(tables, "initial", "time")
    parts.pop("stationary", None)
    simulation = Simulation(**parts)
    object.__setattr__(simulation, "source", tables)
    return simulation


def build_stationary(tables: dict[str, Any]) -> Any:
    """The tables that only a run in time uses are checked, and left aside."""
    from ..problems.stationary import StationaryProblem  # SciPy's solvers are slow to import.

    parts: dict[str, Any] = {"initial": None} | _parts(tables, "stationary")
    problem = StationaryProblem(**{key: parts[key] for key in keys_of(StationaryProblem) if key in parts})
    object.__setattr__(problem, "source", tables)
    return problem


def _parts(tables: dict[str, Any], *required: str) -> dict[str, Any]:
    _require_known("", tables, [*TABLES, "initial", "parameters"])
    for name in ("equation", "grid", *required):
        if name not in tables:
            raise InputError(f"The case has no [{name}] table.")
    for name, table in tables.items():
        _require_table(name, table)
    builder = _Builder(Constants(tables.get("parameters", {}), tables["equation"].get("epsilon", 1)))
    parts = {
        name: builder.instance(kind, name, tables[name]) for name, kind in TABLES.items() if name in tables
    }
    if "initial" in tables:
        parts["initial"] = builder.initial("initial", tables["initial"])
    return parts


def _require_table(name: str, table: Any) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a table, written [{name}], not {check.show(table)}.")


def _require_known(name: str, table: dict[str, Any], known: Iterable[str]) -> None:
    known = list(known)
    for key in (key for key in table if key not in known):
        homes = [home for home, kind in {**TABLES, "initial": Spinor}.items() if key in keys_of(kind)]
        hint = f"It belongs in [{homes[0]}]." if homes else check.suggestion(key[:60], known)
        shown = check.show(f"{name}.{key}" if name else key)
        raise InputError(f"Unknown {'key' if name or homes else 'table'} {shown}. {hint}")


class _Builder:
    def __init__(self, constants: Constants) -> None:
        self._constants = constants

    def instance(self, kind: Any, name: str, table: Any) -> Any:
        _require_table(name, table)
        _require_known(name, table, keys_of(kind))
        values = {}
        for field in dataclasses.fields(kind):
            key = f"{name}.{field.name}"
            if field.name not in table:
                if field.default is field.default_factory is dataclasses.MISSING:
                    raise InputError(f"{key} is missing.")
            elif field.name in _FUNCTION_KEYS:
                values[field.name] = self._functions(key, table[field.name])
            elif isinstance(table[field.name], str | list) and _takes_text(field):
                values[field.name] = table[field.name]
            else:
                values[field.name] = self._numbers(key, table[field.name])
        return kind(**values)

    def _numbers(self, key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [self._numbers(f"{key}[{index}]", entry) for index, entry in enumerate(value)]
        return Formula(key, value, self._constants).value if isinstance(value, str) else value

    def _functions(self, key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [self._functions(f"{key}[{index}]", entry) for index, entry in enumerate(value)]
        if isinstance(value, dict) and key == "output.regions":
            return {name: self._functions(f"{key}.{name}", entry) for name, entry in value.items()}
        if isinstance(value, dict):
            return self.instance(ArrayFile, key, {k: entry for k, entry in value.items() if k != FINGERPRINT})
        term = TERMS.get(key.removeprefix("equation."))
        variables = term.variables if term else VARIABLES
        return Formula(key, value, self._constants, variables) if isinstance(value, str) else value

    def initial(self, name: str, table: Any) -> InitialState:
        """The sum of psi and of every state listed. amplitude, phase and mass apply to that sum."""
        _require_table(name, table)
        _require_known(name, table, [*keys_of(Spinor), *KINDS, "term"])
        own = {key: value for key, value in table.items() if key in keys_of(Spinor)}
        terms = []
        for key, entries in ((key, entries) for key, entries in table.items() if key not in own):
            for entry in entries if isinstance(entries, list) else [entries]:
                inner = f"{name}.{key}"
                terms.append(
                    self.initial(inner, entry) if key == "term" else self.instance(KINDS[key], inner, entry)
                )
        if not terms:
            if "psi" not in own:
                raise InputError(f"[{name}] needs psi, or a state such as [[initial.packet]].")
            return self.instance(Spinor, name, own)
        if "psi" in own:
            terms.insert(0, self.instance(Spinor, name, {"psi": own.pop("psi")}))
        total = Sum(terms, **{key: self._numbers(f"{name}.{key}", value) for key, value in own.items()})
        return terms[0] if len(terms) == 1 and total.factor == 1 and total.mass is None else total


def _takes_text(field: dataclasses.Field) -> bool:
    kinds = getattr(field.type, "__args__", (field.type,))
    return any(kind in (str, Path, bool) for kind in kinds)
