"""Checks of single values. Each takes the name under which the user knows the value."""

import difflib
import math
import numbers
import re
import reprlib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from .errors import InputError

T = TypeVar("T")
MAX_NESTING = 10


def read_by(reader: Callable[[Any, str, Any], Any]) -> dict[str, Any]:
    """Metadata for a field that a case file gives neither as numbers nor as text.

    reader(builder, key, value) makes the argument from the file's value; see `case.tables.Builder`.
    """
    return {"reader": reader}


FUNCTIONS = read_by(lambda builder, key, value: builder.functions(key, value))
NAMED_FUNCTIONS = read_by(lambda builder, key, value: builder.by_name(builder.functions, key, value))


def key_parts(key: str) -> list[str]:
    """Nothing, unless it has the form table.key."""
    parts = re.sub(r"\[([0-9]+)\]", r".\1", key.strip()).split(".")
    return parts if 2 <= len(parts) <= MAX_NESTING and all(parts) else []


def show(value: Any) -> str:
    """A value as it appears in messages, cut short if need be."""
    shortened = reprlib.Repr()
    shortened.maxstring = 70
    try:
        return shortened.repr(value)
    except ValueError:
        return "a number too long to print"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}."


def real(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a real number, not {show(value)}.")
    try:
        if math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise InputError(f"{name} must be finite, not {show(value)}.")


def positive(name: str, value: Any) -> float:
    number = real(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}.")
    return number


def within(name: str, value: Any, least: float, most: float) -> float:
    number = real(name, value)
    if not least <= number <= most:
        raise InputError(f"{name} must lie between {least:g} and {most:g}, not {number:g}.")
    return number


def whole(name: str, value: Any, least: int = 1) -> int:
    number = real(name, value)
    if not number.is_integer() or not least <= number < 2**53:
        raise InputError(f"{name} must be a whole number from {least} to 2^53, not {number:g}.")
    return int(number)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {show(value)}.")
    return value


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """The option that `value` spells, whatever its case, hyphens, underscores and spaces."""
    options = list(options)
    for option in options:
        if isinstance(value, str) and _letters(value) == _letters(option):
            return option
    raise InputError(f"{name} cannot be {show(value)}. {suggestion(show(value).strip(chr(39)), options)}")


def _letters(word: str) -> str:
    return "".join(letter for letter in word.lower() if letter not in "-_ \t\u00a0\u2010\u2011\u2013\u2212")


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def each(name: str, values: Any, check: Callable[[str, Any], T]) -> tuple[T, ...]:
    """Check every entry of a list. A lone value counts as a list of one."""
    if not is_list(values):
        return (check(name, values),)
    return tuple(check(f"{name}[{index}]", value) for index, value in enumerate(values))


def one_per_axis(name: str, values: tuple, dimension: int) -> None:
    if len(values) != dimension:
        hint = " Write decimals with a point, not a comma." if len(values) > dimension else ""
        raise InputError(f"{name} needs one entry per axis: {dimension}, not {len(values)}.{hint}")


def settle(instance: Any, section: str, **checks: Callable[[str, Any], Any]) -> None:
    """Replace fields of a frozen dataclass by their checked values."""
    for field, check in checks.items():
        object.__setattr__(instance, field, check(f"{section}.{field}", getattr(instance, field)))


def optional(check: Callable[[str, Any], T]) -> Callable[[str, Any], T | None]:
    return lambda name, value: None if value is None else check(name, value)


def list_of(check: Callable[[str, Any], T]) -> Callable[[str, Any], tuple[T, ...]]:
    return lambda name, values: each(name, values, check)


def one_of(*options: str) -> Callable[[str, Any], str]:
    return lambda name, value: choice(name, value, options)
