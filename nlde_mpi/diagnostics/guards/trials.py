"""Pairs of short runs on the lines through one look's point, with a step and with about half of it."""

import math

import numpy as np

from ...errors import NldeError
from .base import Subject
from .budget import Budget
from .lines import LineProblem
from .looks import Look, squares

# An error in the overall phase changes no observable, and may be this many times larger than any other.
PHASE_ALLOWANCE = 3.5


class Trials:
    """saw_only_phase: whether the overall phase decided the last `error`."""

    def __init__(self, subject: Subject, look: Look, budget: Budget) -> None:
        self._subject, self._look, self._budget = subject, look, budget
        self._lines: list[tuple[LineProblem, int, np.ndarray]] = []
        self.saw_only_phase = False

    @staticmethod
    def _smoothed(line: np.ndarray) -> np.ndarray:
        """Without the very highest modes, whose growth is no fault of the step."""
        modes = np.fft.fft(line)
        kept = modes * np.exp(-36 * (2 * np.fft.fftfreq(line.shape[1], 1.0)) ** 36)
        return np.fft.ifft(kept) if squares(kept).sum() > 0.999 * squares(modes).sum() else line

    def error(self, start: float, step: float, count: int, without: str | None = None) -> float:
        """Relative, after `count` steps; the largest over the axes."""
        self._budget.spend_on_trial(count)
        self._lines = self._lines or [
            (LineProblem(self._subject, self._look, axis), axis, self._smoothed(line))
            for axis, line in enumerate(self._look.lines)
            if line.any()
        ]
        found = [self._errors(*line, start, step, count, without) for line in self._lines]
        shape, whole = np.max([(0.0, 0.0), *found], axis=0)
        self.saw_only_phase = whole > PHASE_ALLOWANCE * shape
        return float(max(shape, whole / PHASE_ALLOWANCE))

    def _errors(
        self,
        problem: LineProblem,
        axis: int,
        first: np.ndarray,
        start: float,
        step: float,
        count: int,
        without: str | None,
    ) -> tuple[float, float]:
        """Apart from the overall phase, and with it."""
        equation = problem.equation.without(without) if without else problem.equation

        def run(steps: int, refinement: int) -> np.ndarray:
            problem.values, length, trips = first, step * (count / steps), problem.field.round_trips
            with problem.stepper(start, equation, refinement) as stepper:
                stepper.advance((start + length * np.arange(steps + 1)).tolist(), length)
                stepper.synchronise()
            if steps == count and not without:
                # A method may come to need more inner steps than the run has taken so far.
                self._budget.passes = max(
                    self._budget.passes, (problem.field.round_trips - trips - 1) / count
                )
            return problem.values

        # The finer steps share no time with the coarser, and so no resonance.
        finer = 2 * count + 1
        try:
            coarse, fine = run(count, 1), run(finer, 2)
        except NldeError:
            return 0.0, 0.0  # The run itself will meet this and report it.
        if absorber := problem.options.absorber:
            outside = absorber.rates(problem.grid, equation.epsilon, axis) == 0
            coarse, fine = coarse * outside, fine * outside
        scale = math.sqrt(max(squares(first).sum(), squares(fine).sum()))
        scale *= 1 - (count / finer) ** self._subject.method.order
        turn = np.exp(1j * np.angle(np.vdot(coarse, fine)))
        shape, whole = (float(np.linalg.norm(each - fine) / scale) for each in (turn * coarse, coarse))
        return (shape, whole) if whole < 3 else (3.0, 3.0)

    def close(self) -> None:
        for problem, *_ in self._lines:
            problem.close()
