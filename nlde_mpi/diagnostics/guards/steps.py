"""The error of the time step, measured on grid lines against the same method with a shorter step."""

import math
from collections.abc import Iterator
from contextlib import closing
from functools import partial

import numpy as np

from ...findings import Cause, Source, Topic
from ...physics.terms import Role
from .base import AIM, LIMIT, Estimate, Explanation, Guard, Ledger, Subject, grown_to, rounded_down
from .cost_limit import BEFORE_A_WARNING, ROUTINE, Allowance, CostLimit
from .drives import PARTS
from .initial_state import THIN_STATE
from .modes import HIGH_MODES
from .sampling import FieldSample
from .short_runs import PHASE_ALLOWANCE, ShortRuns
from .steepness import Steepness

LONG_STEP = Cause(Topic.STEP, "a long step")
_FEWEST_STEPS = 6
_TO_EXPLAIN = Allowance(0.05, 0.01)
# A change by this factor in what the field meets, as in a collision, calls for new runs, this often at most.
_CHANGE, _MOST_CHANGES = 2.5, 10
# The error grows steadily if runs of two lengths give rates this close.
_AGREEMENT = 0.15
# A term is named as a cause if without it less than this share of the error is left.
_WITHOUT_CAUSE = 0.6
# ε is named past this angle of the rest energy in a step: for differences, and for spectral methods.
_LARGE_TURN = {False: 0.02, True: 0.5}
# Past this rest energy, the multi-revolution methods are far cheaper than the others.
_STIFF = 1000


class StepError(Guard):
    """The error over a few steps is carried forward in proportion to time. That overrates errors which only
    oscillate, so runs that look bad are repeated over more steps before they are believed.
    """

    looks_ahead = True

    def __init__(self, subject: Subject, ledger: Ledger, cost: CostLimit) -> None:
        super().__init__(subject, ledger, cost)
        # Of the last short runs: their steps, their rate of error, and the steepness and density they met.
        self._count, self._rate, self._met = _FEWEST_STEPS, 0.0, np.zeros(2)
        self._due, self._changes = -math.inf, -1
        self._steepness = Steepness(subject)
        self._is_nonlinear = any(term.role is Role.NONLINEAR for term in subject.equation.terms)
        self._is_done = subject.method.is_spectral and not (
            subject.equation.terms or subject.options.absorber
        )
        # The period of the beat between the two branches.
        self._beat = subject.equation.fast_period / 2

    def may_follow_from(self, other: Cause) -> bool:
        """Short runs of a field that the grid cannot hold would blame the step for it."""
        return other in (HIGH_MODES, THIN_STATE)

    def patience(self, sample: FieldSample) -> float:
        return math.inf if self._is_done else self._steepness.patience(sample)

    def appointment(self, sample: FieldSample) -> float:
        return math.inf if self._is_done else self._due

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        if self._is_done:
            return
        subject, until = self.subject, sample.time
        met = np.array([self._steepness.under(sample), sample.peak_density * self._is_nonlinear]) + 1e-300
        has_changed = self._changes < _MOST_CHANGES and max(*(met / self._met), *(self._met / met)) > _CHANGE
        if is_due := sample.time > self._due - subject.step / 2:
            self._due = sample.time + max(subject.end / PARTS, 4 * subject.step)
        with closing(ShortRuns(subject, sample, self.cost)) as runs:
            is_affordable = self._count * runs.passes_per_step < self.cost.passes_left(ROUTINE, sample.time)
            if (has_changed or (is_due and is_affordable)) and subject.end - until > 1e-6 * subject.step:
                self._changes, self._met = self._changes + has_changed, met
                self._measured = sample, self._measure_rate(runs, sample)
                until = min(subject.end, until + self._measured[1] * subject.step)
        rate = self._rate * math.sqrt(self.ledger.remaining)
        self.ledger.integrate("step error", rate, sample.time)
        error = self.ledger.integrate("step error", rate, until)
        self._is_done = error > LIMIT
        yield Estimate(Source(LONG_STEP), error, partial(self._explain, error, until, rate))

    def _measure_rate(self, runs: ShortRuns, sample: FieldSample) -> int:
        """Returns the number of steps that it took."""
        subject, so_far = self.subject, self.ledger.facts.get("step error", 0.0)
        step = min(subject.step, subject.end - sample.time)
        whole = max(1, round((min(self._due, subject.end) - sample.time) / step))
        most = min(whole, max(1, math.floor(self.cost.passes_left(BEFORE_A_WARNING) / runs.passes_per_step)))
        # An overrated error does no harm while it leaves room for what is to come.
        room = max(LIMIT * (1 + sample.time / subject.end) / 4 - so_far, LIMIT / 40)
        while True:
            count = self._stroboscopic(min(self._count, most), step)
            error, earlier = runs.error(sample.time, step, count), self._rate
            self._rate = rate = error / (count * step)
            has_beaten = count * step > self._beat or not subject.method.epsilon_power
            is_steady = has_beaten and abs(earlier - rate) < _AGREEMENT * rate
            if rate * whole * step < room or is_steady or self._count >= most or error > 10 * LIMIT:
                return count
            beat = self._beat / step
            self._count = min(most, max(4 * self._count, math.ceil(1.1 * beat) if beat < most else 0))

    def _stroboscopic(self, count: int, step: float) -> int:
        """Near `count`, and near whole beats, after which the oscillating part of the error vanishes."""
        if not self.subject.method.epsilon_power or count * step < self._beat:
            return count
        counts = np.arange(max(1, count // 2, count - 4096), count + 1)
        return int(counts[np.argmin((0.02 + np.abs(np.sin(np.pi * counts * step / self._beat))) / counts)])

    def _explain(self, error: float, time: float, rate: float) -> Explanation:
        subject, (sample, count) = self.subject, self._measured
        method, step, equation = subject.method, min(subject.step, subject.end), subject.equation
        with closing(ShortRuns(subject, sample, self.cost)) as runs:
            most = max(
                1, round(self.cost.seconds(_TO_EXPLAIN) / self.cost.pass_on_lines / runs.passes_per_step)
            )
            few = partial(runs.error, sample.time, step, self._stroboscopic(min(count, most), step))
            with_all, effect = few(), grown_to(error, time)
            if runs.saw_only_phase:
                effect = f"{grown_to(error * PHASE_ALLOWANCE, time)}, mostly in the overall phase"
            causes = [f"equation.{t.key}" for t in equation.terms if few(t.key) < _WITHOUT_CAUSE * with_all]
            enough = self._sufficient_step(runs, most, error + rate * (subject.end - time))
        stiffness = abs(equation.rest_energy) * bool(method.epsilon_power)
        if equation.epsilon < 1 and step * stiffness > _LARGE_TURN[method.is_spectral]:
            causes.insert(0, f"ε = {equation.epsilon:.3g} (step/ε² = {step / equation.epsilon**2:.3g})")
        is_steady = not any(function.depends_on_time for function in equation.functions)
        return Explanation(
            f"time.step = {subject.step:g} is too long for {' and '.join(causes) or 'this field'} with "
            f"{method.name}. {effect}.",
            "At this ε, mrc is far cheaper." * (stiffness > _STIFF and is_steady),
            step=enough,
        )

    def _sufficient_step(self, runs: ShortRuns, most: int, error: float) -> float:
        """By the method's order from the whole run's `error`, checked by runs of at `most` so many steps."""
        (sample, count), step, order = self._measured, self.subject.step, self.subject.method.order
        span, per_rate = count * step, error / (self._rate or error)
        for _ in range(4):
            step = rounded_down(step * min(0.7, (AIM / error) ** (1 / order)))
            steps = self._stroboscopic(max(1, min(most, round(span / step))), step)
            # Runs much shorter than the first say too little to overrule the order.
            error = per_rate * runs.error(sample.time, step, steps) / max(steps * step, span / 4)
            if error < 3 * AIM:
                break
        return step
