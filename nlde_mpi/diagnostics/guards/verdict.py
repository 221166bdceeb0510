"""From the guards' estimates to the run's error, its warnings, and one remedy for them all."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...findings import ErrorEstimate, Finding, Source, Topic
from .base import AIM, LIMIT, Estimate, Explanation, Guard, Ledger
from .cost_limit import CostLimit
from .remedies import in_words, joint_remedy
from .sampling import FieldSample
from .subject import Subject
from .trying import tried

# Two fields that have nothing in common are this far apart.
_LARGEST_ERROR = math.sqrt(2)
# Up to the first of these multiples of a possible cause's error, a source gets no warning of its own. Up to
# the second it gets no remedy either.
_MOST_OF_CAUSE, _SURE_EFFECT = 3.0, 0.6
# A source is explained anew once its error has grown by this factor.
_GROWN = 1.2


class Verdict:
    """said: the run's warnings by their keys, whoever gave them. sizes: `Equation.sizes` at the start."""

    def __init__(self, subject: Subject, ledger: Ledger, cost: CostLimit) -> None:
        self._subject, self._errors, self._cost = subject, ledger.errors, cost
        self.said: dict[str, Finding] = {}
        self.sizes: Mapping[str, float] = {}
        self._worst: dict[Source, tuple[Guard, Estimate]] = {}
        self._explained: dict[Source, tuple[float, Explanation]] = {}
        # The field at the first warning, from which remedies are tried, and the last try with its outcome.
        self._last_sound: FieldSample | None = None
        self._tried: tuple[Any, Any] = None, None
        # By key: what each warning of this session said before and after its advice.
        self._words: dict[str, Explanation] = {}

    def add(self, guard: Guard, estimate: Estimate) -> None:
        """An error that has been made stays, also if the field stops showing it."""
        source, error = estimate.source, float(estimate.error)
        if error >= (self._worst[source][1].error if source in self._worst else 0):
            self._worst[source] = guard, estimate
            self._errors[source] = min(_LARGEST_ERROR, max(error, self._errors.get(source, 0.0)))

    def estimate(self) -> ErrorEstimate:
        """The sources of one topic and axis are views of one error. Those errors add as squares."""
        parts: dict[tuple[Topic, str], float] = {}
        for (cause, axis, _), error in self._errors.items():
            parts[cause.topic, axis] = max(error, parts.get((cause.topic, axis), 0.0))
        causes = [source for source, error in self._errors.items() if error and not self._is_effect(source)]
        largest = max(causes, key=self._errors.__getitem__, default=None)
        return ErrorEstimate(min(_LARGEST_ERROR, math.hypot(*parts.values())), largest)

    def new_warnings(self, sample: FieldSample) -> list[Finding]:
        """For each source past the limit, or else for the largest if all together are."""
        new = []
        if not (self._last_sound and self._of_accuracy):
            self._last_sound = sample
        for source in self._worst:
            if self._errors[source] > LIMIT and source.key not in self.said and not self._is_effect(source):
                new.append(self._warn(source))
        size, largest = self.estimate()
        if size > LIMIT and largest in self._worst and not (self._of_accuracy or largest.key in self.said):
            new.append(self._warn(largest))
        return new

    def revised_warnings(self, old_keys: set[str]) -> list[Finding]:
        """Those not among `old_keys`, with the advice that the whole run calls for."""
        findings = [each for each in self._of_accuracy if each.key not in old_keys]
        with np.errstate(all="ignore"):
            remedy = self._remedy() if findings else {}
        return [self._finding(each.source, remedy, each) for each in findings if each.source]

    @property
    def _of_accuracy(self) -> list[Finding]:
        return [each for each in self.said.values() if each.source and each.topic is not Topic.INPUT]

    def _is_effect(self, source: Source, most: float = _MOST_OF_CAUSE) -> bool:
        """Whether a source that has been warned of can explain it, as it is at most `most` times as large."""
        if source not in self._worst or source.key in self.said:
            return False
        guard, error = self._worst[source][0], self._errors[source]
        causes = (
            each for each in self._errors if each.key in self.said and guard.may_follow_from(each.cause)
        )
        return any(error < most * self._errors[each] for each in causes)

    def _explanation(self, source: Source) -> Explanation:
        """Explaining may take short runs, so it is repeated only if the error has grown much."""
        estimate = self._worst[source][1]
        if source not in self._explained or estimate.error > _GROWN * self._explained[source][0]:
            self._explained[source] = estimate.error, estimate.explain()
        return self._explained[source][1]

    def _remedy(self) -> dict[str, Any]:
        """It also cures the sources that are too small for a warning, but would spoil the cured run."""
        subject, sample = self._subject, self._last_sound
        sources = (
            each
            for each in self._worst
            if self._errors[each] > 2 * AIM and not self._is_effect(each, _SURE_EFFECT)
        )
        needs = [(source.axis, self._explanation(source)) for source in sources]
        in_old_box = joint_remedy(
            subject,
            [(axis, Explanation("", spacing=n.spacing, step=n.step)) for axis, n in needs],
            self.sizes,
        )
        if sample and (points := in_old_box.get("grid.points")):
            step = in_old_box.get("time.step", subject.step)
            if self._tried[0] != (points, step):
                self._tried = (points, step), tried(subject, sample, self._cost, points, step)
            points, step = self._tried[1]
            axes = zip(subject.grid.axis_names, subject.grid.lengths, points, strict=True)
            needs += [
                (name, Explanation("", spacing=length / count, step=step)) for name, length, count in axes
            ]
        return joint_remedy(subject, needs, self.sizes)

    def _warn(self, source: Source) -> Finding:
        self._words[source.key] = self._explanation(source)
        # What follows from this source needs no remedy of its own.
        self.said[source.key] = Finding.of(source, "")
        self.said[source.key] = finding = self._finding(source, self._remedy())
        return finding

    def _finding(self, source: Source, remedy: dict[str, Any], first: Finding | None = None) -> Finding:
        words = self._words.get(source.key) or Explanation(str(first))
        text = " ".join([words.fault, *in_words(self._subject.grid, remedy), words.hint]).strip()
        return Finding.of(source, text, self._errors.get(source, first.error if first else None), remedy)
