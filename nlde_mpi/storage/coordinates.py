"""The points of a field's axes, by name and by position."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..grid import AXIS_NAMES


class _Axes:
    """`["x"]` and `.x` are an axis's points. `[0]` and `.mesh[0]` are shaped to broadcast against a field."""

    __slots__ = ()

    def __getattr__(self: Any, name: str) -> np.ndarray:
        if len(name) == 1 and name in self:
            return self[name]
        raise AttributeError(f"The coordinates have no {name!r}.")

    @property
    def mesh(self: Any) -> tuple[np.ndarray, ...]:
        return np.ix_(*self.values())


class NamedCoordinates(_Axes, dict):
    """A dict by name, which can be indexed by position too."""

    def __getitem__(self, key: Any) -> Any:
        return dict.__getitem__(self, key) if isinstance(key, str) else self.mesh[key]


class MeshCoordinates(_Axes, tuple):
    """A tuple of arrays that broadcast, which can be indexed by name too."""

    def __getitem__(self, key: Any) -> Any:
        return dict(self.items())[key] if isinstance(key, str) else tuple.__getitem__(self, key)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self.keys()

    def keys(self) -> list[str]:
        return list(AXIS_NAMES[: len(self)])

    def values(self) -> list[np.ndarray]:
        return [points.ravel() for points in self]

    def items(self) -> Iterator[tuple[str, np.ndarray]]:
        return zip(self.keys(), self.values(), strict=True)
