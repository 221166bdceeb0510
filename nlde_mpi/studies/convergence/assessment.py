"""The whole error of one solution: from its step, its grid and its box."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...findings import Finding
from ...physics.states import Noise
from .refinement import Refinement
from .settings import Setting
from .solutions import Difference, Solution, Stopped
from .variants import Variants

# A run this short is always made, since a second stage confirms the first.
_CHEAP_SECONDS = 0.3
# No refinement goes on to a run that is longer than both.
_LONG_SECONDS, _LONG_RUNS = 10.0, 12
_MOST_STAGES = 8
# Shares of the largest error: below the first a source needs no more stages, below the second it waits.
_NEGLIGIBLE, _MINOR = 0.03, 0.1


@dataclass(frozen=True)
class Estimate:
    """The error from one source, or from all.

    field: in the l2 norm, at the end or of the worst state; NaN if it was not measured.
    uncertainty: of that figure.
    diagnostics: the error of each one. With several states, "mass[2]" and "field[2]" are those of state 2.
        "fields.phi" is that of a real field.
    caveat: why the figure cannot be trusted, or was not measured; empty if it can.
    size: what a tolerance holds for: the largest error of ψ, a moving field, or a state's level and mass.
    """

    field: float
    uncertainty: float
    diagnostics: Mapping[str, float] = dataclasses.field(default_factory=dict)
    caveat: str = ""
    size: float = math.nan


@dataclass(frozen=True)
class Assessment:
    """norm: of the field. values: the diagnostics. periodic: the axes whose box is no error."""

    setting: Setting
    norm: float
    values: dict[str, float]
    sources: dict[str, Estimate]
    total: Estimate
    periodic: str
    warnings: tuple[Finding, ...]

    @property
    def dominant(self) -> str | None:
        sizes = {name: each.size for name, each in self.sources.items() if not math.isnan(each.size)}
        return max(sizes, key=sizes.__getitem__, default=None)

    def meets(self, tolerance: float) -> bool:
        return not self.total.caveat and self.total.size + self.total.uncertainty <= tolerance


class Measurement:
    """The refinements of one solution. If `complete` is stopped, `assessment` has what was found so far."""

    def __init__(
        self, variants: Variants, setting: Setting, base: Solution, axes: list[int], tolerance: float | None
    ) -> None:
        self._variants, self.setting, self.base, self._tolerance = variants, setting, base, tolerance
        self.stop: Stopped | None = None
        self._has_left_the_edge = False
        self._periodic = "".join(
            name for axis, name in enumerate(setting.grid.axis_names) if axis not in axes
        )
        # Noise in a guess is forgotten by the state that is found.
        self._has_noise = bool(setting.step) and any(
            isinstance(s, Noise) for s in variants.case.initial.leaves
        )
        sources = (
            ["step"] if self._has_noise else [each for each in variants.sources if each != "box" or axes]
        )
        self.refinements = {source: Refinement(source, variants, setting, base, axes) for source in sources}

    def complete(self) -> None:
        """A stage for each source in turn, so that a short budget still tells something of all."""
        longest = max(_LONG_SECONDS, _LONG_RUNS * self._variants.seconds(self.setting))
        while wanting := [each for each in self.refinements.values() if self._wants_more(each, longest)]:
            for refinement in wanting:
                try:
                    refinement.add_stage()
                    self._leave_the_edge()
                except Stopped as error:
                    if error.is_final:
                        raise
                    refinement.obstacle, self.stop = str(error), error
        # With a tolerance, the budget may be better spent on a finer case.
        if self.stop is not None and self._tolerance is None and self.assessment().total.caveat:
            raise self.stop

    def _leave_the_edge(self) -> None:
        """At the edge, potentials and observables jump, and no grid resolves that.

        So the grid is judged in a wider box if the field is known to reach the edge, or seems to.
        """
        grid, box = self.refinements.get("grid"), self.refinements.get("box")
        if self._has_left_the_edge or not (grid and box and box.stages) or box.findings:
            return
        before, last = [0.0, 0.0, *(stage.gain for stage in grid.stages)][-2:]
        is_slow = not grid.order and last > _MINOR * before > 0
        matters = _NEGLIGIBLE * min(grid.size, self._tolerance or math.inf) < last < box.size / _NEGLIGIBLE
        if self.base.findings_on("box") or (is_slow and matters):
            self._has_left_the_edge = True
            grid.start_again(box.sufficient(math.inf))

    def size(self, source: str) -> float:
        """0 if it is not measured."""
        refinement = self.refinements.get(source)
        return refinement.size if refinement and refinement.stages else 0.0

    def _is_settled(self, refinement: Refinement) -> bool:
        # Each box has other modes, which stirs the grid's own error: below that, no box can settle.
        if refinement.source == "box" and refinement.stages[1:] and refinement.size < self.size("grid"):
            return not refinement.findings
        return refinement.is_settled(
            _NEGLIGIBLE * max([self._tolerance or 0, *map(self.size, self.refinements)])
        )

    def is_minor(self, refinement: Refinement) -> bool:
        """Whether it stands beside an error that is too large, and may be that one's side effect.

        A coarse grid sends spurious waves far, and then a larger box only seems to help. A small box may
        likewise make a finer grid seem to help.
        """
        largest = max(map(self.size, self.refinements))
        share = 1 if refinement.source != "step" and self.size("step") < largest else _MINOR
        return largest > (self._tolerance or 0) and refinement.size < share * largest

    def _wants_more(self, refinement: Refinement, longest: float) -> bool:
        count, tolerance = len(refinement.stages), self._tolerance
        if refinement.obstacle or count == 0:
            return not refinement.obstacle
        seconds = self._variants.seconds(refinement.next)
        if count >= _MOST_STAGES or seconds > longest or refinement.is_futile:
            return False
        if tolerance and self.setting != self._variants.own and self.is_minor(refinement):
            return False
        # A tolerance is promised only where the order has been seen.
        may_promise = tolerance and refinement.order and _NEGLIGIBLE < refinement.size / tolerance < 1
        if count == 1 and (seconds < _CHEAP_SECONDS or may_promise):
            return True
        return not self._is_settled(refinement)

    def error(self) -> Difference | None:
        errors = [each.error for each in self.refinements.values() if each.error is not None]
        return reduce(Difference.plus, errors) if errors else None

    def assessment(self) -> Assessment:
        base, norm = self.base, math.sqrt(self.base.mass)
        sources = {source: self._of_source(source) for source in self._variants.sources}
        caveats = " ".join(each.caveat for each in sources.values() if each.caveat)
        total = self._estimate(self.error(), sum(each.uncertainty for each in sources.values()), caveats)
        # Large errors do not add.
        most = max([2 * norm, *map(self.size, sources)])
        total = dataclasses.replace(total, field=min(total.field, most), size=min(total.size, most))
        values = _by_state({"field": np.sqrt(base.diagnostics["mass"])} | base.diagnostics)
        values |= _of_fields(self._variants, base, self.setting)
        return Assessment(self.setting, norm, values, sources, total, self._periodic, base.findings)

    def _of_source(self, source: str) -> Estimate:
        refinement, unmeasured = self.refinements.get(source), f"The error from the {source} is not measured"
        if refinement is None and self._has_noise:
            return self._estimate(
                None, math.inf, f"{unmeasured}, since noise is another field on another grid."
            )
        if refinement is None:
            findings = self.base.findings_on(source)
            return self._estimate(None, math.inf, findings[0]) if findings else Estimate(0.0, 0.0, size=0.0)
        caveat = ""
        if not refinement.stages:
            caveat = f"{unmeasured}. {refinement.obstacle}"
        elif not self._is_settled(refinement):
            warnings = [f"the best run still warns: {text}" for text in refinement.findings]
            reason = [*warnings, "the best runs still differ."][0]
            caveat = f"The error from the {source} has not settled, as {reason} {refinement.obstacle}"
        return self._estimate(refinement.error, refinement.uncertainty, caveat.strip())

    def _estimate(self, error: Difference | None, uncertainty: float, caveat: str) -> Estimate:
        if error is None:
            return Estimate(math.nan, uncertainty, caveat=caveat)
        measured = estimate_of(self._variants, error, self.setting)
        return dataclasses.replace(measured, uncertainty=uncertainty, caveat=caveat)


def estimate_of(variants: Variants, error: Difference, setting: Setting) -> Estimate:
    """Of an error that is known exactly."""
    norms = variants.norms(error, setting)
    sizes = {name: abs(each) for name, each in _by_state({"field": norms} | error.diagnostics).items()}
    sizes |= _of_fields(variants, error, setting)
    return Estimate(float(norms.max()), 0.0, sizes, size=variants.size(error, setting))


def _of_fields(variants: Variants, of: Solution | Difference, setting: Setting) -> dict[str, float]:
    return {f"fields.{name}": size for name, size in variants.field_sizes(of, setting).items()}


def _by_state(columns: dict[str, np.ndarray]) -> dict[str, float]:
    """A single state's numbers go by their plain names, and its field has a place of its own."""
    count = len(columns["field"])
    if count == 1:
        return {name: float(values[0]) for name, values in columns.items() if name != "field"}
    return {f"{name}[{n}]": float(values[n]) for n in range(count) for name, values in columns.items()}
