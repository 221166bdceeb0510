"""What watching may cost. Costs are modelled and not timed, so that a run warns alike on every machine."""

import math
from dataclasses import dataclass

from .base import Subject

# Of the run's time, half for looks and half for trials.
_SHARE = 0.007
# Seconds that even the shortest run may spend; starting Python takes fifty times as long.
_CREDIT = 0.016
_FEWEST_LOOKS = 6

# Seconds for each value and for each call in an FFT round trip, and for the same in a look.
_PER_VALUE, _PER_CALL = 1.5e-8, 6e-6
_LOOK_PER_VALUE, _LOOK_PER_CALL = 2e-9, 4e-4
_TRIAL_SET_UP = 1.5e-3


@dataclass
class Budget:
    """For a run from the time `start`. `passes` is the cost of a step, in FFT round trips."""

    subject: Subject
    ranks: int
    start: float
    passes: float = 1.0
    _spent_on_trials: float = 0.0

    @property
    def _components(self) -> int:
        return self.subject.equation.components or 4

    @property
    def run_step(self) -> float:
        return self.passes * (_PER_CALL + _PER_VALUE * self._components * self.subject.grid.size / self.ranks)

    @property
    def _run(self) -> float:
        return self.run_step * (self.subject.end - self.start) / self.subject.step

    @property
    def _half(self) -> float:
        return (_CREDIT + _SHARE * self._run) / 2

    @property
    def _trial_step(self) -> float:
        """One coarse step and two fine ones, on each axis."""
        grid = self.subject.grid
        values = self._components * sum(grid.points) * 2 ** (grid.dimension - 1)
        calls = 1 if grid.dimension == 1 else 10 * grid.dimension
        finer = 4 if self.subject.method.epsilon_power == 0 else 2
        return (1 + finer) * self.passes * (calls * _PER_CALL + _PER_VALUE * values)

    @property
    def time_between_looks(self) -> float:
        subject, grid = self.subject, self.subject.grid
        per_value = _LOOK_PER_VALUE if subject.method.is_spectral else _PER_VALUE
        look = _LOOK_PER_CALL + self._components * (
            per_value * grid.size / self.ranks + 3 * _PER_VALUE * sum(grid.points)
        )
        return (subject.end - self.start) / max(_FEWEST_LOOKS, self._half / look)

    def affordable_steps(self, most: int) -> int:
        return max(1, min(most, math.floor(self._half / self._trial_step)))

    def steps_within(self, seconds: float, share: float) -> int:
        return max(1, math.floor(max(seconds, share * self._run) / self._trial_step))

    def steps_left_of(self, seconds: float, share: float) -> int:
        whole = max(seconds, share * self._run)
        return self.steps_within(max(whole - self._spent_on_trials, whole / 10), 0)

    def allows_trial(self, steps: int, time: float) -> bool:
        """The trials are spread over the run."""
        progress = (time - self.start) / (self.subject.end - self.start)
        return self._spent_on_trials + self._trial(steps) <= self._half * min(1, 0.3 + progress)

    def spend_on_trial(self, steps: int) -> None:
        self._spent_on_trials += self._trial(steps)

    def _trial(self, steps: int) -> float:
        return _TRIAL_SET_UP * self.subject.grid.dimension + steps * self._trial_step
