"""How a field's FFTs are done."""

from dataclasses import dataclass
from typing import Any

from .engines import ENGINES
from .tiles import Layout

_PLAIN_PLANES, _PLAIN_TILE, _DIRECT_TILE = 2**18, 2**16, 2**17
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
    def plain(cls, outer: int, middle: int, engine: str = "fftw") -> "Scheme":
        """A good guess for axes of these lengths."""
        planes = Layout(_PLAIN_PLANES, "in place" if middle in _ONE_PASS else "across")
        lines = Layout(_PLAIN_TILE, "in place" if outer in _ONE_PASS else "turned")
        is_direct = ENGINES[engine].is_direct
        return cls(
            engine,
            Layout(_PLAIN_PLANES, "direct") if is_direct(middle) else planes,
            Layout(_DIRECT_TILE, "direct") if is_direct(outer) else lines,
        )

    @classmethod
    def from_stored(cls, entries: dict[str, Any]) -> "Scheme":
        planes, lines = (Layout(int(entries[name][0]), str(entries[name][1])) for name in ("planes", "lines"))
        return cls(entries["engine"], planes, lines, tuple(map(str, entries["plans"])), entries["is_timed"])
