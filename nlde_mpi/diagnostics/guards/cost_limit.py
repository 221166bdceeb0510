"""What watching may cost. Costs are modelled and not timed, so that a run warns alike on every machine."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...grid import Grid


class Allowance(NamedTuple):
    """Some seconds, or a share of the run's time if that is more."""

    seconds: float
    share: float


# Together these keep the guards below 2% of a run of ten seconds.
_FOR_SAMPLES = Allowance(0.03, 0.003)
# For short runs, while the error is negligible and when it is not.
ROUTINE, TO_ESTIMATE = Allowance(0.015, 0.0015), Allowance(0.06, 0.005)
# A false alarm costs the user more than this.
BEFORE_A_WARNING = Allowance(0.3, 0.03)
_FEWEST_SAMPLES = 3
# No signal is answered during short runs, so however long the run, one pair takes at most these seconds.
_AT_ONCE = 0.4

# Measured seconds for each value and for each call in an FFT round trip, and for the same in a sample.
_PER_VALUE, _PER_CALL = 1.5e-8, 6e-6
_SAMPLE_PER_VALUE, _SAMPLE_PER_CALL = 2e-9, 1.5e-3
_SET_UP_PER_LINE = 3e-3
# A line of a 2D or 3D grid takes the general passes, which make this many times the calls.
_CALLS_OFF_1D = 16


@dataclass
class CostLimit:
    """For a run from `start` to `end` with some real `fields`. A step costs `passes` FFT round trips."""

    grid: Grid
    components: int
    ranks: int
    start: float
    end: float
    step: float
    fields: int = 0
    passes: float = 1.0
    spent: float = 0.0

    @property
    def run_step(self) -> float:
        return self.passes * (_PER_CALL + _PER_VALUE * self.components * self.grid.size / self.ranks)

    def seconds(self, allowance: Allowance) -> float:
        return max(allowance.seconds, allowance.share * self.run_step * (self.end - self.start) / self.step)

    @property
    def pass_on_lines(self) -> float:
        """The seconds of one round trip on the line along each axis."""
        dimension = self.grid.dimension
        calls = 1 if dimension == 1 else _CALLS_OFF_1D * dimension * (1 + 2 * self.fields)
        return calls * _PER_CALL + _PER_VALUE * self.components * sum(self.grid.points) * 2 ** (dimension - 1)

    def time_between_samples(self, is_spectral: bool) -> float:
        """Methods that are not spectral need a transform of their own for each."""
        per_value = _SAMPLE_PER_VALUE if is_spectral else _PER_VALUE
        values = per_value * self.grid.size / self.ranks + 3 * _PER_VALUE * sum(self.grid.points)
        calls = 1 + self.fields * (self.grid.dimension > 1)
        count = self.seconds(_FOR_SAMPLES) / (calls * _SAMPLE_PER_CALL + self.components * values)
        return (self.end - self.start) / max(_FEWEST_SAMPLES, count)

    def passes_in(self, allowance: Allowance) -> float:
        """Round trips on the lines, for one pair of short runs."""
        return min(self.seconds(allowance), _AT_ONCE) / self.pass_on_lines

    def passes_left(self, allowance: Allowance, time: float = math.inf) -> float:
        """Half of the allowance comes only with `time`, to last to the end."""
        progress = (time - self.start) / (self.end - self.start)
        left = self.seconds(allowance) * min(1, 0.5 + progress) - self.spent
        return min(left, _AT_ONCE) / self.pass_on_lines

    def spend(self, passes: float) -> None:
        self.spent += _SET_UP_PER_LINE * self.grid.dimension * (1 + self.fields) + passes * self.pass_on_lines
