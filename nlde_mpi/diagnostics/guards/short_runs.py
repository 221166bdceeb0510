"""Pairs of short runs on the grid lines of one sample: one as the run would go, and a better one."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import NldeError
from ...grid import Grid
from ...steppers.base import Stepper
from ...steppers.splitting import Tsfp
from .cost_limit import CostLimit
from .lines import LineProblem
from .sampling import FieldSample, interpolated, squares
from .subject import Subject

# The very highest modes are left out, as their growth is no fault of the step, unless they hold this share.
_MOST_LEFT_OUT = 1e-3
# Two fields of one norm differ by less, so this stands for a run that blows up.
_BLOWN_UP = 3.0
# With the best overall phase, an error that is mostly in that phase falls below this share.
_REST_OF_PHASE = 0.3


def passes_of_halving(subject: Subject, cost: CostLimit) -> float:
    """For a step of both runs. The finer takes two, with twice the inner steps if the method has any."""
    return cost.passes * (3 if subject.method.epsilon_power else 5)


class ShortRuns:
    """Errors are relative. saw_only_phase: whether the last `step_error` lay mostly in the overall phase."""

    def __init__(self, subject: Subject, sample: FieldSample, cost: CostLimit) -> None:
        self._subject, self._sample, self._cost = subject, sample, cost
        self.saw_only_phase = False

    @cached_property
    def _lines(self) -> list[LineProblem]:
        return [LineProblem(self._subject, self._sample, axis) for axis in range(len(self._sample.lines))]

    def step_error(
        self, step: float, count: int, *, start: float | None = None, without: str = "", finer: int = 2
    ) -> float:
        """Against `finer` times as many steps; the largest over the axes. without: a term to leave out."""
        self._cost.spend(count * passes_of_halving(self._subject, self._cost) * (1 + finer) / 3)
        time = self._sample.time if start is None else start
        # The finer steps share no time with the coarser, and so no resonance.
        counts = count, finer * count + 1

        def run(line: LineProblem, is_better: bool) -> np.ndarray:
            equation, trips = (
                line.equation.without(without) if without else line.equation,
                line.field.round_trips,
            )
            with line.stepper(time, equation, 1 + is_better) as stepper:
                self._advance(line, stepper, time, step * (count / counts[is_better]), counts[is_better])
            if not is_better and not without:
                # A method may come to need more inner steps than the run has taken so far.
                self._cost.passes = max(self._cost.passes, (line.field.round_trips - trips - 1) / count)
            return line.values

        error, apart_from_phase = max(self._compare(line, run) for line in self._lines)
        self.saw_only_phase = apart_from_phase < _REST_OF_PHASE * error
        return error / (1 - (count / counts[1]) ** self._subject.method.order)

    def difference_errors(self, step: float, count: int, symbol: Callable) -> list[float]:
        """Along each axis, of the derivative with this `symbol(grid, axis)` against the exact one."""
        self._cost.spend(2 * count)

        def run(line: LineProblem, is_better: bool) -> np.ndarray:
            # A splitting takes far longer steps than differences do, and its own error is the same in both.
            with closing(Tsfp(line.field, line.equation, None, self._sample.time)) as stepper:
                if not is_better:
                    modes = line.field.decomposition.spectral
                    stepper.symbols = modes.kernel_axes(lambda axis: symbol(line.grid, axis))
                self._advance(line, stepper, self._sample.time, step, count)
            return line.values

        return [self._compare(line, run)[0] for line in self._lines]

    def truncation_errors(self, step: float, count: int) -> list[float]:
        """Along each axis, against a grid with twice the points."""
        subject, time = self._subject, self._sample.time
        self._cost.spend(3 * count * self._cost.passes)
        grid = Grid(subject.grid.box, [2 * count for count in subject.grid.points])
        options = subject.options
        if options.absorber:
            # The default strength follows the grid.
            strength = max(subject.absorber_rates(axis).max() for axis in range(grid.dimension)) or None
            options = replace(options, absorber=replace(options.absorber, strength=strength))
        finer = replace(subject, grid=grid, options=options)

        def run(line: LineProblem, is_better: bool) -> np.ndarray:
            first = _smoothed(self._sample.lines[line.axis])
            with ExitStack() as resources:
                if is_better:
                    line = resources.enter_context(
                        closing(LineProblem(finer, self._sample.on(grid), line.axis))
                    )
                    first = interpolated(first, grid.points[line.axis])
                self._advance(line, resources.enter_context(line.stepper(time)), time, step, count, first)
                return line.values[:, :: 1 + is_better]

        return [self._compare(line, run)[0] for line in self._lines]

    def _advance(
        self, line: LineProblem, stepper: Stepper, start: float, step: float, count: int, first: Any = None
    ) -> None:
        line.values = _smoothed(self._sample.lines[line.axis]) if first is None else first
        stepper.advance((start + step * np.arange(count + 1)).tolist(), step)
        stepper.synchronise()

    def _compare(
        self, line: LineProblem, run: Callable[[LineProblem, bool], np.ndarray]
    ) -> tuple[float, float]:
        """The error, and what is left of it with the best overall phase."""
        try:
            usual, better = run(line, False), run(line, True)
        except NldeError:
            return 0.0, 0.0  # The run itself will meet this and report it.
        mass = squares(better).sum()
        if absorber := line.options.absorber:
            outside = absorber.rates(line.grid, line.equation.epsilon, line.axis) == 0
            usual, better = usual * outside, better * outside
            mass = max(mass, squares(self._sample.lines[line.axis]).sum())
        turn = np.exp(1j * np.angle(np.vdot(usual, better)))
        error, rest = (
            math.sqrt(squares(each - better).sum() / (mass or 1)) for each in (usual, turn * usual)
        )
        return (error, rest) if error < _BLOWN_UP else (_BLOWN_UP, _BLOWN_UP)

    def close(self) -> None:
        for line in vars(self).get("_lines", ()):
            line.close()


def _smoothed(line: np.ndarray) -> np.ndarray:
    modes = np.fft.fft(line)
    kept = modes * np.exp(-36 * (2 * np.fft.fftfreq(line.shape[1], 1.0)) ** 36)
    return np.fft.ifft(kept) if squares(kept).sum() > (1 - _MOST_LEFT_OUT) * squares(modes).sum() else line
