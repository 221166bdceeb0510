"""The guards' place in the time loop, and the check for a blow-up."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from mpi4py import MPI

from ..algorithms.clock import Clock
from ..diagnostics.guards import Guards, Look, Looking, Subject
from ..driver.problem import Problem
from ..driver.reporter import Reporter
from ..errors import NldeError, RunError
from ..findings import Finding, Topic
from ..parallel.collective import on_root, raised_everywhere
from ..physics.arrays import ArrayFile
from ..physics.states import FieldFile
from ..steppers import METHODS
from ..steppers.base import Stepper

# A blow-up is looked for before every output, and after the batch that completes this many steps.
_STEPS_BETWEEN_CHECKS = 32
_BLOW_UP_FACTOR = 10
_MASS_DRIFT = 0.05
_MOST_FILTERED = 4e-4
# What a sweep of differences costs, in FFT round trips. A Krylov iteration costs four.
_DIFFERENCES = 0.5


def subject_of(problem: Problem) -> Subject:
    time = problem.time
    physics = problem.equation, problem.grid, problem.initial
    return Subject(
        *physics, METHODS[time.method], problem.options, time.step, time.end, problem.output.periodic_axes
    )


def findings_of_files(problem: Problem, comm: MPI.Comm, *, with_initial: bool) -> Iterator[Finding]:
    """Collective."""
    found = []
    for leaf in problem.initial.leaves if with_initial else ():
        if isinstance(leaf, FieldFile):
            found += leaf.findings(problem.grid, comm, problem.components)
    for function in problem.equation.functions:
        if isinstance(function.source, ArrayFile):
            found += function.source.findings(problem.grid, comm)
    return (text if isinstance(text, Finding) else Finding(text) for text in found)


def past_stability(problem: Problem, sizes: Mapping[str, float]) -> Finding | None:
    limit = METHODS[problem.time.method].stable_step(problem.equation, problem.grid, sizes)
    if problem.time.step <= limit:
        return None
    return Finding(
        f"time.step = {problem.time.step:g} is past the stability limit of {problem.time.method}, about "
        f"{limit:.3g} here. The run may blow up.",
        Topic.STEP,
        Topic.STEP,
    )


def passes_per_step(stepper: Stepper, round_trips: int) -> float:
    """From what one step has used."""
    iterations = stepper.counters.get("krylov_iterations", 0)
    passes = round_trips + (0 if stepper.is_spectral else _DIFFERENCES * (1 + 4 * iterations))
    # Evaluating a potential afresh costs about twice a round trip.
    return max(1, passes) * (1 if stepper.potentials.are_static else 3)


class Watch:
    """Takes the steps for the time loop, and looks at the field on a schedule of its own. Collective.

    Rank 0 alone judges the looks, so that no two ranks can disagree on when the next is due.
    """

    def __init__(self, problem: Problem, reporter: Reporter) -> None:
        self._problem, self._reporter = problem, reporter
        self._facts: dict[str, float] = {}
        self._looking: Looking | None = None
        self._notes: set[str] = set()

    def state(self) -> dict[str, Any]:
        """For a checkpoint."""
        return {"warnings": self._reporter.stored_warnings(), "guards": self._facts}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._facts = dict(state.get("guards", {}))
        self._reporter.restore_warnings(state.get("warnings", []))

    def begin(self, stepper: Stepper, clock: Clock, step: int, first_mass: float) -> None:
        self._stepper, self._clock, self._first_mass = stepper, clock, first_mass
        self._first = self._checked = self._next = step
        self._looks = 0
        problem, time, comm = self._problem, clock.time(step), stepper.field.comm
        self._timing = stepper.field.decomposition.stopwatch.timing
        self._say_notes()
        with self._timing("guards"):
            for finding in findings_of_files(problem, comm, with_initial=step == 0):
                self._reporter.warn(finding)
            self._look = look = self._at_rest(time)
            sizes = problem.equation.sizes(stepper.potentials.peak(time), look.peak_density)
            if unstable := past_stability(problem, sizes):
                self._reporter.warn(unstable)
            if step < clock.last:
                said = self._reporter.warnings
                self._guards = Guards(subject_of(problem), comm.size, time, self._facts, said)
                self._judge(lambda: (self._guards.begin(look), time))

    def advance(self, step: int, times: Sequence[float], length: float) -> None:
        done, count = 0, len(times) - 1
        while done < count:
            if self._looking is None and (free := min(count - done, self._next - step - done)) > 0:
                self._stepper.advance(times[done : done + free + 1], length)
                done += free
            else:
                self._step_and_look(step + done, times[done], times[done + 1], length)
                done += 1
        self._say_notes()

    def _step_and_look(self, step: int, start: float, end: float, length: float) -> None:
        stepper = self._stepper
        if self._looking is None:
            self._looks += 1
            self._looking = Looking(stepper, self._looks)
        trips = stepper.field.round_trips
        self._looking.advance(start, end, length)
        self._guards.budget.passes = passes_per_step(stepper, stepper.field.round_trips - trips)
        if self._looking.is_complete:
            with self._timing("guards"):
                self._see(self._looking.result(start if stepper.is_spectral else end), step)
            self._looking = None

    def end(self) -> None:
        """After the last step's outputs, which leave the field at the grid points."""
        if self._first == self._clock.last:
            return
        with self._timing("guards"):
            look = self._at_rest(self._clock.end)
            if self._problem.grid.dimension > 1:
                look.spectrum = self._look.spectrum
            self._see(look, self._clock.last)

    def steps_within(self, seconds: float) -> int:
        """By the guards' model of the cost, which they have after one step."""
        return math.floor(seconds / self._guards.budget.run_step)

    def foresee_the_rest(self) -> None:
        """Instead of the remaining steps."""
        self._judge(lambda: (self._guards.foresee_the_rest(self._look), self._clock.end))

    def _at_rest(self, time: float) -> Look:
        looking = Looking(self._stepper, 0)
        looking.read_at_rest()
        return looking.result(time)

    def _see(self, look: Look, step: int) -> None:
        clock, self._look = self._clock, look
        due = self._judge(lambda: (self._guards.see(look), self._guards.next_look(look)))
        # In 2D and 3D the last steps are looked at too, since only a step passes through all the modes.
        latest = clock.last - 2 if self._problem.grid.dimension > 1 and step < clock.last - 3 else clock.last
        self._next = min(latest, step + math.ceil((due - clock.time(step)) / clock.step - 1e-6))

    def _judge(self, verdict: Callable[[], tuple[list[Finding], float]]) -> float:
        def portable() -> tuple[list[tuple[str, str, str]], float, dict[str, float]]:
            self._guards.ledger.said.update(self._reporter.warnings)
            try:
                findings, due = verdict()
            except NldeError:
                raise
            except Exception as error:  # Watching must not be what loses a run.
                text = f"The guards failed ({error!r}), so errors may pass unseen. Use `nlde converge`."
                findings, due = [Finding(text, Topic.INPUT, "guards")], self._clock.end
            facts = {
                key: float(value) for key, value in self._guards.ledger.facts.items() if math.isfinite(value)
            }
            return [(str(finding), finding.topic, finding.key) for finding in findings], due, facts

        findings, due, self._facts = on_root(self._stepper.field.comm, portable)
        for finding in findings:
            self._reporter.warn(Finding(*finding))
        return due

    def _say_notes(self) -> None:
        for key in self._stepper.notes.keys() - self._notes:
            self._notes.add(key)
            self._reporter.say(f"note: {self._stepper.notes[key]}")

    def require_bounded(self, step: int, known_mass: float | None = None, *, at_once: bool) -> None:
        if not at_once and step - self._checked < _STEPS_BETWEEN_CHECKS:
            return
        stepper, self._checked = self._stepper, step
        mass, gained = stepper.mass() if known_mass is None else known_mass, stepper.gained_mass()
        problem, time = self._problem, self._clock.time(step)
        if mass <= _BLOW_UP_FACTOR * (self._first_mass + max(0.0, gained)) < 1e150:
            if at_once:
                self._audit(mass, gained, time)
            return
        tau = problem.time.step
        growth = f"grew {mass / self._first_mass:.3g}-fold" if math.isfinite(mass) else "is not finite"
        remedy = self._reporter.warnings.get("step", "Use a smaller step, or tsfp.")
        if self._first_mass + gained >= 1e149 and mass <= _BLOW_UP_FACTOR * gained < math.inf:
            message = (
                f"By t = {time:g}, equation.gain has raised the mass to {mass:.1e}, which is near overflow."
            )
            raise raised_everywhere(RunError(message))
        otherwise = ""
        if math.isnan(mass) and not problem.equation.is_cubic:
            otherwise = "Or the field has reached values for which equation.nonlinear_energy is undefined. "
        raise raised_everywhere(
            RunError(
                f"The solution blew up by step {step} (t = {time:g}): its mass {growth}. "
                f"{problem.time.method} is unstable here with time.step τ = {tau:g}, "
                f"τ/ε² = {tau / problem.equation.epsilon**2:.3g}. "
                f"{remedy} {otherwise}No checkpoint holds the blown-up field."
            )
        )

    def _audit(self, mass: float, gained: float, time: float) -> None:
        """The books of a synchronised stepper."""
        counters, scale = self._stepper.counters, max(self._first_mass, self._first_mass + gained)
        filtered = counters.get("filtered_mass", 0.0)
        drift = abs(mass + counters.get("absorbed_mass", 0.0) + filtered - gained - self._first_mass)
        if drift > _MASS_DRIFT * scale and "mass" not in self._stepper.conserves:
            text = f"At t = {time:g}, the mass is off by {drift / scale:.0%}: time.step is too large."
            self._reporter.warn(Finding(text, Topic.STEP, "step"))
        if filtered > _MOST_FILTERED * scale:
            text = (
                f"By t = {time:g} the filter has removed {filtered / scale:.1e} of the mass, so the field "
                "itself reaches the highest modes: the grid is too coarse. Raise grid.points."
            )
            self._reporter.warn(Finding(text, Topic.GRID, "grid: filter"))
