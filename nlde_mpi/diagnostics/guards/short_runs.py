"""Pairs of short runs on the grid lines of one sample: one as the run would go, and a better one."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...errors import NldeError
from ...grid import Grid
from ...operators.stencil import difference_symbol
from ...physics.couplings import CoupledEquation
from ...physics.equation import Equation
from ...physics.terms import TERMS
from ...steppers.splitting import Tsfp
from .cost_limit import CostLimit
from .lines import LineProblem
from .sampling import FieldSample, squares
from .subject import Subject

# What the usual run and the better one end with: the spinor's line, and those of the moving fields.
Pair = tuple[list[np.ndarray], list[np.ndarray]]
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
        """Against `finer` times as many steps; the largest over the axes.

        without: a term's key or a field's table, to be left out.
        """
        self._cost.spend(count * passes_of_halving(self._subject, self._cost) * (1 + finer) / 3)
        # The finer steps share no time with the coarser, and so no resonance.
        time, more = self._sample.time if start is None else start, finer * count + 1

        def pair(line: LineProblem) -> Pair:
            equation, trips = _without(line.equation, without), line.field.round_trips
            with line.stepper(time, equation) as stepper:
                usual = line.run(stepper, time, step, count)
            # A method may come to need more inner steps than the run has taken so far.
            self._cost.passes = max(self._cost.passes, (line.field.round_trips - trips - 1) / count)
            with line.stepper(time, equation, refinement=2) as stepper:
                return usual, line.run(stepper, time, step * (count / more), more)

        error, apart_from_phase = max(self._compare(line, pair) for line in self._lines)
        self.saw_only_phase = apart_from_phase < _REST_OF_PHASE * error
        return error / (1 - (count / more) ** self._subject.method.order)

    def difference_errors(self, step: float, count: int) -> list[float]:
        """Along each axis, of central differences against the exact derivative."""
        self._cost.spend(2 * count * (1 if self._subject.is_steady else 3))

        def pair(line: LineProblem) -> Pair:
            # A splitting takes far longer steps than differences do, and its own error is the same in both.
            with closing(Tsfp(line.field, line.equation, None, time := self._sample.time)) as stepper:
                better = line.run(stepper, time, step, count)
                stepper.symbols = line.field.decomposition.spectral.kernel_axes(
                    partial(difference_symbol, line.grid)
                )
                return line.run(stepper, time, step, count), better

        return [self._compare(line, pair)[0] for line in self._lines]

    def truncation_errors(self, step: float, count: int) -> list[float]:
        """Along each axis, against a grid with twice the points."""
        subject, options, time = self._subject, self._subject.options, self._sample.time
        self._cost.spend(3 * count * self._cost.passes)
        grid = Grid(subject.grid.box, [2 * points for points in subject.grid.points])
        if options.absorber:
            # The default strength follows the grid.
            strength = max(subject.absorber_rates(axis).max() for axis in range(grid.dimension)) or None
            options = replace(options, absorber=replace(options.absorber, strength=strength))
        finer, sample = replace(subject, grid=grid, options=options), self._sample.on(grid)

        def pair(line: LineProblem) -> Pair:
            with line.stepper(time) as stepper:
                usual = line.run(stepper, time, step, count)
            with closing(LineProblem(finer, sample, line.axis)) as fine, fine.stepper(time) as stepper:
                return usual, [each[:, ::2] for each in fine.run(stepper, time, step, count)]

        return [self._compare(line, pair)[0] for line in self._lines]

    def _compare(self, line: LineProblem, pair: Callable[[LineProblem], Pair]) -> tuple[float, float]:
        """The largest error of spinor and fields, and what is left of it with the best overall phase."""
        try:
            usual, better = pair(line)
        except NldeError:
            return 0.0, 0.0  # The run itself will meet this and report it.
        sizes, counted = [squares(each).sum() or 1 for each in better], np.ones(better[0].shape[1], bool)
        if self._subject.absorbs(line.axis):
            counted = self._subject.absorber_rates(line.axis) == 0
            sizes[0] = max(sizes[0], squares(self._sample.lines[line.axis]).sum())

        def error(phase: float) -> float:
            parts = zip([np.exp(1j * phase) * usual[0], *usual[1:]], better, sizes, strict=True)
            largest = np.max([squares(first - second)[counted].sum() / size for first, second, size in parts])
            return math.sqrt(largest) if largest < _BLOWN_UP**2 else _BLOWN_UP

        return error(0.0), error(float(np.angle(np.vdot(usual[0], better[0]))))

    def close(self) -> None:
        for line in vars(self).get("_lines", ()):
            line.close()


def _without(equation: Equation, key: str) -> Equation:
    if key in TERMS:
        return equation.without(key)
    if not isinstance(equation, CoupledEquation):
        return equation
    return replace(equation, couplings=tuple(each for each in equation.couplings if each.section != key))
