"""All guards of one run, and when they want to look."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from ...findings import Finding
from .aliasing import Aliasing
from .base import Guard, Ledger, Subject
from .budget import Budget
from .drives import Drives
from .edges import Edges, Seams
from .leaks import Leaks
from .looks import GOLDEN, Look
from .modes import Dispersion, HighModes
from .start import Start
from .steps import StepError

# Those that name a cause come before those that see only its effect.
_GUARDS: tuple[type[Guard], ...] = (Start, Edges, Seams, Leaks, Aliasing, Dispersion, HighModes)
# The guards of the step look ahead this many times in a run.
_CHAPTERS = 8
# Looks in a run: enough unless a guard is impatient, and how many one may then have beyond the budget.
_ENOUGH_LOOKS, _URGENT_LOOKS = 48, 32


class Guards:
    """Works on one rank, and never touches the field. `facts` are an earlier run's, to go on from."""

    def __init__(
        self, subject: Subject, ranks: int, time: float, facts: Mapping[str, float], said: Iterable[str]
    ) -> None:
        self._subject, self.ledger = subject, Ledger(dict(facts), set(said))
        self.budget = Budget(subject, ranks, time)
        self._guards = [kind(subject, self.ledger) for kind in _GUARDS]
        self._drives = Drives(subject, self.ledger)
        self._steps: StepError | None = None
        self._first: Look | None = None
        self._foreseen, self._looks, self._urgent_looks = time, 0, 0

    def begin(self, look: Look) -> list[Finding]:
        """Raises InputError if the method cannot serve."""
        self._first = look
        self.ledger.facts.setdefault("first mass", look.mass)
        with np.errstate(all="ignore"):
            self._drives.refuse_fast_drives(look)
            return self._new(look, chain.from_iterable(guard.begin(look) for guard in self._guards))

    def see(self, look: Look) -> list[Finding]:
        """Set `budget.passes` before the first call."""
        self._looks += 1
        with np.errstate(all="ignore"):
            seen = chain.from_iterable(guard.see(look) for guard in self._guards)
            return self._new(look, chain(self._in_time(look), seen))

    def foresee_the_rest(self, look: Look) -> list[Finding]:
        """What the guards of the step find up to the end, were the field to stay as it is."""
        found = []
        with np.errstate(all="ignore"):
            while self._foreseen < self._subject.end:
                found += self._new(look, self._in_time(replace(look, time=self._foreseen)))
            return found + self._new(look, self._in_time(replace(look, time=self._subject.end)))

    def _in_time(self, look: Look) -> Iterator[Finding]:
        # The first chapter begins with the run, although its cost is known only after a step.
        if first := self._first:
            self._first = None
            yield from self._in_time(first)
        subject, start = self._subject, self._foreseen
        self._steps = self._steps or StepError(subject, self.ledger, self.budget)
        if is_due := start - 1e-6 * subject.step <= look.time and start < subject.end:
            steps = max(subject.end / _CHAPTERS / subject.step, 4) + max(0, look.time - start) / subject.step
            until = start + math.ceil(steps) * subject.step
            self._foreseen = until if until < subject.end - subject.step / 2 else subject.end
            yield from self._drives.foresee(replace(look, time=start), self._foreseen)
        yield from self._steps.examine(look, is_due=is_due, burst=self._drives.burst if is_due else None)

    def next_look(self, look: Look) -> float:
        """A time. The spacing is uneven, so that no periodic motion hides between the looks."""
        patience = min(guard.patience(look) for guard in (*self._guards, self._steps) if guard)
        affordable, end = self.budget.time_between_looks, self._subject.end
        spacing = min(max(affordable, end / _ENOUGH_LOOKS), max(patience, affordable))
        if patience < spacing:
            # These are rationed so that some are left for the end of the run.
            has_some = self._urgent_looks < _URGENT_LOOKS * (0.5 + look.time / end / 2)
            spacing = patience if has_some else min(spacing, max(patience, 2 * end / _URGENT_LOOKS))
            self._urgent_looks += has_some
        kicked = (time for time in self._drives.wanted_looks if time > look.time - self._subject.step / 2)
        return min(look.time + spacing * (0.75 + 0.5 * (self._looks * GOLDEN % 1)), self._foreseen, *kicked)

    def _new(self, look: Look, findings: Iterable[Finding]) -> list[Finding]:
        ledger, new = self.ledger, []
        if not 0 < look.mass < math.inf:
            self._first, self._foreseen = None, self._subject.end
            return []
        if self._subject.options.absorber:
            ledger.remaining = min(1.0, look.mass / (ledger.facts["first mass"] or look.mass))
        for finding in findings:
            if finding.key not in ledger.said:
                ledger.said.add(finding.key)
                new.append(finding)
        return new
