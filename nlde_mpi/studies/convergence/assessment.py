"""The whole error of one run: from its step, its grid and its box."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

from ...findings import Finding
from ...physics.states import Noise
from .refinement import SOURCES, Ladder
from .runner import Difference, End, Runner, Stopped
from .settings import Setting, leaves

# A run this short is always made, since a second rung confirms the first.
_CHEAP_SECONDS = 0.3
# No ladder goes on to a run that is longer than both.
_LONG_SECONDS, _LONG_RUNS = 10.0, 12
_MOST_RUNGS = 8
_NEGLIGIBLE, _MINOR = 0.03, 0.1


@dataclass(frozen=True)
class Estimate:
    """The error from one source, or from all.

    field: in the l2 norm, at the end; NaN if it was not measured.
    uncertainty: of that figure.
    diagnostics: the error of each one's last value.
    caveat: why the figure cannot be trusted, or was not measured; empty if it can.
    """

    field: float
    uncertainty: float
    diagnostics: Mapping[str, float] = dataclasses.field(default_factory=dict)
    caveat: str = ""


@dataclass(frozen=True)
class Assessment:
    """norm: of the initial field. values: the last diagnostics. periodic: axes whose box is no error."""

    setting: Setting
    norm: float
    values: dict[str, float]
    sources: dict[str, Estimate]
    total: Estimate
    periodic: str
    warnings: tuple[Finding, ...]

    @property
    def dominant(self) -> str | None:
        sizes = {name: each.field for name, each in self.sources.items() if not math.isnan(each.field)}
        return max(sizes, key=sizes.__getitem__, default=None)

    def meets(self, tolerance: float) -> bool:
        return not self.total.caveat and self.total.field + self.total.uncertainty <= tolerance


class Survey:
    """The ladders of one run. If `explore` is stopped, `assessment` has what was found so far."""

    def __init__(self, runner: Runner, base: End, open_axes: list[int], tolerance: float | None) -> None:
        self._runner, self.base, self._tolerance = runner, base, tolerance
        self.stop: Stopped | None = None
        names = base.setting.grid.axis_names
        self._periodic = "".join(name for axis, name in enumerate(names) if axis not in open_axes)
        self._has_noise = any(isinstance(state, Noise) for state in leaves(runner.variants.case.initial))
        sources = SOURCES[:1] if self._has_noise else SOURCES if open_axes else SOURCES[:2]
        self.ladders = {source: Ladder(source, runner, base, open_axes) for source in sources}

    def explore(self) -> None:
        """A rung for each source in turn, so that a short budget still tells something of all."""
        longest = max(_LONG_SECONDS, _LONG_RUNS * self._runner.seconds(self.base.setting))
        while wanting := [each for each in self.ladders.values() if self._wants_more(each, longest)]:
            for ladder in wanting:
                try:
                    ladder.climb()
                except Stopped as error:
                    if error.is_final:
                        raise
                    ladder.obstacle, self.stop = str(error), error
        # With a tolerance, the budget may be better spent on a refinement.
        if self.stop is not None and self._tolerance is None and self.assessment().total.caveat:
            raise self.stop

    def _negligible(self) -> float:
        sizes = [ladder.size for ladder in self.ladders.values() if ladder.rungs]
        return _NEGLIGIBLE * max([self._tolerance or 0.0, *sizes])

    def is_minor(self, ladder: Ladder) -> bool:
        """Beside an error that is too large. It may be that one's side effect."""
        largest = max((each.size for each in self.ladders.values() if each.rungs), default=0)
        grid = self.ladders.get("grid")
        # A coarse grid sends spurious waves far, and then a larger box only seems to help.
        share = 1 if ladder.source == "box" and grid is not None and grid.size == largest else _MINOR
        return largest > (self._tolerance or 0) and ladder.size < share * largest

    def _wants_more(self, ladder: Ladder, longest: float) -> bool:
        count = len(ladder.rungs)
        if ladder.obstacle or count == 0:
            return not ladder.obstacle
        seconds = self._runner.seconds(ladder.next)
        if count >= _MOST_RUNGS or seconds > longest or ladder.is_futile:
            return False
        if (
            self._tolerance is not None
            and self.base.setting != self._runner.variants.own
            and self.is_minor(ladder)
        ):
            return False
        # A tolerance is promised only where the order has been seen.
        may_promise = (
            self._tolerance is not None and ladder.order and 0.03 < ladder.size / self._tolerance < 1
        )
        if count == 1 and (seconds < _CHEAP_SECONDS or may_promise):
            return True
        return not ladder.is_settled(self._negligible())

    def error(self) -> Difference | None:
        errors = [ladder.error for ladder in self.ladders.values() if ladder.error is not None]
        return reduce(Difference.plus, errors) if errors else None

    def assessment(self) -> Assessment:
        base, norm = self.base, math.sqrt(self.base.mass)
        sources = {source: self._estimate(source) for source in SOURCES}
        error = self.error()
        size = math.nan if error is None else self._runner.norm(error, base.setting.grid)
        largest = max((each.field for each in sources.values() if each.field >= 0), default=0)
        total = Estimate(
            # Large errors do not add.
            min(size, max(2 * norm, largest)),
            sum(each.uncertainty for each in sources.values()),
            _sizes(error),
            " ".join(each.caveat for each in sources.values() if each.caveat),
        )
        return Assessment(base.setting, norm, base.diagnostics, sources, total, self._periodic, base.findings)

    def _estimate(self, source: str) -> Estimate:
        ladder = self.ladders.get(source)
        if ladder is None and self._has_noise:
            caveat = (
                f"The error from the {source} is not measured, since noise is another field on another grid."
            )
            return Estimate(math.nan, math.inf, caveat=caveat)
        if ladder is None:
            findings = self.base.findings_on(source)
            return Estimate(math.nan, math.inf, caveat=findings[0]) if findings else Estimate(0.0, 0.0)
        caveat = ""
        if not ladder.rungs:
            caveat = f"The error from the {source} is not measured. {ladder.obstacle}"
        elif not ladder.is_settled(self._negligible()):
            reason = (
                f"the best run still warns: {ladder.findings[0]}"
                if ladder.findings
                else "the best runs still differ."
            )
            caveat = f"The error from the {source} has not settled, as {reason} {ladder.obstacle}"
        return Estimate(ladder.size, ladder.uncertainty, _sizes(ladder.error), caveat.strip())


def _sizes(error: Difference | None) -> dict[str, float]:
    return {} if error is None else {name: abs(value) for name, value in error.diagnostics.items()}
