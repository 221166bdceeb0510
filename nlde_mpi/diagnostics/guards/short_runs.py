"""Pairs of short runs on the grid lines of one sample, with a step and with a shorter one."""

import math

import numpy as np

from ...errors import NldeError
from .base import Subject
from .cost_limit import CostLimit
from .lines import LineProblem
from .sampling import FieldSample, squares

# An error in the overall phase changes no observable, and may be this many times larger than any other.
PHASE_ALLOWANCE = 3.5
# The very highest modes are left out, as their growth is no fault of the step, unless they hold this share.
_MOST_LEFT_OUT = 1e-3
# Two fields of one norm differ by less, so this stands for a run that blows up.
_BLOWN_UP = 3.0


class ShortRuns:
    """saw_only_phase: whether the overall phase decided the last `error`."""

    def __init__(self, subject: Subject, sample: FieldSample, cost: CostLimit) -> None:
        self._subject, self._sample, self._cost = subject, sample, cost
        self._lines: list[tuple[LineProblem, np.ndarray]] = []
        self.saw_only_phase = False

    @property
    def passes_per_step(self) -> float:
        """Of both runs. The finer has two steps for one, with twice the inner steps if the method has any."""
        return self._cost.passes * (3 if self._subject.method.epsilon_power else 5)

    def error(self, start: float, step: float, count: int, without: str | None = None) -> float:
        """Relative, after `count` steps; the largest over the axes. without: a term to leave out."""
        self._cost.spend(count * self.passes_per_step)
        self._lines = self._lines or [
            (LineProblem(self._subject, self._sample, axis), _smoothed(line))
            for axis, line in enumerate(self._sample.lines)
            if line.any()
        ]
        found = [self._errors(*line, start, step, count, without) for line in self._lines]
        shape, whole = np.max([(0.0, 0.0), *found], axis=0)
        self.saw_only_phase = whole > PHASE_ALLOWANCE * shape
        return float(max(shape, whole / PHASE_ALLOWANCE))

    def _errors(
        self, line: LineProblem, first: np.ndarray, start: float, step: float, count: int, without: str | None
    ) -> tuple[float, float]:
        """Apart from the overall phase, and with it."""
        equation = line.equation.without(without) if without else line.equation

        def run(steps: int, refinement: int) -> np.ndarray:
            line.values, length, trips = first, step * (count / steps), line.field.round_trips
            with line.stepper(start, equation, refinement) as stepper:
                stepper.advance((start + length * np.arange(steps + 1)).tolist(), length)
                stepper.synchronise()
            if steps == count and not without:
                # A method may come to need more inner steps than the run has taken so far.
                self._cost.passes = max(self._cost.passes, (line.field.round_trips - trips - 1) / count)
            return line.values

        # The finer steps share no time with the coarser, and so no resonance.
        finer = 2 * count + 1
        try:
            coarse, fine = run(count, 1), run(finer, 2)
        except NldeError:
            return 0.0, 0.0  # The run itself will meet this and report it.
        if absorber := line.options.absorber:
            outside = absorber.rates(line.grid, equation.epsilon, line.axis) == 0
            coarse, fine = coarse * outside, fine * outside
        scale = math.sqrt(max(squares(first).sum(), squares(fine).sum()))
        scale *= 1 - (count / finer) ** self._subject.method.order
        turn = np.exp(1j * np.angle(np.vdot(coarse, fine)))
        shape, whole = (float(np.linalg.norm(each - fine) / scale) for each in (turn * coarse, coarse))
        return (shape, whole) if whole < _BLOWN_UP else (_BLOWN_UP, _BLOWN_UP)

    def close(self) -> None:
        for line, _ in self._lines:
            line.close()


def _smoothed(line: np.ndarray) -> np.ndarray:
    modes = np.fft.fft(line)
    kept = modes * np.exp(-36 * (2 * np.fft.fftfreq(line.shape[1])) ** 36)
    return np.fft.ifft(kept) if squares(kept).sum() > (1 - _MOST_LEFT_OUT) * squares(modes).sum() else line
