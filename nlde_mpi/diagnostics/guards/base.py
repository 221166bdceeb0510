"""What a guard is, what it is told, and what it answers."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...findings import Cause, Source
from ...grid import AXIS_NAMES
from .cost_limit import CostLimit
from .local_operator import LocalOperator
from .sampling import FieldSample
from .subject import Subject

# A relative l2 error above this is warned of: it would show in a plot.
LIMIT = 0.01
# What a remedy aims at: so far below the limit that a poor estimate still cures the run.
AIM = 0.002
# Smaller errors than this are not worth the time that a close estimate takes.
NEGLIGIBLE = 2e-4
# The guards that look ahead do so this many times in a run.
PARTS = 8


@dataclass
class Ledger:
    """What the guards have learnt so far.

    facts: the numbers that go into checkpoints, each under a name that only its own guard uses.
    errors: the largest estimate from each source.
    periodic: the names of the axes that are periodic on purpose, once that is decided.
    notes: lines for the user that put nothing in doubt, until they are said.
    remaining: the share of the first mass that an absorber has left.
    """

    facts: dict[str, float] = field(default_factory=dict)
    errors: dict[Source, float] = field(default_factory=dict)
    periodic: str | None = None
    notes: list[str] = field(default_factory=list)
    remaining: float = 1.0

    def stored(self) -> dict[str, Any]:
        """As a checkpoint holds it."""
        return {
            "guards": {name: float(value) for name, value in self.facts.items() if math.isfinite(value)},
            "errors": [source.stored() | {"error": error} for source, error in self.errors.items() if error],
        }

    @classmethod
    def from_stored(cls, state: Mapping[str, Any]) -> "Ledger":
        errors = {Source.from_stored(entry): entry["error"] for entry in state.get("errors", ())}
        return cls(dict(state.get("guards", {})), errors)

    def is_periodic(self, axis: int) -> bool:
        return AXIS_NAMES[axis] in (self.periodic or "")

    def integrate(self, name: str, rate: float, time: float) -> float:
        """The integral of a rate over all samples."""
        facts = self.facts
        if (elapsed := time - facts.get(f"{name}: time", time)) >= 0:
            self.add(name, elapsed * (rate + facts.get(f"{name}: rate", 0.0)) / 2)
            facts[f"{name}: time"], facts[f"{name}: rate"] = float(time), float(rate)
        return facts.get(name, 0.0)

    def add(self, name: str, amount: float) -> float:
        self.facts[name] = self.facts.get(name, 0.0) + float(amount)
        return self.facts[name]


class Explanation(NamedTuple):
    """A fault in words, and what cures it.

    hint: advice that the numbers below cannot express.
    spacing, span: the longest cell and the least box along the axis of the fault's source.
    layer: the absorber's width along that axis, and its strength.
    settings: other case keys with their values.
    """

    fault: str
    hint: str = ""
    spacing: float = math.inf
    span: tuple[float, float] = (math.inf, -math.inf)
    step: float = math.inf
    layer: tuple[float, float] | None = None
    settings: Mapping[str, Any] = {}


class Estimate(NamedTuple):
    """The relative l2 error that one source has made so far. `explain` is called only if that matters."""

    source: Source
    error: float
    explain: Callable[[], Explanation]


class Guard:
    """Estimates one kind of error from samples of the field, on one rank."""

    # Whether it examines times to come, and so needs no new field to say more.
    looks_ahead: ClassVar[bool] = False

    def __init__(self, subject: Subject, ledger: Ledger, cost: CostLimit, operator: LocalOperator) -> None:
        self.subject, self.grid, self.ledger = subject, subject.grid, ledger
        self.cost, self.operator = cost, operator

    def begin(self, sample: FieldSample) -> Iterator[Estimate]:
        """At the start, and after a resume."""
        return self.see(sample)

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        """At each later sample."""
        yield from ()

    def patience(self, sample: FieldSample) -> float:
        """The time within which it would like the next sample."""
        return math.inf

    def appointment(self, sample: FieldSample) -> float:
        """The next time at which it must have a sample, whatever that costs."""
        return math.inf

    def may_follow_from(self, other: Cause) -> bool:
        """Whether what it sees can be a mere effect of that cause, which is then the one to name."""
        return False


def share_beyond(shares: np.ndarray, band: np.ndarray, distances: np.ndarray) -> float:
    """The share of the mass that belongs past the end of the grid's points or modes, by how the `shares`
    fall across the outermost `band`. distances: of each point or mode from that end.
    """
    inside, distances = shares[band], distances[band]
    if not inside.any():
        return 0.0
    fall = inside[distances <= distances.min() + np.ptp(distances) / 4].mean() / inside.mean()
    # This power fits exponential tails of any steepness. Shares that rise outwards have a crest to come.
    return float(inside.sum() * min(fall, 2) ** 1.5)


def percent(share: float) -> str:
    return "all" if share >= 0.995 else f"{100 * share:.2g}%"


def error_of(size: float) -> str:
    rounded = float(f"{100 * size:.1g}")
    return f"an error of about {rounded:g}%" if rounded < 70 else "an error of the field's own size"


def grown_to(size: float, time: float) -> str:
    return f"By t = {time:.3g} that has already made {error_of(size)}"


def rounded_down(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit) * unit:.2g}")


def enough_points(count: float) -> int:
    """At least `count`, and quick to transform."""
    return min(factor * 2 ** max(0, math.ceil(math.log2(count / factor) - 1e-9)) for factor in (4, 5, 6))
