"""How a field's FFTs are done."""

from dataclasses import dataclass
from typing import Any

from .tiles import Layout

# Whole planes are the fastest tiles while every core's share of the last cache holds them.
_PLAIN_TILE = 2**16


@dataclass(frozen=True)
class Scheme:
    """Two runs with one scheme, machine and process grid agree bit for bit.

    planes, lines: the layouts of the FFTs along the middle and the outer axis.
    plans: as the engine has saved them.
    is_timed: whether it was chosen by timing.
    """

    engine: str
    planes: Layout
    lines: Layout
    plans: tuple[str, ...] = ()
    is_timed: bool = False

    @classmethod
    def plain(cls, outer: int, middle: int) -> "Scheme":
        """A good guess for axes of these lengths."""
        # In place where FFTW does a line in one pass, or where two buffers would overflow the cache.
        planes, lines = (Layout(_PLAIN_TILE, n in (32, 64, 128) or n >= 384) for n in (middle, outer))
        return cls("fftw", planes, lines)

    @classmethod
    def from_stored(cls, entries: dict[str, Any]) -> "Scheme":
        planes, lines = (
            Layout(int(entries[name][0]), bool(entries[name][1])) for name in ("planes", "lines")
        )
        return cls(entries["engine"], planes, lines, tuple(map(str, entries["plans"])), entries["is_timed"])
