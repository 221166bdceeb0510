"""Waves too short for the grid."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from ...findings import Cause, Source, Topic
from ..measures import in_high_modes
from .absorber import LEAK
from .aliasing import THIN_POTENTIAL
from .base import Estimate, Explanation, Guard, percent, share_beyond
from .edges import JUMP
from .growth import Measurement, MeasuringGuard
from .initial_state import CUT_STATE
from .sampling import FieldSample
from .short_runs import ShortRuns

HIGH_MODES = Cause(Topic.GRID, "waves near the highest mode")
FILTERED = Cause(Topic.GRID, "waves that the filter removes")
# With a smaller share than this in the high modes, an axis starts well resolved.
_CLEAN = 1e-12
# With a smaller share than this, even a strong term makes no error that matters.
_FELT = 1e-7
_MAKE_SHORT_WAVES = (JUMP, CUT_STATE, THIN_POTENTIAL, LEAK)


def _too_coarse(guard: Guard, axis: int, sample: FieldSample, error: float) -> Explanation:
    grid, method, options = guard.grid, guard.subject.method, guard.subject.options
    has_grown = method.is_spectral and guard.ledger.facts.get(f"first high modes {axis}", 1) < _CLEAN
    hint = (
        "They have grown from a well-resolved start. If a finer grid does not help, as in long runs of "
        "solitary waves, add a [filter] and an [absorber]"
    ) + ("." if method.can_absorb else ", with a splitting method.")
    return Explanation(
        f"At t = {sample.time:.3g}, {percent(_high_share(axis, sample))} of the mass is in the highest modes "
        f"along {grid.axis_names[axis]}, near the wavenumber {math.pi / grid.spacing[axis]:.3g}: the grid is "
        "too coarse.",
        hint if has_grown and not (options.filter and options.absorber) else "",
        spacing=finer_spacing(grid.spacing[axis], error),
    )


def _high_share(axis: int, sample: FieldSample) -> float:
    """As the column `high_mode_share` defines it."""
    return float(sample.spectrum[axis] @ in_high_modes(sample.grid, axis))


class HighModes(Guard):
    """Estimates from the high modes what belongs beyond them."""

    def may_follow_from(self, other: Cause) -> bool:
        return other in _MAKE_SHORT_WAVES

    def begin(self, sample: FieldSample) -> Iterator[Estimate]:
        for axis in range(self.grid.dimension):
            self.ledger.facts.setdefault(f"first high modes {axis}", _high_share(axis, sample))
        # The first spectrum of a 2D or 3D field is that of a few lines, and the next follows at once.
        return self.see(sample) if self.grid.dimension == 1 else iter(())

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        for axis, name in enumerate(self.grid.axis_names):
            band, k = in_high_modes(self.grid, axis), np.abs(self.grid.wavenumbers(axis))
            error = math.sqrt(share_beyond(sample.spectrum[axis] * self.ledger.remaining, band, k.max() - k))
            yield Estimate(Source(HIGH_MODES, name), error, partial(_too_coarse, self, axis, sample, error))


class Truncation(MeasuringGuard):
    """A strong term makes much of the little that is missing. So once the high modes hold any mass, short
    runs on a finer grid measure what it does.
    """

    # It waits until its runs' time has come, by when another guard may have named the cause.
    looks_ahead = False

    @cached_property
    def sources(self) -> dict[str, Source]:
        axes = enumerate(
            self.grid.axis_names if self.subject.method.is_spectral and self.subject.has_forces else ""
        )
        return {f"truncation along {axis}": Source(HIGH_MODES, name) for axis, name in axes}

    def may_follow_from(self, other: Cause) -> bool:
        return other in _MAKE_SHORT_WAVES or other.topic is Topic.STEP

    def wants_more(self, sample: FieldSample, time: float) -> bool:
        is_felt = any(_high_share(axis, sample) > _FELT for axis in range(self.grid.dimension))
        return is_felt and super().wants_more(sample, time)

    def measure(self, runs: ShortRuns, step: float, count: int) -> list[float]:
        return runs.truncation_errors(step, count)

    def explain(
        self, source: Source, measured: Measurement, error: float, time: float, whole: float
    ) -> Explanation:
        return _too_coarse(self, self.grid.axis_names.index(source.axis), measured.sample, whole)


class Filtering(Guard):
    """What the filter removes is missing from the solution."""

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        if removed := sample.counters.get("filtered_mass", 0.0) / max(
            sample.mass, self.ledger.facts["first mass"]
        ):
            axis = max(range(self.grid.dimension), key=lambda each: _high_share(each, sample))
            error = math.sqrt(abs(removed))
            explanation = Explanation(
                f"By t = {sample.time:.3g} the filter has removed {percent(removed)} of the mass, so the "
                "field itself reaches the highest modes: the grid is too coarse.",
                spacing=finer_spacing(self.grid.spacing[axis], error),
            )
            yield Estimate(Source(FILTERED, self.grid.axis_names[axis]), error, lambda: explanation)


def finer_spacing(spacing: float, error: float) -> float:
    """Enough for a spectrum that falls exponentially, and more for one that the grid cannot show at all."""
    return spacing / (1.5 + 2 * math.sqrt(min(1, error)))
