"""From a setting that meets a tolerance back towards the user's, as far as it stays met."""

import contextlib
import itertools
import math
from collections.abc import Sequence

from ...errors import InputError, RunError
from ...parallel.block import Distributed
from .assessment import Measurement
from .settings import Setting, fast_size
from .solutions import Stopped
from .variants import Variants

# A candidate must stay this far below the tolerance, since it is compared with an estimate.
_MARGIN = 0.85
# Neighbouring candidates differ by about this factor.
_FINENESS = 1.12


class Coarsening:
    """Each candidate is solved, and compared with a measurement's best estimate of the true solution.

    setting, error, findings: the cheapest found so far, the bound on its error, and its warnings.
    """

    def __init__(self, variants: Variants, measurement: Measurement, tolerance: float) -> None:
        self._variants, self._tolerance, self._own = variants, tolerance, variants.own
        base, found, error = measurement.base, measurement.assessment(), measurement.error()
        assert error is not None
        self._truth = base._replace(
            psi=Distributed(base.psi.values - error.psi, base.psi.block),
            diagnostics={
                name: own - error.diagnostics.get(name, 0) for name, own in base.diagnostics.items()
            },
            fields={name: own - error.fields[name] for name, own in base.fields.items()},
        )
        self._uncertainty = found.total.uncertainty
        # Between its points the truth is known no better than the grid holds it.
        self._between_points = 0.0 if variants.order("grid") else found.sources["grid"].size
        self.setting, self.findings = measurement.setting, base.findings
        self.error = found.total.size + found.total.uncertainty

    def complete(self) -> None:
        with contextlib.suppress(Stopped):
            for candidates in (self._boxes, self._grids):
                for axis in range(self._own.grid.dimension):
                    self._search(candidates(axis))
            self._search([self.setting._replace(inner_steps=self._own.inner_steps)])
            self._search(self._steps() if self.setting.step < self._own.step else [])

    def _search(self, candidates: Sequence[Setting]) -> None:
        """They come cheapest first. The first is tried at once, as it undoes a refinement altogether."""
        candidates = [each for each in dict.fromkeys(candidates) if each != self.setting]
        low, high, index = 0, len(candidates), 0
        while low < high:
            if self._accept(candidates[index]):
                high = index
            else:
                low = index + 1
            index = (low + high) // 2

    def _accept(self, setting: Setting) -> bool:
        variants = self._variants
        try:
            solution = variants.solution(setting, "trying less")
        except (InputError, RunError):
            return False
        error = variants.size(variants.difference(solution, self._truth), setting) + self._uncertainty
        if setting.grid != self._truth.problem.grid:
            error += self._between_points
        warns_anew = {each.topic for each in solution.findings} - {each.topic for each in self.findings}
        if warns_anew or not error <= _MARGIN * self._tolerance:
            return False
        self.setting, self.findings, self.error = setting, solution.findings, error
        return True

    def _size(self, axis: int, least: float) -> int:
        own = self._own.grid.points[axis]
        return own if least <= own + 1e-9 else fast_size(least, like=own)

    def _boxes(self, axis: int) -> list[Setting]:
        grid, (start, end) = self.setting.grid, self._own.grid.box[axis]
        most = (grid.lengths[axis] - (end - start)) / 2
        lengths = _between(end - start, grid.lengths[axis])
        margins = [_rounded((length - lengths[0]) / 2) for length in lengths]
        return [
            self.setting.with_axis(
                axis,
                (start - margin, end + margin),
                self._size(axis, (end - start + 2 * margin) / grid.spacing[axis]),
            )
            for margin in margins
            if margin < most
        ]

    def _grids(self, axis: int) -> list[Setting]:
        grid = self.setting.grid
        fewest = grid.lengths[axis] / self._own.grid.spacing[axis]
        counts = [self._size(axis, count) for count in _between(fewest, grid.points[axis])]
        return [
            self.setting.with_axis(axis, grid.box[axis], count)
            for count in counts
            if count < grid.points[axis]
        ]

    def _steps(self) -> list[Setting]:
        """Where the diagnostics came at whole steps, they still do."""
        setting, own = self.setting, self._own.step
        every = self._variants.case.output.diagnostics_every or own / 2
        divides = abs(every / own - round(every / own)) < 1e-9
        steps = [1 / rate for rate in _between(1 / own, _FINENESS / setting.step)]
        steps = [own, *(every / math.ceil(every / step) if divides else _rounded(step) for step in steps[1:])]
        return [setting._replace(step=step) for step in steps]


def _between(first: float, limit: float) -> list[float]:
    values = (first * _FINENESS**power for power in itertools.count())
    return list(itertools.takewhile(lambda value: value < limit * (1 - 1e-9), values))


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
