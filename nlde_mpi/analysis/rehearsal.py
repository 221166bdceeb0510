"""The guards' findings before a run: from its first steps if the grid is small, else from grid lines."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field

import numpy as np
from mpi4py import MPI

from ..algorithms.clock import Clock
from ..diagnostics.guards import Guards, Look, Subject
from ..diagnostics.guards.lines import LineProblem
from ..diagnostics.guards.looks import shares, squares
from ..driver.problem import Problem
from ..driver.reporter import Reporter
from ..errors import InputError, RunError
from ..findings import Finding
from ..grid import Grid, pieces
from ..observers.guards import Watch, findings_of_files, passes_per_step, past_stability, subject_of
from ..parallel.decomposition import Decomposition
from ..parallel.field import Field
from ..physics.arrays import ArrayFile
from ..physics.functions import Function, Mesh
from ..physics.states import InitialState, Spinor, WavePacket
from ..physics.terms import Role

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


def rehearse(problem: Problem) -> Rehearsal:
    """Raises InputError where a run would at its start."""
    is_small = problem.grid.size <= _LARGEST_FIELD
    return _in_full(problem) if is_small else _on_lines(problem)


def survey(function: Function, grid: Grid) -> float:
    """The largest magnitude at t = 0. Evaluating also finds values that a run would refuse."""
    if isinstance(function.source, ArrayFile):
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


def _in_full(problem: Problem) -> Rehearsal:
    reporter, clock, step = Reporter(speaks=False), Clock(problem.time.step, problem.time.end), 0
    watch = Watch(problem, reporter)
    with ExitStack() as resources:
        decomposition = resources.enter_context(closing(Decomposition(problem.grid, MPI.COMM_SELF)))
        values = resources.enter_context(closing(Field(decomposition, problem.components)))
        problem.initial.fill(values, problem.equation)
        method = subject_of(problem).method
        stepper = resources.enter_context(closing(method(values, problem.equation, problem.options)))
        watch.begin(stepper, clock, 0, values.mass())
        try:
            while step < (last := min(clock.last, watch.steps_within(_SECONDS) if step else 1)):
                times, length = clock.stretch(step, min(_BATCH, last - step))
                watch.advance(step, times, length)
                step += len(times) - 1
                watch.require_bounded(step, at_once=False)
            stepper.synchronise()
            watch.require_bounded(step, at_once=True)
            watch.end() if step == clock.last else watch.foresee_the_rest()
        except (RunError, InputError) as failure:
            reporter.warn(Finding(f"The run will fail: {failure}"))
    extent = (
        "the whole run"
        if step == clock.last
        else f"up to t = {clock.time(step):.3g}, and the potentials after it"
    )
    return Rehearsal(extent, list(reporter.warnings.values()), list(stepper.notes.values()))


def _on_lines(problem: Problem) -> Rehearsal:
    subject, grid, equation = subject_of(problem), problem.grid, problem.equation
    peaks = {function: survey(function, grid) for function in equation.functions}
    leaves = problem.initial.leaves
    for function in (each for leaf in leaves if isinstance(leaf, Spinor) for each in leaf.psi):
        survey(function, grid)
    findings = {
        finding.key: finding for finding in findings_of_files(problem, MPI.COMM_SELF, with_initial=True)
    }
    is_feasible = max(grid.points) <= _LARGEST_FIELD
    looks = [look for leaf in leaves[:_MOST_LEAVES] if is_feasible and (look := _sketch(subject, leaf))]
    density = max((look.peak_density for look in looks), default=0.0)
    if unstable := past_stability(problem, equation.sizes(peaks.__getitem__, density)):
        findings[unstable.key] = unstable
    reached = subject.end
    for look in looks if subject.end else ():
        guards = Guards(subject, 1, 0.0, {}, findings)
        found = guards.begin(look)
        time = _follow(subject, guards, look, found, _SECONDS / len(looks))
        findings |= {finding.key: finding for finding in found}
        reached = min(reached, time)
    extent = f"on grid lines, up to t = {reached:.3g}" if reached else "the start, on grid lines"
    if looks:
        return Rehearsal(extent, list(findings.values()))
    return Rehearsal("none, as the grid is large", list(findings.values()), list(_untried_step(subject)))


def _untried_step(subject: Subject) -> Iterator[str]:
    if subject.step > (longest := subject.method.longest_step(subject.equation)):
        yield (
            f"time.step = {subject.step:g} is too large for {subject.method.name} to follow the fast "
            f"oscillation: that needs a step of at most {longest:.2g}. Try it on a smaller grid first."
        )


def _follow(subject: Subject, guards: Guards, look: Look, found: list[Finding], seconds: float) -> float:
    """Let each line evolve by itself, and return the time reached."""
    clock, step = Clock(subject.step, subject.end), 0
    # A nonlinear field is held together by all axes at once, so its lines alone go astray.
    is_linear = all(term.role is not Role.NONLINEAR for term in subject.equation.terms)
    with ExitStack() as resources:
        lines = [
            resources.enter_context(closing(LineProblem(subject, look, a))) for a in range(len(look.lines))
        ]
        steppers = [resources.enter_context(line.stepper(0.0)) for line in lines]
        for line, values in zip(lines, look.lines, strict=True):
            line.values = values
        first, due = look, 1
        while step < clock.last and (
            not step or (is_linear and step < guards.budget.steps_within(3 * seconds, 0))
        ):
            times, length = clock.stretch(step, min(_BATCH, max(1, due - step)))
            try:
                for stepper in steppers:
                    stepper.advance(times, length)
                    stepper.synchronise()
            except (RunError, InputError):
                break
            if not step:
                guards.budget.passes = passes_per_step(steppers[0], steppers[0].field.round_trips)
            step += len(times) - 1
            if step >= due:
                look = _look_of([line.values for line in lines], first, times[-1])
                found += guards.see(look)
                due = math.ceil(guards.next_look(look) / subject.step - 1e-6)
    found += guards.foresee_the_rest(look)
    return clock.time(step) if is_linear else 0.0


def _look_of(lines: list[np.ndarray], first: Look, time: float) -> Look:
    """As if the field were a product of its lines."""
    left = math.prod(
        squares(new).sum() / squares(old).sum() for new, old in zip(lines, first.lines, strict=True)
    )
    density, spectrum = ([shares(squares(f(line))) for line in lines] for f in (np.asarray, np.fft.fft))
    return Look(first.grid, time, first.mass * left, density, spectrum, first.point, lines)


def _sketch(subject: Subject, leaf: InitialState) -> Look | None:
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
    look = Look(grid, 0.0, wanted, [], [], point, [line * math.sqrt(wanted / mass) for line in lines])
    for axis in range(grid.dimension if isinstance(leaf, WavePacket) and wanted else 0):
        assert isinstance(leaf, WavePacket)
        with closing(LineProblem(subject, look, axis)) as line:
            line.values = look.lines[axis]
            leaf.project(line.field, equation)
            look.lines[axis] = line.values
    return _look_of(look.lines, look, 0.0) if wanted else None


def _centre(subject: Subject, leaf: InitialState) -> list[float]:
    grid = subject.grid
    if not isinstance(leaf, Spinor):
        return list(getattr(leaf, "center", None) or [0.0] * grid.dimension)

    def strongest(mesh: Mesh) -> tuple[float, list[float]]:
        strength = np.abs(leaf.at_points(subject.equation, grid, mesh)).max(axis=0)
        index = np.unravel_index(strength.argmax(), strength.shape)
        return strength.max(), [axis.flat[n] for axis, n in zip(mesh, index, strict=True)]

    return max(map(strongest, _meshes(grid)), key=lambda found: found[0])[1]
