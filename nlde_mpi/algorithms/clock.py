"""The times of the steps, computed from their numbers and never summed, and the schedules on them."""

import math
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Clock:
    """Step number `origin_step` is at `origin_time`. All steps are `step` long but perhaps the last."""

    step: float
    end: float
    origin_time: float = 0.0
    origin_step: int = 0

    def resumed(self, time: float, number: int, step: float, end: float) -> "Clock":
        """The clock for going on from a checkpoint. It keeps the old origin if it can, to round alike."""
        # Another processor may compute the same step with another last bit.
        step = self.step if math.isclose(step, self.step, rel_tol=1e-14) else step
        if step == self.step and abs(self.lattice_time(number) - time) <= self._slack(time):
            return Clock(step, end, self.origin_time, self.origin_step)
        return Clock(step, end, time, number)

    def _slack(self, time: float) -> float:
        """Times this close differ by the rounding of decimal input alone."""
        return 1e-10 * self.step + 8 * math.ulp(time)

    def lattice_time(self, number: int) -> float:
        return self.origin_time + (number - self.origin_step) * self.step

    def _first_reaching(self, time: float) -> int:
        return self.origin_step + math.ceil((time - self._slack(time) - self.origin_time) / self.step)

    @cached_property
    def last(self) -> int:
        fewest = self.origin_step + (self.end - self.origin_time > 8 * math.ulp(self.end))
        return max(fewest, self._first_reaching(self.end))

    def time(self, number: int) -> float:
        return self.end if number == self.last else self.lattice_time(number)

    def stretch(self, first: int, most: int) -> tuple[list[float], float]:
        """The times of up to `most` equal steps from step `first`, ends included, and their length."""
        overshoot = self.lattice_time(self.last) - self.end
        last_full = self.last - (overshoot > self._slack(self.end))
        if first == last_full:
            return [self.lattice_time(first), self.end], self.end - self.lattice_time(first)
        return [self.lattice_time(n) for n in range(first, min(first + most, last_full) + 1)], self.step

    def next_output(self, number: int, every: float | None) -> int:
        """The first step after `number` that reaches a new multiple of `every`, or else the last step."""
        if every is None or every > self.end:
            return self.last
        if every <= self.step:
            return number + 1
        multiple = math.floor(self.lattice_time(number) / every)
        while self._first_reaching(multiple * every) <= number:
            multiple += 1
        return min(self._first_reaching(multiple * every), self.last)

    def next_default_output(self, number: int) -> int:
        """90 outputs per decade of steps, so that no run is slowed or flooded, whatever its end."""
        interval = 2 * 10 ** max(1, len(str(number // 2)) - 2)
        return min((number // interval + 1) * interval, self.last)
