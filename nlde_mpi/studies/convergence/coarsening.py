"""From a setting that meets a tolerance back towards the user's, as far as it stays met."""

import contextlib
import itertools
import math
from collections.abc import Sequence

from ...errors import InputError, RunError
from ...grid import Grid
from ...parallel.block import Distributed
from .assessment import Survey
from .runner import End, Runner, Stopped
from .settings import Setting, fast_sizes

_MARGIN = 0.85
# Neighbouring candidates differ by about this factor.
_FINENESS = 1.12


class Trimmer:
    """Each candidate is run, and compared with the survey's best estimate of the true field.

    best, error: the cheapest setting found so far, and the bound on its error.
    """

    def __init__(self, runner: Runner, survey: Survey, tolerance: float) -> None:
        self._runner, self._tolerance, self._own = runner, tolerance, runner.variants.own
        base, found, error = survey.base, survey.assessment(), survey.error()
        assert error is not None
        self._truth = base._replace(psi=Distributed(base.psi.values - error.psi, base.psi.block))
        self._uncertainty = found.total.uncertainty
        # Between its points the truth is known no better than the grid holds it.
        self._between_points = found.sources["grid"].field if runner.variants.method.is_spectral else 0.0
        self.best: End = base
        self.error = found.total.field + found.total.uncertainty

    def trim(self) -> None:
        with contextlib.suppress(Stopped):
            for axis in range(self._own.grid.dimension):
                self._search(self._boxes(axis))
            for axis in range(self._own.grid.dimension):
                self._search(self._grids(axis))
            self._search([self.best.setting._replace(inner_steps=self._own.inner_steps)])
            self._search(self._steps())

    def _search(self, candidates: Sequence[Setting]) -> None:
        """They come cheapest first. The first is tried at once, as it undoes a refinement altogether."""
        candidates = [each for each in dict.fromkeys(candidates) if each != self.best.setting]
        low, high, index = 0, len(candidates), 0
        while low < high:
            if self._accept(candidates[index]):
                high = index
            else:
                low = index + 1
            index = (low + high) // 2

    def _accept(self, setting: Setting) -> bool:
        try:
            end = self._runner.end(setting, "trying less")
        except (InputError, RunError):
            return False
        error = self._runner.norm(self._runner.difference(end, self._truth), setting.grid) + self._uncertainty
        if setting.grid != self._truth.setting.grid:
            error += self._between_points
        has_new_findings = {finding.topic for finding in end.findings} - {
            finding.topic for finding in self.best.findings
        }
        if has_new_findings or not error <= _MARGIN * self._tolerance:
            return False
        self.best, self.error = end, error
        return True

    def _changed(self, axis: int, box: Sequence[float], count: int) -> Setting:
        setting = self.best.setting
        boxes, points = list(setting.grid.box), list(setting.grid.points)
        boxes[axis], points[axis] = box, count
        return setting._replace(grid=Grid(boxes, points))

    def _size(self, axis: int, least: float) -> int:
        own = self._own.grid.points[axis]
        return own if least <= own + 1e-9 else next(fast_sizes(least, own % 2 == 1))

    def _boxes(self, axis: int) -> list[Setting]:
        grid, (start, end) = self.best.setting.grid, self._own.grid.box[axis]
        most = (grid.lengths[axis] - (end - start)) / 2
        lengths = _between(end - start, grid.lengths[axis])
        margins = [_rounded((length - lengths[0]) / 2) for length in lengths]
        return [
            self._changed(
                axis,
                (start - margin, end + margin),
                self._size(axis, (end - start + 2 * margin) / grid.spacing[axis]),
            )
            for margin in margins
            if margin < most
        ]

    def _grids(self, axis: int) -> list[Setting]:
        grid = self.best.setting.grid
        fewest = grid.lengths[axis] / self._own.grid.spacing[axis]
        counts = [self._size(axis, count) for count in _between(fewest, grid.points[axis])]
        return [self._changed(axis, grid.box[axis], count) for count in counts if count < grid.points[axis]]

    def _steps(self) -> list[Setting]:
        """Where the diagnostics came at whole steps, they still do."""
        setting, own = self.best.setting, self._own.step
        every = self._runner.variants.case.output.diagnostics_every or own / 2
        divides = abs(every / own - round(every / own)) < 1e-9
        steps = [1 / rate for rate in _between(1 / own, _FINENESS / setting.step)]
        steps = [own, *(every / math.ceil(every / step) if divides else _rounded(step) for step in steps[1:])]
        return [setting._replace(step=step) for step in steps] if setting.step < own else []


def _between(first: float, limit: float) -> list[float]:
    values = (first * _FINENESS**power for power in itertools.count())
    return list(itertools.takewhile(lambda value: value < limit * (1 - 1e-9), values))


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
