"""The guards' findings before a run: from its first steps if the grid is small, else from grid lines."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np
from mpi4py import MPI

from ..algorithms.clock import Clock
from ..algorithms.stepping import TimeStepping
from ..diagnostics.guards import FieldSample, Guards, Ledger, Subject
from ..diagnostics.guards.lines import LineProblem
from ..diagnostics.guards.sampling import shares, squares
from ..driver.algorithm import Algorithm
from ..driver.beginning import start_or_resume, warn_of_files
from ..driver.loop import drive
from ..driver.observer import Observer
from ..driver.reporter import Reporter
from ..driver.session import Request, Session, open_session
from ..errors import InputError, RunError, StopRequested
from ..findings import Finding
from ..grid import Grid, pieces
from ..observers.guards import Guarding, passes_per_step, warnings_at_start
from ..parallel.process_grid import Parallel
from ..physics.functions import Function, Mesh
from ..physics.states import InitialState, Spinor, WavePacket
from ..problems import Simulation

# Larger grids are surveyed on every n-th point.
_MOST_SAMPLES = 2**22
# Larger fields are not allocated.
_LARGEST_FIELD = 2**17
_MOST_LEAVES = 3
# What the steps may cost, by the guards' model.
_SECONDS = 2.0
_BATCH = 64


@dataclass
class Rehearsal:
    """extent: says what was tried."""

    extent: str
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def rehearse(problem: Simulation) -> Rehearsal:
    """Raises InputError where a run would at its start."""
    alone = replace(problem, parallel=Parallel(fft="fftw"))
    with open_session(alone, Request(), MPI.COMM_SELF, Reporter(speaks=False)) as session:
        return (_in_full if problem.grid.size <= _LARGEST_FIELD else _on_lines)(alone, session)


def survey(function: Function, grid: Grid) -> float:
    """The largest magnitude at t = 0. Evaluating also finds values that a run would refuse."""
    if function.is_array:
        return 0.0
    return min(1e150, max(float(np.abs(function.sample(grid, mesh, 0.0)).max()) for mesh in _meshes(grid)))


def _meshes(grid: Grid) -> Iterator[Mesh]:
    stride = math.ceil((grid.size / _MOST_SAMPLES) ** (1 / grid.dimension))
    axes = [
        start + np.arange(0, count, max(stride, count // _MOST_SAMPLES)) * h
        for (start, _), count, h in zip(grid.box, grid.points, grid.spacing, strict=True)
    ]
    for piece in pieces([len(axis) for axis in axes], 2**16):
        yield np.ix_(*(axis[part] for axis, part in zip(axes, piece, strict=True)))


class _FirstSteps(TimeStepping):
    """As many as the guards' model of the cost allows, which they have after one."""

    guards: Guards

    def advance(self, most: int) -> None:
        affordable = math.floor(_SECONDS / self.guards.cost.run_step) if self.step else 1
        if self.step >= affordable:
            raise StopRequested
        super().advance(min(most, affordable - self.step))
        if self.is_finished:
            self.state()


def _in_full(problem: Simulation, session: Session) -> Rehearsal:
    steps, reporter = _FirstSteps(session, problem.time, problem.options), session.reporter
    start_or_resume(steps)
    guarding = Guarding(steps, steps.stepper, steps.subject)
    steps.guards = guarding.guards
    try:
        drive(steps, [guarding])
        if not steps.is_finished:
            steps.state()
            guarding.foresee_the_rest()
    except RunError as failure:
        reporter.warn(Finding(f"The run will fail: {failure}"))
    extent = (
        "the whole run" if steps.is_finished else f"up to t = {steps.time:.3g}, and the potentials after it"
    )
    return Rehearsal(extent, list(reporter.warnings.values()), list(steps.stepper.notes.values()))


def _on_lines(problem: Simulation, session: Session) -> Rehearsal:
    subject = TimeStepping(session, problem.time, problem.options).subject
    grid, equation = problem.grid, problem.equation
    peaks = {function: survey(function, grid) for function in equation.functions}
    leaves = problem.initial.leaves
    for function in (each for leaf in leaves if isinstance(leaf, Spinor) for each in leaf.psi):
        survey(function, grid)
    warn_of_files(session, with_initial=True)
    findings = session.reporter.warnings
    is_feasible = max(grid.points) <= _LARGEST_FIELD
    samples = [sample for leaf in leaves[:_MOST_LEAVES] if is_feasible and (sample := _sketch(subject, leaf))]
    density = max((sample.peak_density for sample in samples), default=0.0)
    sizes = equation.sizes(peaks.__getitem__, density)
    for finding in warnings_at_start(subject, sizes, session, is_fresh=True):
        session.reporter.warn(finding)
    reached = subject.end
    for sample in samples if subject.end else ():
        guards = Guards(subject, 1, 0.0, Ledger())
        guards.verdict.said.update(findings)
        lines = _EvolvingLines(session, guards, sample, _SECONDS / len(samples))
        drive(lines, [guarding := _GuardingLines(lines, sizes)])
        guarding.foresee_the_rest()
        reached = min(reached, lines.time if lines.is_linear else 0.0)
    extent = f"on grid lines, up to t = {reached:.3g}" if reached else "the start, on grid lines"
    if samples:
        return Rehearsal(extent, list(findings.values()))
    return Rehearsal("none, as the grid is large", list(findings.values()), list(_untried_step(subject)))


def _untried_step(subject: Subject) -> Iterator[str]:
    if subject.step > (longest := subject.method.longest_step(subject.equation)):
        yield (
            f"time.step = {subject.step:g} is too large for {subject.method.name} to follow the fast "
            f"oscillation: that needs a step of at most {longest:.2g}. Try it on a smaller grid first."
        )


class _EvolvingLines(Algorithm):
    """Each grid line through a point evolves by itself, for as long as the guards can afford."""

    def __init__(self, session: Session, guards: Guards, first: FieldSample, seconds: float) -> None:
        self.guards, subject = guards, guards.subject
        self.clock = Clock(subject.step, subject.end)
        super().__init__(session, self.clock.last)
        self.step, self.first, self._seconds = 0, first, seconds
        # A nonlinear field is held together by all axes at once, so its lines alone go astray.
        self.is_linear = subject.equation.is_linear
        self.lines = [session.keep(LineProblem(subject, first, axis)) for axis in range(len(first.lines))]
        self._steppers = [session.resources.enter_context(line.stepper(0.0)) for line in self.lines]
        for line, stepper, values in zip(self.lines, self._steppers, first.lines, strict=True):
            line.values = values
            line.start_fields(stepper, 0.0)

    @property
    def time(self) -> float:
        return self.clock.time(self.step)

    def advance(self, most: int) -> None:
        cost = self.guards.cost
        if self.step and not (
            self.is_linear and self.step * cost.passes * cost.pass_on_lines < self._seconds
        ):
            raise StopRequested
        times, length = self.clock.stretch(self.step, min(_BATCH, most))
        try:
            for stepper in self._steppers:
                stepper.advance(times, length)
                stepper.synchronise()
        except (RunError, InputError):
            raise StopRequested from None
        if not self.step:
            first = self._steppers[0]
            cost.passes = passes_per_step(self.guards.subject, first, first.field.round_trips)
        self.step += len(times) - 1


class _GuardingLines(Observer):
    sees_start = False

    def __init__(self, lines: _EvolvingLines, sizes: dict[str, float]) -> None:
        super().__init__(lines)
        self._lines, self._sample, self._next = lines, lines.first, 1
        self._warn(lines.guards.begin(lines.first, sizes))

    def next_step(self) -> int:
        return self._next

    def observe(self) -> None:
        lines = self._lines
        self._sample = _sample_of([line.values for line in lines.lines], lines.first, lines.time)
        self._warn(lines.guards.see(self._sample))
        self._next = math.ceil(lines.guards.next_sample(self._sample) / lines.clock.step - 1e-6)

    def foresee_the_rest(self) -> None:
        self._warn(self._lines.guards.foresee_the_rest(self._sample))

    def _warn(self, findings: list[Finding]) -> None:
        for finding in findings:
            self.session.reporter.warn(finding)


def _sample_of(lines: list[np.ndarray], first: FieldSample, time: float) -> FieldSample:
    """As if the field were a product of its lines."""
    left = math.prod(
        squares(new).sum() / squares(old).sum() for new, old in zip(lines, first.lines, strict=True)
    )
    density, spectrum = ([shares(squares(f(line))) for line in lines] for f in (np.asarray, np.fft.fft))
    return FieldSample(first.grid, time, first.mass * left, density, spectrum, first.point, lines)


def _sketch(subject: Subject, leaf: InitialState) -> FieldSample | None:
    """One of the initial states, on the grid lines through its centre."""
    grid, equation = subject.grid, subject.equation
    axes, centre = [grid.coordinates(axis) for axis in range(grid.dimension)], _centre(subject, leaf)
    spans = zip(centre, grid.box, grid.spacing, grid.points, strict=True)
    point = tuple(round((x - start) / h) % count for x, (start, _), h, count in spans)
    lines = []
    for axis in range(grid.dimension):
        mesh = np.ix_(*(x if a == axis else x[[n]] for a, (x, n) in enumerate(zip(axes, point, strict=True))))
        if (values := leaf.at_points(equation, grid, mesh)) is None:
            return None
        lines.append(values.reshape(len(values), -1).astype(complex))
    if not 0 < (middle := squares(lines[0])[point[0]]) < 1e100:
        return None
    mass = middle * grid.cell_volume * math.prod(squares(line).sum() / middle for line in lines)
    wanted = subject.initial.mass or leaf.mass or mass * abs(leaf.factor) ** 2
    sample = FieldSample(
        grid, 0.0, wanted, [], [], point, [line * math.sqrt(wanted / mass) for line in lines]
    )
    if not wanted:
        return None
    sample = _sample_of(sample.lines, sample, 0.0)
    for axis in range(grid.dimension if isinstance(leaf, WavePacket) else 0):
        assert isinstance(leaf, WavePacket)
        with closing(LineProblem(subject, sample, axis)) as line:
            line.values = sample.lines[axis]
            leaf.project(line.field, equation)
            sample.lines[axis] = line.values
    return _sample_of(sample.lines, sample, 0.0)


def _centre(subject: Subject, leaf: InitialState) -> list[float]:
    grid = subject.grid
    if not isinstance(leaf, Spinor):
        return list(getattr(leaf, "center", None) or [0.0] * grid.dimension)

    def strongest(mesh: Mesh) -> tuple[float, list[float]]:
        strength = np.abs(leaf.at_points(subject.equation, grid, mesh)).max(axis=0)
        index = np.unravel_index(strength.argmax(), strength.shape)
        return strength.max(), [axis.flat[n] for axis, n in zip(mesh, index, strict=True)]

    return max(map(strongest, _meshes(grid)), key=lambda found: found[0])[1]
