"""All guards of one run: which estimates become warnings, and when the next sample is due."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...findings import Finding, Source
from .absorber import Leaks
from .aliasing import Aliasing
from .base import LIMIT, Estimate, Explanation, Guard, Ledger, Subject
from .cost_limit import CostLimit
from .drives import Drives
from .edges import Seams, Wrapping
from .initial_state import Start
from .modes import Dispersion, HighModes
from .periodicity import periodic_on_purpose
from .remedies import in_words, joint_remedy
from .round_off import RoundOff
from .sampling import GOLDEN, FieldSample
from .steps import StepError

# Those that name a cause come before those that see only its effect.
GUARDS = (Start, Drives, StepError, Seams, Leaks, Aliasing, Dispersion, HighModes, Wrapping, RoundOff)
# Samples in a run: enough unless a guard is impatient, and how many it may then have beyond the cost limit.
_ENOUGH_SAMPLES, _URGENT_SAMPLES = 48, 32


class Guards:
    """Works on one rank, and never touches the field. `said` holds the warnings so far, by their keys."""

    def __init__(
        self, subject: Subject, ranks: int, time: float, ledger: Ledger, kinds: Iterable[type[Guard]] = ()
    ) -> None:
        self.subject, self.ledger, equation = subject, ledger, subject.equation
        self.said: dict[str, Finding] = {}
        self.cost = CostLimit(subject.grid, equation.components or 4, ranks, time, subject.end, subject.step)
        self.cost.passes = subject.method.round_trips(equation, subject.options, subject.step)
        self._guards = [kind(subject, ledger, self.cost) for kind in kinds or GUARDS]
        self._needs: dict[Source, Explanation] = {}
        self._samples = self._urgent_samples = 0
        self._awaits_field = False

    def begin(self, sample: FieldSample) -> list[Finding]:
        """Raises InputError if the method cannot serve."""
        subject, ledger = self.subject, self.ledger
        # A source may start from nothing. The guards then begin once there is a field.
        self._awaits_field = not sample.mass
        if self._awaits_field:
            return []
        ledger.facts.setdefault("first mass", sample.mass)
        if ledger.periodic is None:
            # A resumed run goes by what the initial state was.
            filled = periodic_on_purpose(subject.equation, subject.grid, subject.initial, sample.density)
            ledger.periodic = subject.periodic_axes + "".join(
                name
                for axis, name in enumerate(subject.grid.axis_names)
                if ledger.facts.setdefault(f"fills {axis}", float(name in filled))
            )
        return self._judge(sample, [(guard, guard.begin(sample)) for guard in self._guards])

    def see(self, sample: FieldSample) -> list[Finding]:
        if self._awaits_field:
            return self.begin(sample)
        self._samples += 1
        return self._judge(sample, [(guard, guard.see(sample)) for guard in self._guards])

    def foresee_the_rest(self, sample: FieldSample) -> list[Finding]:
        """What the guards that look ahead find up to the end, were the field to stay as it is."""
        found, guards, end = [], [guard for guard in self._guards if guard.looks_ahead], self.subject.end
        while sample.time < end and 0 < sample.mass < math.inf:
            time = max(sample.time + self.subject.step, min(guard.appointment(sample) for guard in guards))
            sample = replace(sample, time=min(end, time))
            found += self._judge(sample, [(guard, guard.see(sample)) for guard in guards])
        return found

    def next_sample(self, sample: FieldSample) -> float:
        """A time. The spacing is uneven, so that no periodic motion hides between the samples."""
        if self._awaits_field:
            return sample.time + self.subject.end / _ENOUGH_SAMPLES
        patience, end = min(guard.patience(sample) for guard in self._guards), self.subject.end
        affordable = self.cost.time_between_samples(self.subject.method.is_spectral)
        spacing = max(affordable, min(patience, end / _ENOUGH_SAMPLES))
        if patience < spacing:
            # These are rationed so that some are left for the end of the run.
            has_some = self._urgent_samples < _URGENT_SAMPLES * (1 + sample.time / end) / 2
            spacing = patience if has_some else min(spacing, max(patience, 2 * end / _URGENT_SAMPLES))
            self._urgent_samples += has_some
        uneven = sample.time + spacing * (0.75 + 0.5 * (self._samples * GOLDEN % 1))
        return min(uneven, *(guard.appointment(sample) for guard in self._guards))

    def _judge(self, sample: FieldSample, answers: list[tuple[Guard, Iterable[Estimate]]]) -> list[Finding]:
        """The new warnings."""
        ledger, new = self.ledger, []
        if not 0 < sample.mass < math.inf:
            return []
        if self.subject.options.absorber:
            ledger.remaining = min(1.0, sample.mass / (ledger.facts["first mass"] or sample.mass))
        with np.errstate(all="ignore"):
            large = (
                (guard, each) for guard, estimates in answers for each in estimates if each.error > LIMIT
            )
            for guard, (source, error, explain) in large:
                causes = (each.cause for each in self.said.values() if each.cause)
                if source.key not in self.said and not any(map(guard.may_follow_from, causes)):
                    self._needs[source] = need = explain()
                    remedy = joint_remedy(self.subject, self._needs, ledger.sizes)
                    text = " ".join([need.fault, *in_words(self.subject.grid, remedy), need.hint]).strip()
                    self.said[source.key] = Finding.of(source, text, error, remedy)
                    new.append(self.said[source.key])
        return new
