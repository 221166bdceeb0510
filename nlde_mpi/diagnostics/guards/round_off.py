"""The error that single precision makes."""

from collections.abc import Iterator

from ...findings import Cause, Source, Topic
from .base import Estimate, Explanation, Guard, grown_to
from .sampling import FieldSample

ROUND_OFF = Cause(Topic.INPUT, "round-off")
# An FFT's rounded factors err alike each time, so the errors add up. Against double precision, one round
# trip made a third to twice this, for lengths from 60 to 4,096 and any engine.
_PER_ROUND_TRIP = 7e-8
# Single precision has fewer digits below 1e-38, and loss can take a field there between two samples.
_LEAST_AMPLITUDE = 1e-30


class RoundOff(Guard):
    """Counts the FFT round trips that were taken in single precision, also before a resume in double."""

    looks_ahead = True

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        subject = self.subject
        if not (self.grid.is_single or "round-off" in self.ledger.facts):
            return
        trips = subject.method.round_trips(subject.equation, subject.options, subject.step)
        rate = _PER_ROUND_TRIP * trips / subject.step if self.grid.is_single else 0.0
        error = self.ledger.integrate("round-off", rate, sample.time)
        fault = f"In single precision, each FFT adds a little round-off. {grown_to(error, sample.time)}."
        if self.grid.is_single and sample.peak_density < _LEAST_AMPLITUDE**2:
            error, fault = (
                1.0,
                f"By t = {sample.time:.3g} the field has all but left the range of single precision.",
            )
        explanation = Explanation(fault, settings={"grid.precision": "double"})
        yield Estimate(Source(ROUND_OFF, term="grid.precision"), error, lambda: explanation)
