"""The error from one source, read off runs that are ever finer in that respect alone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import InputError, RunError
from .runner import Difference, End, Runner
from .settings import Setting

SOURCES = ("step", "grid", "box")
# Irrational, so that no two steps meet a pulse or a drive in the same phase.
_STEP_RATIO = math.sqrt(2) - 1
# By dimension.
_GROWTH = {1: 1.7, 2: 1.4, 3: 1.25}
# How much of the error a rung is taken to leave where no order is known.
_SPECTRAL_SHARE = 0.3
_SLOWEST = 0.75
_ROUND_OFF = 1e-11
_MOST_RESTARTS = 3


class Rung(NamedTuple):
    """gain: its distance from the rung before. expected: the share of the error that the order leaves."""

    setting: Setting
    gain: float
    expected: float | None
    is_findinged: bool


class Ladder:
    """error: the estimate of the base's error, as a difference; None before the first rung.
    uncertainty: a bound on that estimate's own error.
    obstacle: why no further rung can be run.
    """

    def __init__(self, source: str, runner: Runner, base: End, open_axes: Sequence[int]) -> None:
        self.source, self._runner, self._axes = source, runner, open_axes
        self.obstacle = ""
        self._restarts = 0
        self._scale = math.sqrt(base.mass)
        self._start_from(base)

    def _start_from(self, base: End) -> None:
        self._base = base
        self.rungs: list[Rung] = []
        self.error: Difference | None = None
        self.size, self.uncertainty = math.nan, math.inf
        self.findings = base.findings_on(self.source)
        self._difference: Difference | None = None
        self._top = base.setting

    @property
    def order(self) -> int | None:
        method = self._runner.variants.method
        return {"step": method.order, "grid": None if method.is_spectral else 2, "box": None}[self.source]

    def refined(self, setting: Setting, factor: float | None = None) -> Setting:
        """By `factor`, or by one rung."""
        variants = self._runner.variants
        if self.source == "step":
            step = min(setting.step, variants.case.time.end)
            return variants.with_step(setting, step / factor if factor else step * _STEP_RATIO)
        factor = factor or _GROWTH[setting.grid.dimension]
        return (
            variants.finer(setting, factor)
            if self.source == "grid"
            else variants.wider(setting, factor, self._axes)
        )

    @property
    def next(self) -> Setting:
        return self.refined(self._top)

    def climb(self) -> None:
        setting = self.next
        try:
            end = self._run(setting)
        except InputError as error:
            self.obstacle = str(error)
            return
        except RunError as error:
            if self.source == "step":
                self._top = setting
                self._restarts += 1
            if self._restarts >= _MOST_RESTARTS:
                self.obstacle = str(error)
            elif self.source != "step":
                self._restart()
            return
        is_step_outgrown = end.findings_on("step") and not self._base.findings_on("step")
        if self.source != "step" and is_step_outgrown and self._restarts < _MOST_RESTARTS:
            self._restart()
        else:
            self._add(end)

    def _run(self, setting: Setting) -> End:
        try:
            return self._runner.end(setting, self.source)
        except InputError as error:
            if self.source != "grid" or "infinite or undefined" not in str(error):
                raise
            # One of the new points has met a pole.
            return self._runner.end(self.refined(setting, 1.02), self.source)

    def _restart(self) -> None:
        """A finer grid may need a shorter step, and is then compared with the base at that step."""
        self._restarts += 1
        shorter = self._runner.variants.with_step(self._base.setting, self._base.setting.step * _STEP_RATIO)
        try:
            self._start_from(self._runner.end(shorter, self.source))
        except (InputError, RunError) as error:
            self.obstacle = str(error)

    def _add(self, end: End) -> None:
        runner, grid = self._runner, self._base.setting.grid
        difference = runner.difference(self._base, end)
        change = difference if self._difference is None else difference.plus(self._difference, -1)
        gain = runner.norm(change, grid)
        ratio = end.setting.step / min(self._top.step, runner.variants.case.time.end)
        if self.source == "grid":
            ratio = max(
                old / new for old, new in zip(self._top.grid.points, end.setting.grid.points, strict=True)
            )
        expected = ratio**self.order if self.order else None
        self.findings = end.findings_on(self.source)
        before = self.rungs[-1].gain if self.rungs else None
        self.rungs.append(Rung(end.setting, gain, expected, bool(self.findings)))
        self._difference, self._top = difference, end.setting

        observed = None if before is None else gain / max(before, _ROUND_OFF * self._scale, 1e-300)
        follows_order = expected is not None and (observed is None or 0.7 < observed / expected < 1.3)
        share = min(_SLOWEST, max(expected or 0, _SPECTRAL_SHARE if observed is None else observed))
        rest = share / (1 - share)
        if follows_order:
            self.error = difference.plus(change, rest)
            self.uncertainty = gain * rest * (1 if observed is None else 0.3)
        else:
            self.error = difference
            self.uncertainty = gain * max(2 * rest * (observed is not None), 0.5)
        self.size = runner.norm(self.error, grid)

    @property
    def is_futile(self) -> bool:
        """Whether a warning about the box stays although its size has ceased to matter."""
        gains = [rung.gain for rung in self.rungs[-2:]]
        return (
            self.source == "box"
            and bool(self.findings)
            and len(gains) == 2
            and max(gains) < 1e-8 * self._scale
        )

    def is_settled(self, negligible: float = 0.0) -> bool:
        """Whether the top rung is a reference that can be trusted."""
        if not self.rungs or self.findings:
            return False
        if self.size + self.uncertainty <= max(negligible, _ROUND_OFF * self._scale):
            return True
        # Two wrong fields differ by about their norm, however wrong they are.
        return self.rungs[-1].gain < 0.05 * self._scale and self.uncertainty <= 0.25 * self.size

    def remedy(self, setting: Setting, target: float) -> Setting:
        """`setting`, refined in this respect so far that the error should be about `target`."""
        errors = [sum(rung.gain for rung in self.rungs[n + 1 :]) for n in range(len(self.rungs))]
        rest = self.uncertainty
        if self.order and self.rungs and (expected := self.rungs[-1].expected):
            rest = self.rungs[-1].gain * expected / (1 - expected)
        chosen, further = self._top, None
        for rung, error in zip(self.rungs, errors, strict=True):
            if not rung.is_findinged and error + rest <= target:
                chosen, further = rung.setting, 1.0
                break
        else:
            if self.order and self.is_settled():
                further = min(30.0, (rest / target) ** (1 / self.order))
        if further != 1:
            chosen = self.refined(chosen, further)
        if self.source == "step":
            return chosen._replace(grid=setting.grid) if chosen.step < setting.step else setting
        base = self._base.setting
        if base.step < setting.step:
            setting = base._replace(grid=setting.grid)
        counts = zip(chosen.grid.points, base.grid.points, strict=True)
        return (
            self.refined(setting, max(new / old for new, old in counts))
            if setting.grid != base.grid
            else setting._replace(grid=chosen.grid)
        )
