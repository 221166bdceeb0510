"""`--set table.key=value`"""

import re
from typing import Any

from ..errors import InputError
from ..validation import show, suggestion
from .text import MAX_NESTING, parse


def split(override: str) -> tuple[list[str], Any]:
    """The key's parts and the value: TOML if it reads as that, else the bare text."""
    key, equals, text = (part.strip() for part in override.partition("="))
    parts = re.sub(r"\[([0-9]+)\]", r".\1", key).split(".")
    if not equals or not 2 <= len(parts) <= MAX_NESTING or not all(parts):
        raise InputError(f"--set {show(override)} must have the form table.key=value, as in time.step=0.005.")
    try:
        return parts, parse(f"value = {' '.join(text.splitlines())}")["value"]
    except InputError:
        if text.startswith(("[", "{")):
            raise InputError(
                f"--set {key}: {show(text)} is not valid TOML. Put formulas in quotes."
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
                    f"--set: {parent} has {len(container)} entries; pick one, counting from {parent}.0."
                )
            key: Any = int(part)
        elif isinstance(container, dict):
            key = part
            container.setdefault(key, {})
        else:
            raise InputError(f"--set: {parent} is a single value and has no part '{part}'.")
        if depth == len(parts) - 1:
            container[key] = value
        container = container[key]


def require_parameter(name: str, parameters: dict[str, Any]) -> None:
    """A misspelt parameter would otherwise be defined, unused, and leave a sweep with equal runs."""
    if name not in parameters:
        hint = suggestion(name, parameters) if parameters else "It has no [parameters]."
        raise InputError(f"--set parameters.{name}: the case has no such parameter. {hint}")
