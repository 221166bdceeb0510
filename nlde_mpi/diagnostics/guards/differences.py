"""The error of central differences, measured on grid lines against the exact derivative."""

import math
from functools import cached_property

import numpy as np

from ...findings import Cause, Source, Topic
from .base import AIM, Explanation, error_of
from .growth import Measurement, MeasuringGuard
from .sampling import FieldSample
from .short_runs import ShortRuns

DIFFERENCES = Cause(Topic.GRID, "finite differences")
# The short runs turn the field by at most this angle in a step, which a splitting follows well enough.
_TURN = 0.5
# Modes with less than this part of the strongest one's mass are the coarse grid's own making.
_SPURIOUS = 1e-4
# Below this angle of the usual wave in a cell, the error follows h².
_FINE_CELL = 0.5


class Dispersion(MeasuringGuard):
    @cached_property
    def sources(self) -> dict[str, Source]:
        axes = enumerate("" if self.subject.method.is_spectral else self.grid.axis_names)
        return {f"dispersion along {axis}": Source(DIFFERENCES, name) for axis, name in axes}

    @property
    def step(self) -> float:
        if not self.subject.is_steady:
            return super().step
        equation = self.subject.equation
        rate = abs(equation.rest_energy) + 1 / equation.epsilon + self.operator.size
        return min(max(self.subject.step, _TURN / rate), self.subject.end)

    @property
    def passes(self) -> float:
        return 2 if self.subject.is_steady else 6

    def may_follow_from(self, other: Cause) -> bool:
        """A step that is too long makes short waves."""
        return other.topic is Topic.STEP

    def measure(self, runs: ShortRuns, step: float, count: int) -> list[float]:
        return runs.difference_errors(step, count)

    def explain(
        self, source: Source, measured: Measurement, error: float, time: float, whole: float
    ) -> Explanation:
        axis, sample = self.grid.axis_names.index(source.axis), measured.sample
        h, usual = self.grid.spacing[axis], sample.wavenumbers[axis]
        if usual * h > _FINE_CELL or error > 1:
            whole = max(whole, self._leading_term(axis, sample))
        return Explanation(
            f"The grid is too coarse for finite differences along {source.axis}: waves of wavenumber "
            f"{usual:.3g} move with {math.cos(usual * h):.4g} of their speed, which makes "
            f"{error_of(error)} by t = {time:.3g}.",
            "A spectral method such as tsfp needs far fewer points.",
            # This error is measured closely, and points are dear, so it needs less of a margin than others.
            spacing=h * math.sqrt(2 * AIM / whole),
        )

    def _leading_term(self, axis: int, sample: FieldSample) -> float:
        """The part of the whole run's error that goes as h², which a far too coarse grid cannot show."""
        spectrum = sample.spectrum[axis] * (sample.spectrum[axis] > _SPURIOUS * sample.spectrum[axis].max())
        speeds = self.operator.medium(axis, sample).speeds(self.operator.wavenumbers(axis, sample))
        lags = np.abs(self.grid.wavenumbers(axis)) ** 3 * self.grid.spacing[axis] ** 2 / 6 * speeds
        return self.subject.end * math.sqrt(spectrum @ lags**2)
