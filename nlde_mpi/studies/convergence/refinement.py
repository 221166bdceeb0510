"""The error from one source, read off solutions that are ever finer in that respect alone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import InputError, RunError
from .settings import Setting
from .solutions import Difference, Solution
from .variants import Variants

# Irrational, so that no two steps meet a pulse or a drive in the same phase.
_STEP_FACTOR = 1 + math.sqrt(2)
# Of the points or the length of each axis, by dimension: a stage costs about twice the one before.
_GROWTH = {1: 1.7, 2: 1.4, 3: 1.25}
# How much of the error a stage is taken to leave where no order is known, and at the most.
_SPECTRAL_SHARE, _SLOWEST = 0.3, 0.75
# An order is taken as seen if it predicts a stage's gain to within this share.
_ORDER_MARGIN = 0.3
_MOST_RESTARTS = 3
# An order is not trusted to predict beyond this much refinement.
_LONGEST_LEAP = 30.0


def refined(
    variants: Variants, setting: Setting, source: str, axes: Sequence[int], factor: float | None = None
) -> Setting:
    """`setting`, finer in one respect: by `factor`, or by one stage. `axes` are those that may grow."""
    if source == "step":
        return variants.shorter(setting, factor or _STEP_FACTOR)
    factor = factor or _GROWTH[setting.grid.dimension]
    return setting.finer(factor) if source == "grid" else setting.wider(factor, axes)


class Stage(NamedTuple):
    """gain: its distance from the stage before. expected: the share of the error that the order leaves."""

    setting: Setting
    gain: float
    expected: float | None
    warns: bool


class Refinement:
    """A base solution, and the stages by which one source of its error has been refined.

    error, size: the estimate of the base's error, and its size; None and NaN before the first stage.
    uncertainty: a bound on that estimate's own error.
    obstacle: why no further stage can be solved.
    """

    def __init__(
        self, source: str, variants: Variants, setting: Setting, base: Solution, axes: Sequence[int]
    ) -> None:
        self.source, self._variants, self._axes = source, variants, axes
        self.order, self.obstacle, self._restarts = variants.order(source), "", 0
        self._base, self._scale = base, math.sqrt(base.mass)
        self._start_from(setting, base)

    def _start_from(self, setting: Setting, first: Solution) -> None:
        self._first = self._last = setting
        # Differences are taken at the base's points, and counted from this one.
        self._origin = None if first is self._base else self._variants.difference(self._base, first)
        self._step_warns = bool(first.findings_on("step"))
        self.stages: list[Stage] = []
        self.error: Difference | None = None
        self.size, self.uncertainty = math.nan, math.inf
        self.findings = first.findings_on(self.source)
        self._difference: Difference | None = None

    def _refined(self, setting: Setting, factor: float | None = None) -> Setting:
        return refined(self._variants, setting, self.source, self._axes, factor)

    @property
    def next(self) -> Setting:
        return self._refined(self._last)

    def add_stage(self) -> None:
        may_restart = self._first.step and self._restarts < _MOST_RESTARTS
        try:
            setting, solution = self._solve(self.next)
        except (InputError, RunError) as error:
            if isinstance(error, InputError) or not may_restart:
                self.obstacle = str(error)
            elif self.source == "step":
                self._last, self._restarts = self.next, self._restarts + 1
            else:
                self._restart()
            return
        is_step_outgrown = solution.findings_on("step") and not self._step_warns
        if self.source != "step" and is_step_outgrown and may_restart:
            self._restart()
        else:
            self._add(setting, solution)

    def _solve(self, setting: Setting) -> tuple[Setting, Solution]:
        try:
            return setting, self._variants.solution(setting, self.source)
        except InputError as error:
            if self.source != "grid" or "infinite or undefined" not in str(error):
                raise
        # One of the new points has met a pole.
        setting = self._refined(setting, 1.02)
        return setting, self._variants.solution(setting, self.source)

    def _restart(self) -> None:
        """A finer grid may need a shorter step, and is then compared with the base at that step."""
        self._restarts += 1
        self.start_again(self._variants.shorter(self._first, _STEP_FACTOR))

    def start_again(self, setting: Setting) -> None:
        """From a setting that is better than the base's in another respect."""
        try:
            self._start_from(setting, self._variants.solution(setting, self.source))
        except (InputError, RunError) as error:
            self.obstacle = str(error)

    def _add(self, setting: Setting, solution: Solution) -> None:
        variants = self._variants
        difference = variants.difference(self._base, solution)
        difference = difference if self._origin is None else difference.plus(self._origin, -1)
        change = difference if self._difference is None else difference.plus(self._difference, -1)
        gain = variants.size(change, self._first)
        ratio = 1 / (_STEP_FACTOR if self.source == "step" else min(_growths(self._last, setting)))
        expected = ratio**self.order if self.order else None
        floor = max(variants.round_off * self._scale, 1e-300)
        observed = gain / max(self.stages[-1].gain, floor) if self.stages else None
        self.findings = solution.findings_on(self.source)
        self.stages.append(Stage(setting, gain, expected, bool(self.findings)))
        self._difference, self._last = difference, setting

        share = min(_SLOWEST, max(expected or 0, _SPECTRAL_SHARE if observed is None else observed))
        rest = share / (1 - share)
        if expected is not None and (observed is None or abs(observed / expected - 1) < _ORDER_MARGIN):
            self.error = difference.plus(change, rest)
            self.uncertainty = gain * rest * (1 if observed is None else _ORDER_MARGIN)
        else:
            self.error = difference
            self.uncertainty = gain * max(2 * rest * (observed is not None), 0.5)
        self.size = variants.size(self.error, self._first)

    @property
    def is_futile(self) -> bool:
        """Whether a warning about the box stays although its size has ceased to matter."""
        gains = [stage.gain for stage in self.stages[-2:]]
        is_idle = len(gains) == 2 and max(gains) < 1e-8 * self._scale
        return self.source == "box" and bool(self.findings) and is_idle

    def is_settled(self, negligible: float = 0.0) -> bool:
        """Whether the last stage is a reference that can be trusted."""
        if not self.stages or self.findings:
            return False
        if self.size + self.uncertainty <= max(negligible, self._variants.round_off * self._scale):
            return True
        # Two wrong fields differ by about their norm, however wrong they are.
        return self.stages[-1].gain < 0.05 * self._scale and self.uncertainty <= 0.25 * self.size

    def remedy(self, setting: Setting, target: float) -> Setting:
        """`setting`, refined in this respect so far that the error should be about `target`."""
        chosen = self.sufficient(target)
        if self.source == "step":
            return chosen._replace(grid=setting.grid) if chosen.step < setting.step else setting
        if self._first.step < setting.step:
            setting = self._first._replace(grid=setting.grid)
        if setting.grid == self._first.grid:
            return setting._replace(grid=chosen.grid)
        return self._refined(setting, max(_growths(self._first, chosen)))

    def sufficient(self, target: float) -> Setting:
        """The first stage with an error below `target`, or else a guess beyond the last."""
        rest = self.uncertainty
        if self.stages and (expected := self.stages[-1].expected):
            rest = self.stages[-1].gain * expected / (1 - expected)
        for number, stage in enumerate(self.stages):
            if not stage.warns and sum(later.gain for later in self.stages[number + 1 :]) + rest <= target:
                return stage.setting
        if self.order and self.is_settled():
            return self._refined(self._last, min(_LONGEST_LEAP, (rest / target) ** (1 / self.order)))
        return self.next


def _growths(before: Setting, after: Setting) -> list[float]:
    return [new / old for old, new in zip(before.grid.points, after.grid.points, strict=True)]
