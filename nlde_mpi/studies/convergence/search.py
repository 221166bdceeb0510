"""Measure a case's error and, given a tolerance, refine it until that is met."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from mpi4py import MPI

from ... import validation as check
from ...driver.reporter import duration
from ...driver.stopping import parse_duration
from ...errors import InputError, RunError
from ...parallel import collective
from ...problems import Simulation
from ...runtime.compiled import timing_compiles
from ...runtime.stopwatch import Stopwatch
from ...wording import option
from .assessment import Assessment, Survey
from .coarsening import Trimmer
from .open_axes import open_axes
from .refinement import SOURCES, Ladder
from .runner import End, Runner, Stopped, describe
from .settings import Setting, Variants
from .summary import summary

DEFAULT_BUDGET = 600.0
_MOST_ROUNDS = 10
_MOST_BLOW_UPS = 6
# Each source that is refined aims at this share of the tolerance.
_SHARE = 0.25
_LEAST_TOLERANCE = 1e-13


@dataclass(frozen=True, repr=False)
class Convergence:
    """What `converge` found.

    errors: those of the case as given; None if it could not be run.
    is_met: whether `simulation` meets the tolerance.
    simulation, error: the refined case and the bound on its l2 error; if it is not met, the closest one.
    obstacle: why the study ended before its goal.
    was_stopped: whether that was the budget or a signal.
    warnings: those that `simulation` still gives.
    """

    case: Simulation
    tolerance: float | None
    errors: Assessment | None = None
    is_met: bool = False
    setting: Setting | None = None
    error: float = math.nan
    obstacle: str = ""
    was_stopped: bool = False
    warnings: tuple[str, ...] = ()
    variants: Variants | None = field(default=None, compare=False)

    @property
    def simulation(self) -> Simulation:
        return self.variants.simulation(self.setting) if self.variants and self.setting else self.case

    def __repr__(self) -> str:
        return summary(self)


def converge(
    simulation: Simulation,
    tolerance: float | None = None,
    *,
    budget: str | float = DEFAULT_BUDGET,
    comm: MPI.Intracomm | None = None,
    quiet: bool = False,
) -> Convergence:
    """The error of `simulation` from its step, grid and box. Collective; a 1D case runs on one rank.

    tolerance: refine until the field's l2 error at the end is below this.
    budget: seconds, or text as in SLURM, after which the study stops with what it has.
    """
    comm = collective.world() if comm is None else comm
    with collective.together(comm):
        seconds = parse_duration(budget) if isinstance(budget, str) else budget
        if seconds != math.inf:
            check.positive(option("--budget", "budget"), seconds)
        if tolerance is not None:
            check.within(option("--tolerance", "tolerance"), tolerance, _LEAST_TOLERANCE, math.inf)
        check.positive("time.end", simulation.time.end)
        variants = Variants(simulation)

    def say(text: str) -> None:
        if comm.rank == 0 and not quiet:
            print(text, file=sys.stderr, flush=True)

    def search(own: MPI.Intracomm) -> Convergence:
        with timing_compiles(Stopwatch(), say):
            return _Search(Runner(variants, own, seconds, say), tolerance, say).complete()

    if simulation.grid.dimension > 1 or comm.size == 1:
        return replace(search(comm), variants=variants)
    found = collective.on_first_rank_alone(
        comm,
        lambda: replace(search(MPI.COMM_SELF), case=None),  # type: ignore[arg-type]
    )
    return replace(comm.bcast(found), case=simulation, variants=variants)


class _Search:
    def __init__(self, runner: Runner, tolerance: float | None, say: Callable[[str], None]) -> None:
        self._runner, self._tolerance, self._say = runner, tolerance, say
        self._found = Convergence(runner.variants.case, tolerance)

    def complete(self) -> Convergence:
        try:
            self._search()
        except Stopped as stop:
            return replace(self._found, obstacle=str(stop), was_stopped=True)
        return self._found

    def _search(self) -> None:
        runner, tolerance = self._runner, self._tolerance
        self._axes = open_axes(runner)
        runner.calibrate()
        setting = runner.variants.own
        self._announce(setting)
        for _ in range(_MOST_ROUNDS):
            survey = Survey(runner, self._base(setting), self._axes, tolerance)
            try:
                survey.explore()
            finally:
                found = self._note(survey)
            if tolerance is None:
                return
            if self._found.is_met:
                trimmer = Trimmer(runner, survey, tolerance)
                if found.setting != runner.variants.own:
                    self._say("The tolerance is met. Looking for a cheaper case that meets it too.")
                    trimmer.trim()
                best = trimmer.best
                self._found = replace(
                    self._found, setting=best.setting, error=trimmer.error, warnings=best.findings
                )
                return
            setting = self._remedy(survey, found, tolerance)
            if setting == found.setting:
                if survey.stop is not None:
                    raise survey.stop
                self._found = replace(self._found, obstacle=found.total.caveat or "Round-off is too large.")
                return
            self._say(f"Refining to {describe(setting)}: about {duration(self._cost(setting))} to measure.")
        obstacle = (
            f"The error falls too slowly: {_MOST_ROUNDS} refinements were not enough. {found.total.caveat}"
        )
        self._found = replace(self._found, obstacle=obstacle.strip())

    def _cost(self, setting: Setting) -> float:
        """Of the run and a rung for each source."""
        placeholder = End(setting, None, {}, 1.0, ())  # type: ignore[arg-type]
        ladders = [
            Ladder(source, self._runner, placeholder, self._axes)
            for source in SOURCES[: 2 + bool(self._axes)]
        ]
        return sum(map(self._runner.seconds, [setting, *(ladder.next for ladder in ladders)]))

    def _announce(self, setting: Setting) -> None:
        cost, left = self._cost(setting), self._runner.seconds_left()
        self._say(
            f"One run takes about {duration(self._runner.seconds(setting))}. Measuring its error takes "
            f"{duration(cost)} to {duration(4 * cost)}"
            + (", and each refinement more" if self._tolerance else "")
            + (f"; {duration(max(left, 0))} of the budget is left." if left < math.inf else ".")
        )

    def _base(self, setting: Setting) -> End:
        for _ in range(_MOST_BLOW_UPS if self._tolerance else 0):
            try:
                return self._runner.end(setting, "the case")
            except RunError:
                setting = self._runner.variants.with_step(setting, setting.step / 3)
                self._say(f"The run fails. Trying the step {setting.step:.3g}.")
            except InputError as error:
                if setting == self._runner.variants.own:
                    raise
                raise Stopped(f"The refined case, with {describe(setting)}, cannot be run. {error}") from None
        return self._runner.end(setting, "the case")

    def _note(self, survey: Survey) -> Assessment:
        found, before = survey.assessment(), self._found
        if found.setting == self._runner.variants.own:
            before = replace(before, errors=found)
        # A wider box may outgrow a file, which is then no longer the user's problem.
        known = {finding.key for finding in before.errors.warnings} if before.errors else None
        strange = [
            each
            for each in found.warnings
            if each.topic == "input" and known is not None and each.key not in known
        ]
        is_met = self._tolerance is not None and found.meets(0.9 * self._tolerance)
        error = found.total.field + found.total.uncertainty
        if before.setting is None or math.isfinite(error):
            before = replace(before, setting=found.setting, error=error, warnings=found.warnings)
        self._found = replace(before, is_met=is_met and not strange)
        if strange and is_met:
            raise Stopped(f"The refined case is in doubt. {strange[0]}")
        if self._tolerance is not None and math.isfinite(error):
            parts = ", ".join(f"{name} {each.field:.1e}" for name, each in found.sources.items())
            self._say(f"Error {found.total.field:.1e} ({parts}) with {describe(found.setting)}.")
        return found

    def _remedy(self, survey: Survey, found: Assessment, tolerance: float) -> Setting:
        setting = found.setting
        if any(each.caveat for source, each in found.sources.items() if source not in survey.ladders):
            return setting
        for source, ladder in survey.ladders.items():
            estimate = found.sources[source]
            is_stuck = ladder.is_futile or (ladder.obstacle and not ladder.rungs)
            is_large = estimate.field + estimate.uncertainty > _SHARE * tolerance
            # The grid and the box disturb each other, so the lesser waits for the next round.
            waits = survey.is_minor(ladder) and (source != "step" or not is_large)
            if (estimate.caveat or is_large) and not (is_stuck or waits):
                setting = ladder.remedy(setting, _SHARE * tolerance)
        return setting
