"""Measure a problem's error and, given a tolerance, refine it until that is met."""

import math
import sys
from dataclasses import replace
from typing import Any

from mpi4py import MPI

from ... import validation as check
from ...driver.reporter import duration
from ...errors import InputError, RunError
from ...findings import Topic
from ...parallel import collective
from ...parallel.relay import on_first_rank_alone
from ...problems import Simulation, StationaryProblem
from ...runtime import signals
from ...runtime.compiled import timing_compiles
from ...runtime.stopwatch import Stopwatch
from ...wording import option
from ..problems import whole_on_each_rank
from .assessment import Assessment, Measurement
from .coarsening import Coarsening
from .refinement import refined
from .round_off import with_round_off
from .runs import RunVariants
from .settings import Setting
from .solutions import Limits, Solution, Stopped
from .states import StateVariants
from .summary import Convergence
from .variants import Variants, in_precision

DEFAULT_BUDGET = 600.0
_MOST_ROUNDS = 10
_MOST_BLOW_UPS = 6
# Each source that is refined aims at this share of the tolerance, and their sum must stay below the second.
_SHARE, _MARGIN = 0.25, 0.9
_LEAST_TOLERANCE = 1e-13


def converge(
    simulation: Any,
    tolerance: float | None = None,
    *,
    budget: str | float = DEFAULT_BUDGET,
    comm: MPI.Intracomm | None = None,
    quiet: bool = False,
) -> Convergence:
    """The error of a `Simulation` or a `StationaryProblem` from its step, grid and box. Collective.

    tolerance: refine until the field's l2 error, and that of a state's frequency and mass, is below this.
    budget: seconds, or text as in SLURM, after which the study stops with what it has.
    """
    comm = collective.world() if comm is None else comm
    if not isinstance(simulation, Simulation | StationaryProblem):
        raise InputError(f"converge needs a Simulation or a StationaryProblem, not {check.show(simulation)}.")
    own = MPI.COMM_SELF if simulation.grid.dimension == 1 else comm

    def say(text: str) -> None:
        if comm.rank == 0 and not quiet:
            print(text, file=sys.stderr, flush=True)

    with collective.abort_if_alone(comm), signals.catching(), timing_compiles(Stopwatch(), say):
        problem = simulation if own is comm else whole_on_each_rank(simulation, comm)
        with collective.together(comm):
            if tolerance is not None:
                check.within(option("--tolerance", "tolerance"), tolerance, _LEAST_TOLERANCE, math.inf)
            kind: Any = RunVariants if isinstance(simulation, Simulation) else StateVariants
            variants = kind(in_precision(problem, "double"), own, Limits(simulation, budget), say)
        search = _Search(variants, tolerance, simulation.grid.is_single)
        found = search.complete() if own is comm else comm.bcast(on_first_rank_alone(comm, search.complete))
    # Problems join last, since their callables cannot be sent to other ranks.
    setting = found.setting
    best = in_precision(variants.problem(setting), setting.grid.precision) if setting else simulation
    return replace(found, case=simulation, simulation=best)


class _Search:
    def __init__(self, variants: Variants, tolerance: float | None, is_single: bool) -> None:
        self._variants, self._tolerance, self._say = variants, tolerance, variants.say
        self._is_single = is_single
        self._found = Convergence(None, tolerance)

    def complete(self) -> Convergence:
        try:
            obstacle = self._search()
            found = replace(self._found, obstacle=obstacle)
            return with_round_off(found, self._variants) if self._is_single else found
        except Stopped as stop:
            in_double = " All figures are those of double precision." * self._is_single
            return replace(self._found, obstacle=f"{stop}{in_double}", was_stopped=True)

    def _search(self) -> str:
        """Gives what stood in its way, if anything did."""
        variants, tolerance, setting = self._variants, self._tolerance, self._variants.own
        self._axes = variants.open_axes()
        variants.prepare()
        self._announce(setting)
        for _ in range(_MOST_ROUNDS):
            measurement = Measurement(variants, *self._base(setting), self._axes, tolerance)
            try:
                measurement.complete()
            finally:
                found = self._note(measurement)
            if tolerance is None or self._found.is_met:
                if tolerance and found.setting != variants.own:
                    self._coarsen(measurement, tolerance)
                return ""
            setting = self._remedy(measurement, found, tolerance)
            if setting == found.setting:
                if measurement.stop is not None:
                    raise measurement.stop
                return found.total.caveat or "Round-off is too large."
            self._say(f"Refining to {setting}: about {duration(self._cost(setting))} to measure.")
        slow = f"The error falls too slowly: {_MOST_ROUNDS} refinements were not enough. {found.total.caveat}"
        return slow.strip()

    def _coarsen(self, measurement: Measurement, tolerance: float) -> None:
        self._say("The tolerance is met. Looking for a cheaper case that meets it too.")
        best = Coarsening(self._variants, measurement, tolerance)
        best.complete()
        self._found = replace(self._found, setting=best.setting, error=best.error, warnings=best.findings)

    def _cost(self, setting: Setting) -> float:
        """Of the solution and a stage for each source."""
        variants = self._variants
        stages = {refined(variants, setting, source, self._axes) for source in variants.sources}
        return math.fsum(map(variants.seconds, {setting, *stages}))

    def _announce(self, setting: Setting) -> None:
        cost, left = self._cost(setting), self._variants.seconds_left()
        if cost:
            self._say(
                f"One run takes about {duration(self._variants.seconds(setting))}. Measuring its error takes "
                f"{duration(cost)} to {duration(4 * cost)}"
                + (", and each refinement more" if self._tolerance else "")
                + (f"; {duration(max(left, 0))} of the budget is left." if left < math.inf else ".")
            )

    def _base(self, setting: Setting) -> tuple[Setting, Solution]:
        """With a tolerance, a run that blows up is tried with shorter steps."""
        variants, tries = self._variants, _MOST_BLOW_UPS if self._tolerance and setting.step else 0
        while True:
            try:
                return setting, variants.solution(setting, "the case")
            except (InputError, RunError) as error:
                if not tries or isinstance(error, InputError):
                    if self._found.setting is None:
                        raise
                    raise Stopped(f"The refined case, with {setting}, cannot be run. {error}") from None
            setting, tries = variants.shorter(setting, 3), tries - 1
            self._say(f"The run fails. Trying the step {setting.step:.3g}.")

    def _note(self, measurement: Measurement) -> Assessment:
        found, before = measurement.assessment(), self._found
        if found.setting == self._variants.own:
            before = replace(before, errors=found)
        # A wider box may outgrow a file, which is then no longer the user's problem.
        known = {each.key for each in (before.errors or found).warnings}
        strange = [each for each in found.warnings if each.topic == Topic.INPUT and each.key not in known]
        is_met = self._tolerance is not None and found.meets(_MARGIN * self._tolerance)
        error = found.total.size + found.total.uncertainty
        if before.setting is None or math.isfinite(error):
            before = replace(before, setting=found.setting, error=error, warnings=found.warnings)
        self._found = replace(before, is_met=is_met and not strange)
        if strange and is_met:
            raise Stopped(f"The refined case is in doubt. {strange[0]}")
        if self._tolerance is not None and math.isfinite(error):
            parts = ", ".join(f"{name} {each.size:.1e}" for name, each in found.sources.items())
            self._say(f"Error {found.total.size:.1e} ({parts}) with {found.setting}.")
        return found

    def _remedy(self, measurement: Measurement, found: Assessment, tolerance: float) -> Setting:
        setting = found.setting
        if any(
            each.caveat for source, each in found.sources.items() if source not in measurement.refinements
        ):
            return setting
        for source, refinement in measurement.refinements.items():
            estimate, target = found.sources[source], _SHARE * tolerance
            is_stuck = refinement.is_futile or (refinement.obstacle and not refinement.stages)
            is_large = estimate.size + estimate.uncertainty > target
            waits = measurement.is_minor(refinement) and (source != "step" or not is_large)
            if (estimate.caveat or is_large) and not (is_stuck or waits):
                setting = refinement.remedy(setting, target)
        return setting
