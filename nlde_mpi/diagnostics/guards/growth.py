"""Errors that are measured by short runs now and then, and carried forward in time between them."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import closing
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...findings import Source
from .base import AIM, LIMIT, NEGLIGIBLE, PARTS, Estimate, Explanation, Guard
from .cost_limit import BEFORE_A_WARNING, ROUTINE, TO_ESTIMATE
from .sampling import FieldSample
from .short_runs import ShortRuns, passes_of_halving
from .steepness import Steepness

_FEWEST_STEPS = 6
# A change by this factor in what the field meets, as in a collision, calls for new runs, this often at most.
_CHANGE, _MOST_CHANGES = 2.5, 10
# The error grows steadily if runs of two lengths give rates this close.
_AGREEMENT = 0.15
# Longer runs than those that err this much would show less, since an error cannot grow without bound.
_SATURATING = 0.2
# An error that is not seen to grow may hide a part that does. It is carried forward with this power of time.
_LEAST_POWER = 0.5


class Measurement(NamedTuple):
    """Some steps from a sample, and the rate of the error from each of the guard's sources."""

    sample: FieldSample
    steps: int
    rates: np.ndarray


class MeasuringGuard(Guard):
    """A few steps overrate an error that only oscillates, so runs that show any are repeated over more
    steps: to the end of the run if that is cheap.
    """

    looks_ahead = True
    latest: Measurement | None = None
    _count, _changes, _discount, _due = _FEWEST_STEPS, 0, 1.0, -math.inf

    @property
    @abstractmethod
    def sources(self) -> dict[str, Source]:
        """By the names of their facts. Empty if the run cannot have this error."""

    @property
    def step(self) -> float:
        """That of the short runs."""
        return min(self.subject.step, self.subject.end)

    @property
    def passes(self) -> float:
        """The round trips of one step of both runs."""
        return passes_of_halving(self.subject, self.cost)

    @abstractmethod
    def measure(self, runs: ShortRuns, step: float, count: int) -> list[float]:
        """The error from each source."""

    @abstractmethod
    def explain(
        self, source: Source, measured: Measurement, error: float, time: float, whole: float
    ) -> Explanation:
        """`error` is made by `time`, and `whole` is foreseen for the end."""

    @cached_property
    def _steepness(self) -> Steepness:
        return Steepness(self.subject, self.operator)

    @property
    def _so_far(self) -> float:
        return math.hypot(*(self.ledger.facts.get(fact, 0.0) for fact in self.sources))

    def wants_more(self, sample: FieldSample, time: float) -> bool:
        """Not while the latest runs reach beyond that time, nor once all is lost."""
        if not self.latest or not self.sources:
            return bool(self.sources)
        reached = self.latest.sample.time + (self.latest.steps - 0.5) * self.step
        return self._so_far < 1 and (time > reached or self.grid.dimension > 1)

    def patience(self, sample: FieldSample) -> float:
        return self._steepness.patience(sample) if self.wants_more(sample, self._due) else math.inf

    def appointment(self, sample: FieldSample) -> float:
        is_wanted = self.wants_more(sample, self._due) and self._is_affordable(self._due)
        return self._due if is_wanted else math.inf

    def _is_affordable(self, time: float) -> bool:
        allowance = TO_ESTIMATE if self._so_far > NEGLIGIBLE / PARTS else ROUTINE
        return self._count * self.passes < self.cost.passes_left(allowance, time)

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        end, until = self.subject.end, sample.time
        if is_due := sample.time > self._due - self.subject.step / 2:
            self._due = sample.time + max(end / PARTS, 4 * self.subject.step)
        is_wanted = self.wants_more(sample, sample.time) and end - sample.time > 1e-6 * self.subject.step
        if is_wanted and (
            not self.latest
            or (is_due and self._is_affordable(sample.time))
            or self._has_changed(self.latest, sample)
        ):
            self.latest = self._measure(sample)
        if not (latest := self.latest):
            return
        until = min(end, max(until, latest.sample.time + latest.steps * self.step))
        for (fact, source), rate in zip(self.sources.items(), latest.rates, strict=True):
            self.ledger.integrate(fact, rate, sample.time)
            error = self.ledger.integrate(fact, rate, until)
            explain = partial(self.explain, source, latest, error, until, error + rate * (end - until))
            if self.looks_ahead or until <= sample.time + self.step:
                yield Estimate(source, error, explain)

    def _has_changed(self, latest: Measurement, sample: FieldSample) -> bool:
        """Whether the terms under the field have become far stronger, or far weaker and that matters."""
        if self._changes >= _MOST_CHANGES:
            return False
        ratios = [(self._steepness.under(sample) + 1e-300) / self._met]
        ratios += (
            []
            if self.subject.equation.is_linear
            else [sample.peak_density / (latest.sample.peak_density or 1)]
        )
        matters = latest.rates.max() * (self.subject.end - sample.time) > max(AIM, self._so_far)
        has_changed = max(ratios) > _CHANGE or bool(matters and min(ratios) < 1 / _CHANGE)
        self._changes += has_changed
        return has_changed

    def _measure(self, sample: FieldSample) -> Measurement:
        rest, self._met = self.subject.end - sample.time, self._steepness.under(sample) + 1e-300
        step = min(self.step, rest)
        # The lines of a 2D or 3D field go astray by themselves.
        reach = rest if self.grid.dimension == 1 else min(rest, 2 * (self._due - sample.time))
        affordable = max(self.cost.passes_left(TO_ESTIMATE) / 2, self.cost.passes_in(ROUTINE)) / self.passes
        longest, wanted = max(1, round(reach / step)), max(1, min(self._count, math.floor(affordable)))
        shorter, discount = (0, 0.0), self._discount
        with closing(ShortRuns(self.subject, sample, self.cost)) as runs:
            while True:
                count = longest if wanted >= longest else self.stroboscopic(wanted, step)
                errors = np.array(self.measure(runs, step, count)) * math.sqrt(self.ledger.remaining)
                error, is_steady = math.hypot(*errors), False
                if shorter[1] and error and count > shorter[0]:
                    power = math.log(error / shorter[1]) / math.log(count / shorter[0])
                    discount = (count * step / rest) ** (1 - np.clip(power, _LEAST_POWER, 1))
                    is_steady = abs(power - 1) < _AGREEMENT and count * step > self._beat
                whole = self._so_far + error * rest / (count * step)
                if whole < NEGLIGIBLE or error > _SATURATING or count == longest:
                    break
                if (more := self._longer(wanted, longest, step, whole * discount, is_steady)) == wanted:
                    break
                wanted, shorter = more, (count, max(error, shorter[1]))
        self._count, self._discount = max(_FEWEST_STEPS, shorter[0] if is_steady else wanted), discount
        # Runs to the end leave nothing to carry forward.
        discount = 1.0 if count * step > rest - step else discount
        return Measurement(sample, count, errors * discount / (count * step))

    def _longer(self, count: int, longest: int, step: float, whole: float, is_steady: bool) -> int:
        """The steps of the next runs; `count` if there are to be none."""
        would_warn = self._so_far < LIMIT < whole
        most = self.cost.passes_left(BEFORE_A_WARNING if would_warn else TO_ESTIMATE) / self.passes
        if longest <= most:
            return longest
        past_beat = math.ceil(1.1 * self._beat / step) if self._beat / step < most / 2 else 0
        more = math.floor(min(most / 2, max(4 * count, past_beat)))
        return count if is_steady or more < 2 * count else more

    @property
    def _beat(self) -> float:
        """The period of the beat between the two branches, if the method resolves one."""
        period = self.subject.equation.fast_period / 2
        return period if self.subject.method.epsilon_power and period < math.inf else 0.0

    def stroboscopic(self, count: int, step: float) -> int:
        """Near `count`, and near whole beats, after which the oscillating part of the error vanishes."""
        if not 0 < self._beat < count * step:
            return count
        counts = np.arange(max(1, count // 2, count - 4096), count + 1)
        return int(counts[np.argmin((0.02 + np.abs(np.sin(np.pi * counts * step / self._beat))) / counts)])
