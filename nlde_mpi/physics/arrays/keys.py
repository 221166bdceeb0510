"""What the user says about an array, and what the array is wanted for."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ... import validation as check
from ...errors import InputError
from ...grid import AXIS_NAMES, intervals

_ENDS = {"first": 0, "last": -1}
# For the key `time`, whose two words are no formulas.
TIME = check.read_by(
    lambda builder, key, value: value if value in list(_ENDS) else builder.numbers(key, value)
)


class Keys(NamedTuple):
    """The keys that fields and potentials share. None leaves the matter to the file."""

    dataset: str | Sequence[str] | None
    box: Sequence[Sequence[float]] | None
    axes: str | None
    endpoint: bool | None
    time: float | None
    time_index: int | None
    columns: Sequence[str] | None

    @classmethod
    def of(cls, owner: Any) -> "Keys":
        return cls(*(getattr(owner, key, None) for key in cls._fields))

    @property
    def picks_time(self) -> bool:
        return self.time is not None or self.time_index is not None


class Purpose(NamedTuple):
    """key: of the case, such as equation.V. components: of a field; None for a single function."""

    key: str = ""
    components: int | None = None
    is_real: bool = True

    def own_among(self, names: Sequence[str]) -> list[str]:
        """Those that are called as this key is. Beside a u, a small v is a spinor's component."""
        lasts = {name: name.rpartition("/")[2] for name in names}
        exact = [name for name, last in lasts.items() if last in self.own_names]
        lowered = [] if "u" in lasts.values() else [name.lower() for name in self.own_names]
        return exact or [name for name, last in lasts.items() if last.lower() in lowered]

    @property
    def own_names(self) -> list[str]:
        """What an array for this key is likely to be called."""
        name, _, index = self.key.rpartition(".")[2].rstrip("]").partition("[")
        if name != "A":
            return [name] if name and self.components is None and not index else []
        axis = AXIS_NAMES[int(index or 0) % 3]
        return [f"A{axis}", f"A_{axis}", *["A"] * (axis == "x")]


def settle_keys(owner: Any, section: str) -> None:
    """Replace those of a frozen dataclass's fields that are keys of arrays by their checked values."""
    if isinstance(owner.time, str) and owner.time in _ENDS and owner.time_index is None:
        object.__setattr__(owner, "time_index", _ENDS[owner.time])
        object.__setattr__(owner, "time", None)
    check.settle(owner, section, **{key: each for key, each in FILE_CHECKS.items() if hasattr(owner, key)})
    if owner.time is not None and owner.time_index is not None:
        raise InputError(f"Give {section}.time or {section}.time_index, not both.")


def index(name: str, value: Any) -> int:
    if not check.real(name, value).is_integer():
        raise InputError(f"{name} must be a whole number, counted from 0 or back from -1, not {value:g}.")
    return int(value)


def _file_path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{name} must be a file name, not {check.show(value)}.")
    return Path(os.path.expanduser(value)).absolute()  # noqa: PTH111 (Path's version raises on ~typo)


def _name(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} must be the name of an array or a column, not {check.show(value)}.")
    return value


def _dataset(name: str, value: Any) -> str | tuple[str, ...]:
    return check.each(name, value, _name) if check.is_list(value) and len(value) else _name(name, value)


def _columns(name: str, value: Any) -> tuple[str, ...]:
    return check.each(name, re.split(r"[,\s]+", value.strip()) if isinstance(value, str) else value, _name)


def _axes(name: str, value: Any) -> str:
    letters = re.sub(r"[,\s]", "", "".join(check.each(name, value, lambda _, each: str(each)))).lower()
    if not re.fullmatch("[xyzcrt]+", letters) or len(set(letters)) < len(letters):
        raise InputError(
            f'{name} must have a letter for each axis of the array, as "yx" or "xyc" has, not '
            f"{check.show(value)}."
        )
    return letters


FILE_CHECKS: dict[str, Any] = {
    "path": _file_path,
    "dataset": check.optional(_dataset),
    "box": check.optional(intervals),
    "axes": check.optional(_axes),
    "endpoint": check.optional(check.flag),
    "columns": check.optional(_columns),
    "time": check.optional(check.real),
    "time_index": check.optional(index),
}
