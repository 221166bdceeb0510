"""Single values that replace those of a case: `--set table.key=value`, or a dict in Python."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..validation import is_list, key_parts, show, suggestion
from ..wording import option
from .text import parse

Overrides = Mapping[str, Any] | Iterable[str]


def _name() -> str:
    return option("--set", "The override")


def entries(overrides: Overrides) -> Iterator[tuple[list[str], Any]]:
    """Each key's parts with its value. A dict has keys such as "time.step", or a dict for each table."""
    if not isinstance(overrides, Mapping):
        yield from map(split, [overrides] if isinstance(overrides, str) else overrides)
        return
    for key, value in overrides.items():
        if isinstance(value, Mapping) and "." not in str(key):
            yield from entries({f"{key}.{name}": entry for name, entry in value.items()})
        elif parts := key_parts(str(key)):
            yield parts, plain(key, value)
        else:
            raise InputError(f"{_name()} {show(key)} must name a table and a key, as 'time.step' does.")


def plain(key: str, value: Any) -> Any:
    """A Python value as a case file would hold it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): plain(key, entry) for name, entry in value.items()}
    if is_list(value):
        return [plain(key, entry) for entry in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, complex):
        return repr(value)
    if not isinstance(value, int | float | str):
        raise InputError(
            f"{key} cannot be {show(value)} here: a case holds numbers, text, lists and tables. "
            "For other objects, use dataclasses.replace on the simulation."
        )
    return value


def split(override: str) -> tuple[list[str], Any]:
    """The key's parts and the value: TOML if it reads as that, else the bare text."""
    key, equals, text = (part.strip() for part in str(override).partition("="))
    parts = key_parts(key)
    if not equals or not parts:
        raise InputError(
            f"{_name()} {show(override)} must have the form table.key=value, as in time.step=0.005."
        )
    try:
        return parts, parse(f"value = {' '.join(text.splitlines())}")["value"]
    except InputError:
        if text.startswith(("[", "{")):
            raise InputError(
                f"{_name()} {key}: {show(text)} is not valid TOML. Put formulas in quotes."
            ) from None
        return parts, text


def apply(tables: dict[str, Any], parts: list[str], value: Any) -> None:
    """A number among the parts picks an entry of a list; a list of one table needs none."""
    container: Any = tables
    for depth, part in enumerate(parts):
        parent = ".".join(parts[:depth])
        is_index = re.fullmatch("[0-9]{1,9}", part)
        if isinstance(container, list) and len(container) == 1 and not is_index:
            container = container[0]
        if isinstance(container, list):
            if not is_index or int(part) >= len(container):
                raise InputError(
                    f"{_name()}: {parent} has {len(container)} entries; pick one, counting from {parent}.0."
                )
            key: Any = int(part)
        elif isinstance(container, dict):
            key = part
            container.setdefault(key, {})
        else:
            raise InputError(f"{_name()}: {parent} is a single value and has no part '{part}'.")
        if depth == len(parts) - 1:
            container[key] = value
        container = container[key]


def require_parameter(name: str, parameters: dict[str, Any]) -> None:
    """A misspelt parameter would otherwise be defined, unused, and leave a sweep with equal runs."""
    if name not in parameters:
        hint = suggestion(name, parameters) if parameters else "It has no [parameters]."
        raise InputError(f"{_name()} parameters.{name}: the case has no such parameter. {hint}")
