"""All guards of one run: when they want samples, and what their estimates add up to."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from ...findings import Finding
from .absorber import Leaks
from .aliasing import Aliasing
from .base import Guard, Ledger
from .cost_limit import CostLimit
from .differences import Dispersion
from .drives import Drives
from .edges import Seams, Wrapping
from .initial_state import Start
from .local_operator import LocalOperator
from .modes import Filtering, HighModes, Truncation
from .moving_fields import MovingFields
from .periodicity import periodic_on_purpose
from .projections import FreeColumns
from .round_off import RoundOff
from .sampling import GOLDEN, FieldSample
from .steps import StepError
from .subject import Subject
from .verdict import Verdict

# Those that name a cause come before those that see only its effect.
GUARDS = (
    Start,
    Drives,
    StepError,
    Seams,
    Leaks,
    Aliasing,
    Dispersion,
    Filtering,
    HighModes,
    Truncation,
    Wrapping,
    MovingFields,
    RoundOff,
    FreeColumns,
)
# Samples in a run: enough unless a guard is impatient, and how many it may then have beyond the cost limit.
_ENOUGH_SAMPLES, _URGENT_SAMPLES = 32, 32
# Only an unstable step lets a conserved mass grow by this factor.
_BLOWN_UP = 1.2


class Guards:
    """Works on one rank, and never touches the field. Its methods return the new warnings."""

    def __init__(
        self, subject: Subject, ranks: int, time: float, ledger: Ledger, kinds: Iterable[type[Guard]] = ()
    ) -> None:
        self.subject, self.ledger, equation = subject, ledger, subject.equation
        self.cost = CostLimit(
            subject.grid,
            equation.components or 4,
            ranks,
            time,
            subject.end,
            subject.step,
            len(equation.couplings),
        )
        self.cost.passes = subject.passes(subject.method.round_trips(equation, subject.options, subject.step))
        self.verdict, self._operator = Verdict(subject, ledger, self.cost), LocalOperator(subject)
        self._guards = [kind(subject, ledger, self.cost, self._operator) for kind in kinds or GUARDS]
        self._samples = self._urgent_samples = 0
        self._has_begun = False

    def begin(self, sample: FieldSample, sizes: Mapping[str, float]) -> list[Finding]:
        """sizes: `Equation.sizes` at this time. Raises InputError if the method cannot serve."""
        self.verdict.sizes, self._operator.size = sizes, sum(sizes.values())
        return self.see(sample)

    def see(self, sample: FieldSample) -> list[Finding]:
        """The guards begin with the first field that is not empty."""
        if not 0 < sample.mass < math.inf:
            return []
        self._samples += 1
        if self._has_blown_up(sample):
            return []
        if self._has_begun:
            return self._judge(sample, self._guards)
        self._has_begun = True
        self.ledger.facts["first mass"] = self.ledger.facts.get("first mass") or sample.mass
        if self.ledger.periodic is None:
            self.ledger.periodic = self._periodic_axes(sample)
        return self._judge(sample, self._guards, is_first=True)

    def foresee_the_rest(self, sample: FieldSample) -> list[Finding]:
        """What the guards that look ahead find up to the end, were the field to stay as it is."""
        found, guards, end = [], [guard for guard in self._guards if guard.looks_ahead], self.subject.end
        while sample.time < end and self._has_begun and 0 < sample.mass < math.inf:
            time = max(sample.time + self.subject.step, min(guard.appointment(sample) for guard in guards))
            sample = replace(sample, time=min(end, time))
            found += self._judge(sample, guards)
        return found

    def next_sample(self, sample: FieldSample) -> float:
        """A time. The spacing is uneven, so that no periodic motion hides between the samples."""
        if not 0 < sample.mass < math.inf:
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

    def _has_blown_up(self, sample: FieldSample) -> bool:
        """Such a field would make every guard speak, and none of the cause."""
        first = self.ledger.facts.get("first mass") or math.inf
        return (
            self.subject.equation.conserves_mass
            and sample.mass > _BLOWN_UP * first
            and bool(self.verdict.said)
        )

    def _periodic_axes(self, sample: FieldSample) -> str:
        """A resumed run goes by what its initial state was."""
        subject, facts = self.subject, self.ledger.facts
        filled = periodic_on_purpose(subject.equation, subject.grid, subject.initial, sample.density)
        axes = enumerate(subject.grid.axis_names)
        kept = (name for axis, name in axes if facts.setdefault(f"fills {axis}", float(name in filled)))
        return subject.periodic_axes + "".join(kept)

    def _judge(self, sample: FieldSample, guards: list[Guard], *, is_first: bool = False) -> list[Finding]:
        if self.subject.options.absorber:
            self.ledger.remaining = min(1.0, sample.mass / self.ledger.facts["first mass"])
        with np.errstate(all="ignore"):
            for guard in guards:
                for estimate in guard.begin(sample) if is_first else guard.see(sample):
                    self.verdict.add(guard, estimate)
            return self.verdict.new_warnings(sample)
