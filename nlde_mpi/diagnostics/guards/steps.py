"""The error of the time step, measured on grid lines against the same method with a shorter step."""

import math
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from ...findings import Finding, Topic
from ...physics.terms import Role
from .base import AIM, LIMIT, Guard, Ledger, Subject, grown_to, rounded_down
from .budget import Budget
from .looks import Look
from .terrain import Terrain
from .trials import PHASE_ALLOWANCE, Trials

_FEWEST_STEPS = 6
# Before a warning, the trials may cost this many seconds whatever the budget, or this share of the run.
_TO_BE_SURE = 0.3, 0.1
_TO_EXPLAIN = 0.05, 0.01
# A change by this factor in what the field meets, as in a collision, calls for a new trial.
_CHANGE = 2.5
_MOST_EXTRA_TRIALS = 10


class StepError(Guard):
    """The error over a few steps is carried forward in proportion to time. That overrates errors which only
    oscillate, so a trial that looks bad is repeated over more steps before it is believed.
    """

    def __init__(self, subject: Subject, ledger: Ledger, budget: Budget) -> None:
        super().__init__(subject, ledger)
        self._budget, self._count = budget, budget.affordable_steps(_FEWEST_STEPS)
        self._rate: float | None = None
        # Of the last trial: its start and its steps, and the steepness and the density that it met.
        self._window, self._state = (0.0, 1), np.ones(2)
        self._terrain, self._extra_trials = Terrain(subject), _MOST_EXTRA_TRIALS
        self._is_nonlinear = any(term.role is Role.NONLINEAR for term in subject.equation.terms)
        self._is_exact = subject.method.is_spectral and not (
            subject.equation.terms or subject.options.absorber
        )
        # The period of the beat between the two branches.
        self._beat = math.pi / (abs(subject.equation.rest_energy) or 1e-300)

    def patience(self, look: Look) -> float:
        return math.inf if self._is_done else self._terrain.patience(look)

    @property
    def _is_done(self) -> bool:
        # Once the grid has failed, a trial would blame the step for it.
        return self._is_exact or any(
            key.startswith(("step", "grid: x", "grid: y", "grid: z")) for key in self.ledger.said
        )

    def examine(
        self, look: Look, *, is_due: bool, burst: tuple[float, int] | None = None
    ) -> Iterator[Finding]:
        """is_due: whether a trial is, if affordable. burst: the start and the steps of a coming pulse."""
        if self._is_done:
            return
        subject, ledger, weight = self.subject, self.ledger, math.sqrt(self.ledger.remaining)
        state = np.array([self._terrain.steepness(look), look.peak_density * self._is_nonlinear]) + 1e-300
        has_changed = self._extra_trials > 0 and np.abs(np.log(state / self._state)).max() > math.log(_CHANGE)
        is_tried = (
            self._rate is None
            or has_changed
            or (is_due and self._budget.allows_trial(self._count, look.time))
        ) and subject.end - look.time > 1e-6 * min(subject.step, subject.end)
        with closing(Trials(subject, look, self._budget)) as trials:
            if is_tried:
                self._extra_trials -= has_changed
                self._state, self._window = state, (look.time, self._measure_rate(trials, look))
            rate = (self._rate or 0.0) * weight
            error, until = ledger.integrate("step error", rate, look.time), look.time
            if is_tried and error + rate * self._window[1] * subject.step > LIMIT:
                until = min(subject.end, look.time + self._window[1] * subject.step)
                error += rate * (until - look.time)
            elif burst and error <= LIMIT:
                self._window, until = burst, burst[0] + burst[1] * subject.step
                error = ledger.add("step error", weight * trials.error(burst[0], subject.step, burst[1]))
            if error > LIMIT:
                yield self._finding(trials, error, until, error + rate * (subject.end - until))

    def _measure_rate(self, trials: Trials, look: Look) -> int:
        """Returns the number of steps that it took."""
        subject = self.subject
        step = min(subject.step, subject.end - look.time)
        whole = max(1, round(min(max(subject.end / 8, 4 * step), subject.end - look.time) / step))
        most = self._budget.steps_left_of(*_TO_BE_SURE)
        self._count = min(self._count, most)
        # An overrated error does no harm while it leaves room for what is to come.
        room = LIMIT * (0.25 + 0.35 * look.time / subject.end) - self.ledger.facts.get("step error", 0.0)
        shorter = math.inf, 0
        while True:
            count = self._stroboscopic(min(self._count, whole), step)
            error = trials.error(look.time, step, count)
            self._rate = rate = error / (count * step)
            if (
                rate * whole * step < max(room, LIMIT / 40)
                or self._count >= min(whole, most)
                or error > 10 * LIMIT
            ):
                return count
            if abs(shorter[0] - rate) < 0.15 * rate and (
                count * step > self._beat or not subject.method.epsilon_power
            ):
                self._count = shorter[1]
                return count
            shorter = rate, self._count
            beat, most = (
                self._beat / step,
                min(most, max(self._count, self._budget.steps_left_of(*_TO_BE_SURE))),
            )
            self._count = min(most, max(4 * self._count, math.ceil(1.1 * beat) if beat < most else 0))

    def _stroboscopic(self, count: int, step: float) -> int:
        """Near `count`, and near whole beats, after which the oscillating part of the error vanishes."""
        if not self.subject.method.epsilon_power or count * step < self._beat:
            return count
        counts = np.arange(max(1, count // 2, count - 4096), count + 1)
        return int(counts[np.argmin((0.02 + np.abs(np.sin(np.pi * counts * step / self._beat))) / counts)])

    def _finding(self, trials: Trials, error: float, time: float, foreseen: float) -> Finding:
        subject, (start, count) = self.subject, self._window
        method, step, equation = subject.method, min(subject.step, subject.end), subject.equation
        shown = trials.error(start, step, count)
        finding = grown_to(error, time)
        if trials.saw_only_phase:
            finding = f"{grown_to(error * PHASE_ALLOWANCE, time)}, mostly in the overall phase"
        enough = self._sufficient_step(trials, start, count, shown, max(foreseen, shown))
        few = min(count, self._stroboscopic(self._budget.steps_within(*_TO_EXPLAIN), step))
        with_all = shown if few == count else trials.error(start, step, few)
        keys = [term.key for term in equation.terms]
        causes = [f"equation.{key}" for key in keys if trials.error(start, step, few, key) < 0.6 * with_all]
        turn = step * abs(equation.rest_energy)
        if method.epsilon_power and equation.epsilon < 1 and turn > (0.5 if method.is_spectral else 0.02):
            causes.insert(0, f"ε = {equation.epsilon:.3g} (step/ε² = {step / equation.epsilon**2:.3g})")
        is_fast = method.epsilon_power and abs(equation.rest_energy) > 1000
        other = " At this ε, mrc is far cheaper." if is_fast and subject.is_steady else ""
        return Finding(
            f"time.step = {subject.step:g} is too long for {' and '.join(causes) or 'this field'} with "
            f"{method.name}. {finding}. Use time.step = {enough:g} or less.{other}",
            Topic.STEP,
            Topic.STEP,
        )

    def _sufficient_step(self, trials: Trials, start: float, count: int, shown: float, error: float) -> float:
        """`shown` is the error of a trial of `count` steps, and `error` that of the run."""
        step, order = self.subject.step, self.subject.method.order
        span, most = count * step, self._budget.steps_within(*_TO_EXPLAIN)
        per_trial = error / (shown or error)
        for _ in range(4):
            expected = min(AIM, error * 0.7**order)
            step = rounded_down(step * (expected / error) ** (1 / order))
            steps = self._stroboscopic(max(1, min(most, round(span / step))), step)
            # A trial much shorter than the first says too little to overrule the method's order.
            finding = max(1, span / (steps * step) / 4)
            error = per_trial * trials.error(start, step, steps) * span / (steps * step) / finding
            if error < 3 * AIM:
                break
        return step
