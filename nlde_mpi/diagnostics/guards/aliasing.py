"""Potentials that the grid's samples misrepresent: thinner than a cell, or with a jump between two points."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...findings import Cause, Source, Topic
from .base import AIM, LIMIT, Estimate, Explanation, Guard, Ledger, grown_to
from .cost_limit import CostLimit
from .local_operator import LocalOperator
from .quadrature import Probe, UnavailableError, fine_rule, sum_by_cell
from .sampling import FieldSample
from .steepness import HIGH, time_to_meet
from .subject import Subject

THIN_POTENTIAL = Cause(Topic.GRID, "a potential that the grid does not resolve")
# Terms of the series of exp(−ikx) within a cell.
_MOMENTS = 9
# Functions that change in time, and lines in 2D and 3D, are sampled afresh after these shares of the run:
# the second if the last sample would make less than this error.
_RENEWAL, _HARMLESS = (0.15, 0.5), 1e-5
# Longer lines would take too much memory, and their cells are hardly too wide.
_LONGEST_LINE = 2**17
# A line whose samples could not make this error in the whole run is dropped.
_SOUND = 1e-4
# The error may well grow after a warning, so the samples of a finer grid must err at least this much less.
_LEAST_GAIN = 10


class _Line(NamedTuple):
    """across: the other axes' coordinates. error: the modes of the samples less those of the function."""

    across: list[float]
    is_feature: bool
    error: np.ndarray
    size: np.ndarray
    # The square of the error's long waves, by the half octave up to which they go.
    long_waves: dict[int, np.ndarray]


class Aliasing(Guard):
    """The samples should equal the function's projection on the grid's modes. Their difference acts like one
    more potential, and its long waves, weighed by the density, give the rate at which the error grows.
    """

    def __init__(self, subject: Subject, ledger: Ledger, cost: CostLimit, operator: LocalOperator) -> None:
        super().__init__(subject, ledger, cost, operator)
        self._watched = [
            (probe, axis)
            for probe in (Probe(function, self.grid) for function in subject.functions)
            for axis, name in enumerate(self.grid.axis_names)
            if probe.depends_on(name) and self.grid.points[axis] <= _LONGEST_LINE
        ]
        self._lines: dict[int, list[_Line]] = {}
        self._renewals: dict[int, float] = {}

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        end = self.subject.end
        for index, (probe, axis) in enumerate(self._watched):
            name = probe.function.name
            if is_new := self._renewals.get(index, -math.inf) <= sample.time < end:
                kept = [line for line in self._lines.get(index, ()) if line.is_feature]
                moves = index not in self._lines or probe.function.depends_on_time
                self._lines[index] = self._sample(probe, axis, sample, with_features=moves) + kept * (
                    not moves
                )
            lines = self._lines[index]
            rates = self._rates(lines, probe, axis, sample) if lines else []
            error = self.ledger.integrate(f"aliasing of {name} along {axis}", math.hypot(*rates), sample.time)
            if is_new:
                changes = probe.function.depends_on_time or self.grid.dimension > 1
                is_harmless = sum(rates) * end < _HARMLESS and not probe.function.depends_on_time
                self._renewals[index] = sample.time + end * _RENEWAL[is_harmless] if changes else math.inf
            if lines:
                explain = partial(self._explain, probe, lines[int(np.argmax(rates))], axis, sample, error)
                yield Estimate(Source(THIN_POTENTIAL, self.grid.axis_names[axis], name), error, explain)

    def patience(self, sample: FieldSample) -> float:
        times = [math.inf]
        for index, (_, axis) in enumerate(self._watched):
            for line in self._lines.get(index, ()):
                squares = next(reversed(line.long_waves.values()), np.zeros(1))
                # A fault at the edge is one that the field is not meant to reach.
                if math.sqrt(squares.max()) * self.subject.end > LIMIT and squares[0] < HIGH * squares.max():
                    times.append(time_to_meet(self.operator, sample, axis, squares))
        return min(times)

    def _sample(self, probe: Probe, axis: int, sample: FieldSample, *, with_features: bool) -> list[_Line]:
        """The line through the field, and those through the formula's landmarks on the other axes."""
        grid, crossings = self.grid, [sample.place]
        for other, name in enumerate(grid.axis_names * with_features):
            if (
                other != axis
                and (marks := probe.landmarks(name, grid.box[other], sample.place, sample.time)).size
            ):
                heavy = np.argsort(-np.interp(marks, grid.coordinates(other), sample.density[other]))[:2]
                crossings += [
                    [*at[:other], x, *at[other + 1 :]] for at in crossings[-2:] for x in marks[heavy]
                ]
        try:
            lines = [self._line(probe, axis, at, sample.time, at is not crossings[0]) for at in crossings]
        except UnavailableError:
            return []
        return [line for line in lines if np.abs(line.error).mean() * self.subject.end > _SOUND]

    def _line(self, probe: Probe, axis: int, across: list[float], time: float, is_feature: bool) -> _Line:
        grid, name = self.grid, self.grid.axis_names[axis]
        (start, end), h, x = grid.box[axis], grid.spacing[axis], grid.coordinates(axis)
        marks = probe.landmarks(name, (start, end), across, time)
        nodes, weights, cells = fine_rule(x, h, marks)
        places = np.concatenate([x, nodes, [end - 1e-9 * h]])
        values = probe.along(axis, places, across, time)
        size = np.abs(values[: len(x)])
        # A jump at the edge is the box's fault, and a constant would only add round-off.
        values = values - values[0] - (values[-1] - values[0]) * (places - start) / (end - start)
        powers = np.vander((nodes - x[cells]) / h - 0.5, _MOMENTS, increasing=True)
        moments = sum_by_cell(powers * (values[len(x) : -1] * weights / h)[:, None], cells)
        turn, series = -1j * h * grid.wavenumbers(axis), np.zeros(len(x), complex)
        for power, modes in reversed(list(enumerate(np.fft.fft(moments.T)))):
            series = modes + series * turn / (power + 1)
        return _Line(across, is_feature, np.fft.fft(values[: len(x)]) - series * np.exp(turn / 2), size, {})

    def _rates(self, lines: list[_Line], probe: Probe, axis: int, sample: FieldSample) -> list[float]:
        grid, density = self.grid, sample.density[axis]
        k, highest = grid.wavenumbers(axis), math.pi / grid.spacing[axis]
        # Shorter waves than the field's own only dress it; they scatter nothing.
        band = round(2 * math.log2(2 * max(sample.wavenumbers[axis], 4 / grid.lengths[axis])))
        rates = []
        for line in lines:
            if band not in line.long_waves:
                window = np.exp(-(k**2) / 2**band - 30 * (k / highest) ** 8)
                line.long_waves[band] = np.abs(np.fft.ifft(line.error * window)) ** 2
            weight = (
                self.ledger.remaining
                * self.operator.weight(probe.function, sample, float(density @ line.size)) ** 2
            )
            for other in (each for each in range(grid.dimension) if each != axis and line.is_feature):
                offset = round((line.across[other] - grid.box[other][0]) / grid.spacing[other])
                cell = sample.density[other][offset % grid.points[other]]
                weight *= float(cell) * min(1, 2 * grid.spacing[other] * sample.wavenumbers[other])
            # Half, as a passing packet meets these waves at one place and not all along them.
            rates.append(math.sqrt(weight * (density @ line.long_waves[band])) / 2)
        return rates

    def _explain(
        self, probe: Probe, line: _Line, axis: int, sample: FieldSample, error: float
    ) -> Explanation:
        grid, name = self.grid, probe.function.name
        letter, h = grid.axis_names[axis], grid.spacing[axis]
        local = np.abs(np.fft.ifft(line.error * np.exp(-8 * (grid.wavenumbers(axis) * h / math.pi) ** 4)))
        place = float(grid.coordinates(axis)[np.argmax(local * sample.density[axis] ** 0.25)])
        return Explanation(
            f"The grid does not resolve {name} near {letter} = {round(place / h, 6) * h:.3g}: it has a jump "
            f"there, or changes within one cell of h = {h:.3g}. {grown_to(error, sample.time)}.",
            "A jump needs far fewer points if tanh spreads it over a few cells.",
            spacing=self._sufficient_spacing(
                probe, line.across, axis, sample.time, place, max(_LEAST_GAIN, error / AIM)
            ),
        )

    def _sufficient_spacing(
        self, probe: Probe, across: list[float], axis: int, time: float, place: float, gain: float
    ) -> float:
        """The first finer grid whose samples err `gain` times less near `place`, wherever its points fall."""
        grid, name = self.grid, self.grid.axis_names[axis]
        reach, h = 3 * grid.spacing[axis], grid.spacing[axis]
        marks = probe.landmarks(name, (place - 5 * reach, place + 5 * reach), across, time)

        def weighed(x: np.ndarray) -> np.ndarray:
            return probe.along(axis, x, across, time) * np.exp(-(((x - place) / reach) ** 2))

        def worst(spacing: float) -> float:
            x = np.arange(place - 6 * reach, place + 6 * reach, spacing)
            return max(
                abs(weighed(x + shift * spacing).sum() * spacing - exact) for shift in np.arange(7) / 7
            )

        nodes, weights, _ = fine_rule(place + h / 16 * np.arange(-288, 288), h / 16, marks)
        exact = weighed(nodes) @ weights
        spacings, goal = [h / 2 ** (power / 2) for power in range(1, 15)], worst(h) / gain
        return next((spacing for spacing in spacings if worst(spacing) < goal), spacings[-1])
