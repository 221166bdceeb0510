"""The guards' place among the observers."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from ..diagnostics.balance import UNSTABLE
from ..diagnostics.guards import FieldSample, FieldSampler, Guards, Ledger, Subject
from ..diagnostics.guards.projections import misprojected_packets
from ..driver.algorithm import Algorithm
from ..driver.observer import Observer
from ..driver.session import Session
from ..errors import NldeError
from ..findings import ErrorEstimate, Finding, Source, Topic
from ..parallel.collective import on_root
from ..steppers.base import Stepper

# What a sweep of differences costs, in FFT round trips. A Krylov iteration costs four.
_DIFFERENCES = 0.5
# A sample after this share of the run saves the two passes of a last one.
_AS_GOOD_AS_THE_END = 0.96


def warnings_at_start(
    subject: Subject, sizes: Mapping[str, float], session: Session, *, is_fresh: bool
) -> Iterator[Finding]:
    """Those that need no field. Collective."""
    if is_fresh:
        yield from misprojected_packets(subject, session.decomposition)
    if subject.step > (limit := subject.method.stable_step(subject.equation, subject.grid, sizes)):
        yield Finding.of(
            Source(UNSTABLE),
            f"time.step = {subject.step:g} is past the stability limit of {subject.method.name}, about "
            f"{limit:.3g} here. The run may blow up.",
        )


def passes_per_step(subject: Subject, stepper: Stepper, round_trips: int) -> float:
    """From what one step has used."""
    iterations = stepper.counters.get("krylov_iterations", 0)
    return subject.passes(round_trips + (0 if stepper.is_spectral else _DIFFERENCES * (1 + 4 * iterations)))


class Guarding(Observer):
    """Has the tiles of a step or two shown to it now and then, and gives the guards what it saw.

    Rank 0 alone judges, so that no two ranks can disagree on when the next sample is due.
    """

    activity = "guards"
    sees_start = False
    viewer: FieldSampler | None = None

    def __init__(self, algorithm: Algorithm, stepper: Stepper, subject: Subject) -> None:
        super().__init__(algorithm)
        self._stepper, self._subject, self._samples = stepper, subject, 0
        self._next, self._start = algorithm.step, algorithm.time
        ledger, reporter = Ledger.from_stored(self.session.remembered), self.session.reporter
        self.guards = Guards(subject, self.session.comm.size, algorithm.time, ledger)
        self._memory, self._old_warnings = ledger.stored(), set(reporter.warnings)
        reporter.error_estimate = ErrorEstimate.from_stored(self.session.remembered.get("error_estimate"))

    def memory(self) -> dict[str, Any]:
        estimate = self.session.reporter.error_estimate
        return self._memory | {"error_estimate": estimate and estimate.stored()}

    def next_step(self) -> int:
        return self.algorithm.step + 1 if self.viewer else self._next

    def begin(self) -> None:
        subject, reporter, time = self._subject, self.session.reporter, self.algorithm.time
        with self.session.timing(self.activity):
            self._sample = sample = self._at_rest()
            sizes = subject.equation.sizes(self._stepper.potentials.peak(time), sample.peak_density)
            for finding in warnings_at_start(subject, sizes, self.session, is_fresh=not self.algorithm.step):
                reporter.warn(finding)
            if not self.algorithm.is_finished:
                self._judge(lambda: (self.guards.begin(sample, sizes), time))
                self.observe()

    def observe(self) -> None:
        algorithm, stepper = self.algorithm, self._stepper
        if sampler := self.viewer:
            self.guards.cost.passes = passes_per_step(self._subject, stepper, sampler.take_round_trips())
            if not stepper.is_spectral:
                # These methods keep the solution apart, and the field is theirs to overwrite.
                stepper.synchronise()
                sampler.read_at_rest(with_modes=True)
            if sampler.is_complete:
                self.viewer = None
                self._see(sampler.result(self._start if stepper.is_spectral else algorithm.time))
        self._start = algorithm.time
        if self.viewer is None and self._next <= algorithm.step:
            self._samples += 1
            self.viewer = FieldSampler(stepper, self._samples)

    def end(self) -> None:
        """The last step's outputs have left the field at the grid points."""
        subject, latest = self._subject, self._sample
        if subject.grid.dimension > 1 and latest.time > _AS_GOOD_AS_THE_END * subject.end:
            sample = replace(latest, time=subject.end, counters=dict(self._stepper.counters))
        else:
            sample = self._at_rest()
            sample.spectrum = latest.spectrum if subject.grid.dimension > 1 else sample.spectrum
        self._judge(lambda: (self.guards.see(sample), sample.time))
        self._revise()

    def foresee_the_rest(self) -> None:
        """Instead of the remaining steps."""
        self._judge(lambda: (self.guards.foresee_the_rest(self._sample), self._subject.end))
        self._revise()

    def _revise(self) -> None:
        """A warning comes early, with advice for what was foreseen. Now more is known."""
        self._judge(lambda: (self.guards.verdict.revised_warnings(self._old_warnings), self._subject.end))

    def _at_rest(self) -> FieldSample:
        sampler = FieldSampler(self._stepper, 0)
        sampler.read_at_rest()
        return sampler.result(self.algorithm.time)

    def _see(self, sample: FieldSample) -> None:
        step, last, self._sample = self.algorithm.step - 1, self.algorithm.last, sample
        due = self._judge(lambda: (self.guards.see(sample), self.guards.next_sample(sample)))
        # In 2D and 3D the last steps are looked at too, since only a step passes through all the modes.
        latest = last - 2 if self._subject.grid.dimension > 1 and step < last - 3 else last
        self._next = min(latest, step + math.ceil((due - self._start) / self._subject.step - 1e-6))

    def _judge(self, verdict: Callable[[], tuple[list[Finding], float]]) -> float:
        """Shares what rank 0 finds, and returns the time of the next sample."""
        reporter, guards = self.session.reporter, self.guards

        def judge() -> tuple:
            guards.verdict.said.update(reporter.warnings)
            try:
                findings, due = verdict()
            except NldeError:
                raise
            except Exception as error:  # Watching must not be what loses a run.
                text = f"The guards failed ({error!r}), so errors may pass unseen. Use `nlde converge`."
                findings, due = [Finding(text, Topic.INPUT, "guards")], self._subject.end
            while guards.ledger.notes:
                reporter.say(f"note: {guards.ledger.notes.pop(0)}")
            return findings, due, guards.ledger.stored(), guards.verdict.estimate()

        findings, due, self._memory, reporter.error_estimate = on_root(self.session.comm, judge)
        for finding in findings:
            reporter.warn(finding)
            reporter.warnings[finding.key] = finding
        return due
