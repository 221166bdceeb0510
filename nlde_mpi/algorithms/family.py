"""Finds stationary states and keeps them in a run's folder: state number n is the checkpoint of step n."""

import math
import time as wall_clock
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..diagnostics.measures import Diagnostics
from ..driver.archive import Archive
from ..driver.changes import changes_since
from ..driver.description import describe
from ..driver.loop import Request
from ..driver.problem import Problem
from ..driver.reporter import Reporter
from ..driver.resources import spare_fields
from ..errors import InputError, RunError
from ..findings import Finding
from ..observers.guards import findings_of_files, subject_of
from ..parallel import process_grid
from ..parallel.collective import largest, on_root, raised_everywhere, shared_resources, together
from ..parallel.decomposition import Decomposition
from ..parallel.field import Field
from ..results.states import COLUMNS, HEADING, States, table_line
from ..runtime import signals
from ..runtime.compiled import timing_compiles
from ..stationary import levels
from ..stationary.findings import filled_axes, findings_of, findings_of_terms, look_at
from ..stationary.newton import Goal, Interrupted, explain
from ..stationary.real_gmres import FIRST_BASIS
from ..stationary.search import Search
from ..stationary.settings import Stationary
from ..stationary.space import Space
from ..steppers.krylov import load_petsc, require_indices
from ..steppers.splitting import Tsfp
from ..storage import layout
from ..storage.checkpoint import Header, read_arrays
from ..storage.series import Series
from ..wording import option

_MARKS = {"box": "edge", "grid": "high modes"}
_LARGEST_BASIS = 8 * FIRST_BASIS


def fields_needed(problem: Problem, wanted: Stationary) -> int:
    """The least memory beside the field itself."""
    if problem.equation.is_linear:
        return levels.FIELDS_PER_VECTOR * levels.first_block(wanted.levels or 1, problem.components)
    return FIRST_BASIS + 9


def require_libraries(problem: Problem) -> None:
    load_petsc("`nlde stationary`")
    require_indices(problem.components * problem.grid.size, "`nlde stationary`")
    if problem.equation.is_linear:
        levels.load_slepc()


def run(
    problem: Problem, wanted: Stationary, request: Request, reporter: Reporter, comm: MPI.Intracomm
) -> States:
    with together(comm):
        problem.parallel.process_grid(problem.grid, comm.size)
        require_libraries(problem)
    with shared_resources(comm) as resources:
        return _Run(problem, wanted, request, reporter, comm, resources).complete()


class _Run:
    def __init__(
        self,
        problem: Problem,
        wanted: Stationary,
        request: Request,
        reporter: Reporter,
        comm: MPI.Intracomm,
        resources: ExitStack,
    ) -> None:
        self.problem, self.wanted, self.request, self.reporter = problem, wanted, request, reporter
        self.comm, self.is_linear = comm, problem.equation.is_linear
        self.spare = spare_fields(problem, comm, fields_needed(problem, wanted), "`nlde stationary`")
        decomposition = resources.enter_context(closing(Decomposition(problem.grid, comm, problem.parallel)))
        resources.enter_context(timing_compiles(decomposition.stopwatch, reporter.say))
        self.archive, self.checkpoints = None, []
        self.count = (wanted.levels or 1) if self.is_linear else len(wanted.frequencies) or 1
        if request.directory is not None:
            output = replace(problem.output, keep_checkpoints=2**40)
            self.archive = Archive(comm, request.directory, output, reporter)
            resources.callback(self.archive.close)
            self.checkpoints = self.archive.checkpoints_to_try(
                resume=request.resume, overwrite=request.overwrite
            )
            self.case = self._described()
        self.field = resources.enter_context(closing(Field(decomposition, problem.components)))
        self.space, self.stepper = Space(self.field, problem.equation), Tsfp(self.field, problem.equation)
        self.diagnostics = Diagnostics(
            self.stepper, problem.output.regions, problem.output.angular_momentum, 0.0
        )
        self.subject = subject_of(problem)
        self.series = Series(is_whole=comm.rank == 0)
        self.marks: list[str] = []
        self.kept: list[np.ndarray] = []
        self.latest: tuple[np.ndarray | None, float] = None, math.nan
        self._asked, self._longest_wait = wall_clock.monotonic(), 0.0

    def _described(self) -> dict[str, Any]:
        case = describe(self.problem, self.comm)
        case["time"] = {"method": "stationary", "step": 1.0, "end": self.count - 1.0}
        settings = {key: value for key, value in asdict(self.wanted).items() if value is not None}
        if self.wanted.is_family:
            settings["frequency"] = list(self.wanted.frequencies)
        return case | {"stationary": settings}

    def complete(self) -> States:
        problem, say = self.problem, self.reporter.say
        say(
            f"{'Levels' if self.is_linear else 'Stationary states'} on {problem.grid} points, "
            f"{problem.components} components, ε = {problem.equation.epsilon:g}, "
            f"on {process_grid.describe(self.field.decomposition.shape)}"
        )
        try:
            self._find_levels() if self.is_linear else self._find_family()
        except Interrupted:
            say(f"Stopped early, with {len(self.marks)} of {self.count} states.")
        else:
            say(
                f"Finished: {self.count} state{'s' * (self.count > 1)}, {self.field.round_trips} FFT "
                f"round trips."
            )
        finished = len(self.marks) >= self.count
        if self.archive and self.marks:
            self.archive.mark(is_finished=finished)
        block, (psi, frequency) = self.field.block, self.latest
        return States(
            None if psi is None else block.by_component(psi),
            frequency,
            tuple(map(block.by_component, self.kept)),
            block.slices,
            block.mesh(),
            self.comm.bcast(self.series.columns()),
            tuple(self.marks),
            finished,
            self.field.round_trips,
            tuple(self.reporter.warnings.values()),
        )

    def _should_stop(self) -> bool:
        now = wall_clock.monotonic()
        self._asked, self._longest_wait = now, max(self._longest_wait, now - self._asked)
        is_late = now + 2 * self._longest_wait > self.request.deadline
        is_asked = self.archive is not None and self.archive.is_asked_to_stop()
        return bool(largest(self.comm, is_late or is_asked or signals.received()))

    def _find_levels(self) -> None:
        space, wanted, unit = self.space, self.wanted, self.problem.equation.epsilon**2
        if self.archive and self.checkpoints:
            # Levels are found all at once, so resuming only checks that these are the same.
            self.archive.restore(self.checkpoints, self._compare)
        self._finding_files(with_initial=False)
        target, asks = wanted.frequencies[0] / unit, (self._should_stop, self.reporter.say)
        found = levels.nearest_levels(space, target, self.count, wanted.tolerance, self.spare, *asks)
        self.reporter.say(HEADING)
        for level in found:
            level.psi[...] *= math.sqrt(wanted.mass or 1)
            self._keep(level.psi, level.energy * unit, space.residual(level.psi, level.energy, space.new()))
        best = min(range(len(found)), key=lambda n: (bool(self.marks[n]), abs(found[n].energy - target)))
        self.latest = found[best].psi, found[best].energy * unit
        if self.archive:
            self.archive.make_latest(best)

    def _find_family(self) -> None:
        problem, wanted, unit = self.problem, self.wanted, self.problem.equation.epsilon**2
        basis = int(min(_LARGEST_BASIS, FIRST_BASIS + self.spare - fields_needed(problem, wanted)))
        search = Search(self.space, wanted.tolerance, basis, self._should_stop, self.reporter.say)
        if self.archive and self.checkpoints:
            self.archive.restore(self.checkpoints, self._load)
            search.psi[...] = self.field.values
            self.latest = search.psi.copy(), self.latest[1]
            self._log()
        else:
            self._check_guess()
        for number in range(first := len(self.marks), self.count):
            frequency = wanted.frequencies[number] if wanted.frequencies else None
            goal = Goal(None if frequency is None else frequency / unit, wanted.mass)
            if self._should_stop():
                raise Interrupted
            outcome = (
                search.follow(self.latest[1] / unit, goal)
                if number
                else search.from_guess(problem.initial, goal)
            )
            if outcome.fault:
                kept = f" The {number} states before it are kept." * bool(number and self.archive)
                raise raised_everywhere(RunError(explain(outcome, goal, unit) + kept))
            if number == first:
                self.reporter.say(HEADING)
            self.latest = search.psi.copy(), outcome.energy * unit if wanted.mass else frequency or 0.0
            self._keep(*self.latest, outcome.residual)

    def _check_guess(self) -> None:
        problem = self.problem
        with together(self.comm):
            problem.initial.check(problem.equation, problem.grid)
        problem.initial.fill(self.field, problem.equation)
        if not 1e-200 < (mass := self.field.mass()) < 1e150:
            raise raised_everywhere(InputError(f"[initial] is no usable guess: its mass is {mass:g}."))
        self._finding_files(with_initial=True)
        axes = self.subject.periodic_axes + filled_axes(look_at(self.stepper))
        self.subject = replace(self.subject, periodic_axes=self.comm.bcast(axes))

    def _finding_files(self, *, with_initial: bool) -> None:
        for finding in findings_of_files(self.problem, self.comm, with_initial=with_initial):
            self.reporter.warn(finding)

    def _compare(self, path: Path, header: Header) -> None:
        with together(self.comm):
            old, new = dict(header.case.get("stationary", {})), dict(self.case["stationary"])
            if old:
                changes_since(header, self.problem, self.case, are_wanted=False)
            # A family may get other frequencies beyond those that are done.
            done = [np.ravel(each.pop("frequency", []))[: header.step + 1] for each in (old, new)]
            if (
                old != new
                or len(done[0]) != len(done[1])
                or not np.allclose(done[0], done[1], rtol=1e-13, atol=0)
            ):
                raise InputError(
                    f"Cannot resume: {self.request.directory} holds "
                    f"{'states for another [stationary] table' if old else 'a run in time'}. "
                    f"Use another folder, or {option('--overwrite', 'overwrite=True')}."
                )

    def _load(self, path: Path, header: Header) -> None:
        self._compare(path, header)
        read_arrays(self.comm, path, self.field.distributed(), {})
        state = header.state
        self.series, self.marks = Series(header.diagnostics, is_whole=self.comm.rank == 0), state["marks"]
        self.latest, self.subject = (
            (None, state["frequency"]),
            replace(self.subject, periodic_axes=state["periodic"]),
        )
        self.reporter.restore_warnings(state["warnings"])

    def _keep(self, psi: Any, frequency: float, residual: float) -> None:
        number, field = len(self.marks), self.field
        field.values[...] = psi
        row = {"time": number, "step": number, "frequency": frequency, "residual": residual}
        row |= self.diagnostics.measure(0.0)
        self.series.append(row)
        look = look_at(self.stepper)
        what = f"{'Level' if self.is_linear else 'State'} {number}, of frequency {frequency:.6g},"

        def judge() -> list[list[tuple[str, str, str]]]:
            with np.errstate(all="ignore"):
                own = list(findings_of(look, self.subject, what))
                # A level of the box or the grid says nothing about the potentials.
                found = own, [] if own and self.is_linear else list(findings_of_terms(look, self.subject))
            return [[(str(each), each.topic, each.key) for each in part] for part in found]

        own, of_terms = on_root(self.comm, judge)
        topics = {topic for _, topic, _ in own}
        self.marks.append(" and ".join(mark for topic, mark in _MARKS.items() if topic in topics))
        self.reporter.say(table_line(number, frequency, row["mass"], row["energy"], residual, self.marks[-1]))
        for entry in (*own, *of_terms):
            self.reporter.warn(Finding(*entry))
        if self.archive is None:
            self.kept.append(psi)
            return
        if number == 0:
            self.archive.clear()
        state = {
            "frequency": frequency,
            "marks": self.marks,
            "periodic": self.subject.periodic_axes,
            "warnings": self.reporter.stored_warnings(),
        }
        field.values[...] = psi
        header = Header(float(number), number, self.case, self.problem.source, state, self.series.columns())
        self.archive.checkpoint(header, field.distributed(), {})
        self.archive.mark(is_finished=False)
        self._log()

    def _log(self) -> None:
        assert self.archive is not None
        self.archive.log(self.series)
        columns = self.series.columns()
        lines = [",".join([*COLUMNS, "mark", "file"])]
        for number, mark in enumerate(self.marks if self.comm.rank == 0 else ()):
            numbers = (repr(float(columns[name][number])) for name in COLUMNS)
            lines.append(",".join([*numbers, mark, str(layout.file_path(Path(), "checkpoint", number))]))
        self.archive.table(layout.LEVELS if self.is_linear else layout.FAMILY, lines)
