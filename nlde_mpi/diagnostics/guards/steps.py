"""The error of the time step, measured on grid lines against the same method with a shorter step."""

import math
from contextlib import closing
from functools import cached_property, partial

from ...findings import Cause, Source, Topic
from ...physics.equation import Coupling
from .base import AIM, Explanation, error_of, rounded_down
from .cost_limit import Allowance
from .growth import Measurement, MeasuringGuard
from .initial_state import THIN_STATE
from .modes import HIGH_MODES
from .short_runs import ShortRuns

LONG_STEP = Cause(Topic.STEP, "the time step")
# For each of the runs that name a cause or try a remedy.
_TO_EXPLAIN = Allowance(0.05, 0.0)
# A term is named as a cause if without it less than this share of the error is left.
_WITHOUT_CAUSE = 0.6
# ε is named past this angle of the rest energy in a step: for differences, and for spectral methods.
_LARGE_TURN = {False: 0.02, True: 0.5}
# Past this rest energy, the multi-revolution methods are far cheaper than the others.
_STIFF = 1000
# A shorter step is tried this often at most, and is at most this share of the last.
_MOST_TRIES, _LEAST_GAIN = 4, 0.7


class StepError(MeasuringGuard):
    @cached_property
    def sources(self) -> dict[str, Source]:
        subject = self.subject
        is_exact = subject.method.is_spectral and not (subject.has_forces or subject.options.absorber)
        return {} if is_exact else {"step error": Source(LONG_STEP)}

    def may_follow_from(self, other: Cause) -> bool:
        """Short runs of a field that the grid cannot hold would blame the step for it."""
        return other in (HIGH_MODES, THIN_STATE)

    def measure(self, runs: ShortRuns, step: float, count: int) -> list[float]:
        return [runs.step_error(step, count)]

    def explain(
        self, source: Source, measured: Measurement, error: float, time: float, whole: float
    ) -> Explanation:
        subject, method, equation = self.subject, self.subject.method, self.subject.equation
        most = max(1, math.floor(self.cost.passes_in(_TO_EXPLAIN) / self.passes))
        with closing(ShortRuns(subject, measured.sample, self.cost)) as runs:
            few = partial(runs.step_error, self.step, self.stroboscopic(min(measured.steps, most), self.step))
            with_all, phase = few(), ", mostly in the overall phase" * runs.saw_only_phase
            parts = {term.key: f"equation.{term.key}" for term in equation.terms}
            parts |= {each.section: _words_for(each) for each in equation.couplings}
            causes = [words for key, words in parts.items() if few(without=key) < _WITHOUT_CAUSE * with_all]
            enough = self._sufficient_step(runs, measured, most, whole)
        stiffness = abs(equation.rest_energy) * bool(method.epsilon_power)
        if equation.epsilon < 1 and self.step * stiffness > _LARGE_TURN[method.is_spectral]:
            causes.insert(0, f"ε = {equation.epsilon:.3g} (step/ε² = {self.step / equation.epsilon**2:.3g})")
        return Explanation(
            f"time.step = {subject.step:g} is too long for {' and '.join(causes) or 'this field'} with "
            f"{method.name}. By t = {time:.3g} that makes {error_of(error)}{phase}.",
            "At this ε, mrc is far cheaper." * (stiffness > _STIFF and subject.is_steady),
            step=enough,
        )

    def _sufficient_step(self, runs: ShortRuns, measured: Measurement, most: int, error: float) -> float:
        """By the method's order from the whole run's `error`, checked by runs of at `most` so many steps."""
        step, span = self.step, measured.steps * self.step
        per_rate = error / (measured.rates[0] or error)
        for _ in range(_MOST_TRIES):
            step = rounded_down(step * min(_LEAST_GAIN, (AIM / error) ** (1 / self.subject.method.order)))
            steps = self.stroboscopic(max(1, min(most, round(span / step))), step)
            # Runs much shorter than the first say too little to overrule the order.
            error = per_rate * runs.step_error(step, steps) / max(steps * step, span / 4)
            if error < 2 * AIM:
                break
        return step


def _words_for(coupling: Coupling) -> str:
    return f"[{coupling.section}]" + (f" (of speed {coupling.speed:.3g})" if coupling.speed else "")
