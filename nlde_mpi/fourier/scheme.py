"""How a field's FFTs are done."""

from dataclasses import dataclass
from typing import Any

from .tiles import Layout

_PLAIN_PLANES, _PLAIN_TILE = 2**18, 2**16
# The lengths that FFTW does in one pass.
_ONE_PASS = (8, 16, 32, 64, 128)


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
        planes = Layout(_PLAIN_PLANES, "in place" if middle in _ONE_PASS else "across")
        return cls("fftw", planes, Layout(_PLAIN_TILE, "in place" if outer in _ONE_PASS else "turned"))

    @classmethod
    def from_stored(cls, entries: dict[str, Any]) -> "Scheme":
        planes, lines = (Layout(int(entries[name][0]), str(entries[name][1])) for name in ("planes", "lines"))
        return cls(entries["engine"], planes, lines, tuple(map(str, entries["plans"])), entries["is_timed"])
