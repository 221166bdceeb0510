"""From TOML tables to objects. The dataclasses are the schema: each field is a key."""

import copy
import dataclasses
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from .. import validation as check
from ..driver.description import FINGERPRINT
from ..errors import InputError
from ..formulas.formula import VARIABLES, Formula
from ..physics.arrays import ArrayFile
from ..physics.couplings import Field
from ..physics.disorder import Disorder
from ..physics.states import KINDS, FieldFile, InitialState, Spinor, Sum
from ..physics.terms import TERMS, Cubic
from ..problems import KINDS as PROBLEMS
from . import overrides as settings
from .constants import Constants
from .text import limit_nesting

TABLES: dict[str, Any] = {
    name: Field if name == "fields" else classes[0]
    for kind in PROBLEMS.values()
    for name, classes in kind.tables().items()
    if name != "initial"
}
_FUNCTION_KEYS = [key for key, kind in TERMS.items() if not issubclass(kind, Cubic)]


def keys_of(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def anchor_paths(value: Any, folder: Path) -> Any:
    """A copy in which file names are absolute, so that a resume finds them from anywhere."""
    if isinstance(value, list):
        return [anchor_paths(entry, folder) for entry in value]
    if not isinstance(value, dict):
        return value
    tables = {
        key: entry if key in ("parameters", "regions", "observables") else anchor_paths(entry, folder)
        for key, entry in value.items()
    }
    for key in ("path", "states"):
        if isinstance(path := tables.get(key), str) and not path.startswith("~"):
            tables[key] = str((folder / path).absolute())
    return tables


def overridden(tables: dict[str, Any], overrides: settings.Overrides) -> dict[str, Any]:
    """A copy of the tables with these values."""
    tables = copy.deepcopy(tables)
    for parts, value in settings.entries(overrides):
        if parts[0] == "parameters" and isinstance(known := tables.get("parameters", {}), dict):
            settings.require_parameter(parts[1], known)
        settings.apply(tables, parts, value)
    limit_nesting(tables)
    return anchor_paths(tables, Path.cwd())


def kinds_in(tables: dict[str, Any]) -> list[str]:
    """The kinds of problem that the tables describe. Without any they are a run that lacks its [time]."""
    return [kind for kind in PROBLEMS if kind in tables] or ["time"]


def build(tables: dict[str, Any], kind: str | None = None) -> Any:
    """The problem of that kind, by default the first. Tables of other kinds are checked, and left aside."""
    kind = kind or kinds_in(tables)[0]
    if kind not in tables and (other := kinds_in(tables)[0]) in tables:
        command = "run" if other == "time" else other
        raise InputError(f"The case has no [{kind}] table. Its [{other}] table is for `nlde {command}`.")
    own = PROBLEMS[kind].tables()
    for name in (name for name in ("fields", "maxwell") if name in tables and name not in own):
        raise InputError(f"[{name}] is part of the equation, and cannot be used with [{kind}].")
    required = [kind] if type(None) in own["initial"] else ["initial", kind]
    parts: dict[str, Any] = {"initial": None} | _parts(tables, *required)
    if "time" in parts and "stationary" in parts and "freeze_terms" not in tables["stationary"]:
        parts["stationary"] = dataclasses.replace(parts["stationary"], freeze_terms=True)
    if kind != "time" and "time" in parts:
        parts |= _without_the_runs_states(parts)
    problem = PROBLEMS[kind](**{name: part for name, part in parts.items() if name in own})
    object.__setattr__(problem, "source", tables)
    object.__setattr__(problem, "rebuild", partial(_rebuilt, tables, kind))
    return problem


def _without_the_runs_states(parts: dict[str, Any]) -> dict[str, Any]:
    """The run's overlaps, and the file that it starts from, may name the very states that are to be found."""
    changed = {"output": dataclasses.replace(parts["output"], overlaps={})} if "output" in parts else {}
    leaves = parts["initial"].leaves if parts["initial"] else ()
    needs_no_guess = parts["equation"].is_linear and any(isinstance(leaf, FieldFile) for leaf in leaves)
    return changed | ({"initial": None} if needs_no_guess else {})


def _rebuilt(tables: dict[str, Any], kind: str, overrides: settings.Overrides) -> Any:
    return build(overridden(tables, overrides), kind)


def _parts(tables: dict[str, Any], *required: str) -> dict[str, Any]:
    _require_known("", tables, [*TABLES, "initial", "parameters"])
    for name in ("equation", "grid", *required):
        if name not in tables:
            raise InputError(f"The case has no [{name}] table.")
    for name, table in tables.items():
        _require_table(name, table)
    builder = Builder(Constants(tables.get("parameters", {}), tables["equation"].get("epsilon", 1)))
    parts = {}
    for name in (name for name in TABLES if name in tables):
        read = partial(builder.instance, TABLES[name])
        parts[name] = _by_name(builder, read, tables[name]) if name == "fields" else read(name, tables[name])
    if "initial" in tables:
        parts["initial"] = builder.initial("initial", tables["initial"])
    return parts


def _by_name(builder: "Builder", read: Callable[[str, Any], Any], table: dict[str, Any]) -> Any:
    if not all(isinstance(entry, dict) for entry in table.values()):
        raise InputError("Each field needs a table with its name, as in [fields.phi].")
    return builder.by_name(read, "fields", table)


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


class Builder:
    """Makes arguments of a case file's values. Each method takes the key, for messages, and the value."""

    def __init__(self, constants: Constants) -> None:
        self.constants = constants

    def instance(self, kind: Any, name: str, table: Any) -> Any:
        _require_table(name, table)
        _require_known(name, table, keys_of(kind))
        values = {}
        for field in dataclasses.fields(kind):
            key = f"{name}.{field.name}"
            if field.name not in table:
                if field.default is field.default_factory is dataclasses.MISSING:
                    raise InputError(f"{key} is missing.")
            elif "reader" in field.metadata:
                values[field.name] = field.metadata["reader"](self, key, table[field.name])
            elif name == "equation" and field.name in _FUNCTION_KEYS:
                values[field.name] = self.functions(key, table[field.name])
            elif isinstance(table[field.name], str | list) and _takes_text(field):
                values[field.name] = table[field.name]
            else:
                values[field.name] = self.numbers(key, table[field.name])
        return kind(**values)

    def numbers(self, key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [self.numbers(f"{key}[{index}]", entry) for index, entry in enumerate(value)]
        return Formula(key, value, self.constants).value if isinstance(value, str) else value

    def functions(self, key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [self.functions(f"{key}[{index}]", entry) for index, entry in enumerate(value)]
        if isinstance(value, dict):
            table = {name: entry for name, entry in value.items() if name != FINGERPRINT}
            return self.instance(_kind_of_function(key, table), key, table)
        term = TERMS.get(key.removeprefix("equation."))
        variables = term.variables if term else VARIABLES
        return Formula(key, value, self.constants, variables) if isinstance(value, str) else value

    def by_name(self, read: Callable[[str, Any], Any], key: str, value: Any) -> Any:
        """A table whose keys are the user's own."""
        if not isinstance(value, dict):
            return value
        return {name: read(f"{key}.{name}", entry) for name, entry in value.items()}

    def initial(self, name: str, table: Any) -> InitialState:
        """The sum of psi and of every state listed. The keys that all states have apply to that sum."""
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
        read = {key: self.functions if key == "multiplier" else self.numbers for key in own}
        total = Sum(terms, **{key: read[key](f"{name}.{key}", value) for key, value in own.items()})
        return terms[0] if len(terms) == 1 and total.is_unscaled else total


def _kind_of_function(key: str, table: dict[str, Any]) -> Any:
    """The class whose keys the table has."""
    kinds = [kind for kind in (ArrayFile, Disorder) if table.keys() & keys_of(kind)]
    if not kinds:
        raise InputError(
            f"{key} must have a path for an array file, or a strength and a correlation_length for a random "
            f"potential. It has {', '.join(map(check.show, table)) or 'no keys'}."
        )
    return kinds[0]


def _takes_text(field: dataclasses.Field) -> bool:
    kinds = getattr(field.type, "__args__", (field.type,))
    return any(kind in (str, Path, bool) for kind in kinds)
