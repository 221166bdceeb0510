"""The time loop."""

import math
import shlex
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ..algorithms.clock import Clock
from ..diagnostics.measures import Diagnostics
from ..errors import InputError, RunError
from ..observers.guards import Watch
from ..parallel import process_grid
from ..parallel.collective import on_root, raised_everywhere, shared_resources, together
from ..parallel.decomposition import Decomposition
from ..parallel.field import Field
from ..results.in_memory import Callback, Frame, Result
from ..runtime.compiled import timing_compiles
from ..runtime.launch import launcher_kills_on_signals
from ..steppers import METHODS
from ..steppers.base import Stepper
from ..storage.checkpoint import Header, read_arrays
from ..storage.series import Series
from .archive import Archive
from .changes import changes_since
from .description import describe
from .fft_choice import choose_fft, describe_fft
from .problem import Problem
from .reporter import Reporter
from .resources import require_memory
from .stopping import Pacer

_ACTIVITIES = (
    "FFT and kernels",
    "communication",
    "potentials",
    "diagnostics",
    "guards",
    "I/O",
    "callbacks",
    "set-up",
    "choosing FFTs",
    "compiling",
    "loading kernels",
)


@dataclass(frozen=True)
class Request:
    """The arguments of `Simulation.run`. `deadline` is on the clock of time.monotonic."""

    directory: Path | None
    resume: bool
    overwrite: bool
    change_physics: bool
    deadline: float
    callbacks: Sequence[Callback]
    share_diagnostics: bool = True


def run(problem: Problem, request: Request, comm: MPI.Intracomm, reporter: Reporter) -> Result:
    with together(comm):
        problem.parallel.process_grid(problem.grid, comm.size)
        METHODS[problem.time.method].require_libraries()
    require_memory(problem, comm)
    with shared_resources(comm) as resources:
        try:
            return _Run(problem, request, comm, reporter, resources).complete()
        finally:
            reporter.end()


class _Run:
    stepper: Stepper

    def __init__(
        self,
        problem: Problem,
        request: Request,
        comm: MPI.Intracomm,
        reporter: Reporter,
        resources: ExitStack,
    ) -> None:
        self.problem, self.request, self.comm, self.reporter = problem, request, comm, reporter
        self.resources = resources
        self.decomposition = resources.enter_context(
            closing(Decomposition(problem.grid, comm, problem.parallel))
        )
        self.timing = self.decomposition.stopwatch.timing
        resources.enter_context(timing_compiles(self.decomposition.stopwatch, reporter.say))
        self.pacer = Pacer(
            comm, self.decomposition.stopwatch, request.deadline, 60 * problem.output.checkpoint_minutes
        )
        self.clock = Clock(problem.time.step, problem.time.end)
        self.step = 0
        self.series = Series(is_whole=comm.rank == 0)
        self.resumes: list[dict[str, Any]] = []
        self.archive: Archive | None = None
        self.watch = Watch(problem, reporter)

    @property
    def time(self) -> float:
        return self.clock.time(self.step)

    def complete(self) -> Result:
        with self.timing("set-up"):
            self._begin()
        first, last = self.step, self.clock.last
        self.reporter.begin(first, last)
        if self.archive and first < last:
            self.archive.mark(is_finished=False)
        try:
            stop = self._march()
        except InputError as error:
            # Such as a potential that turns infinite: by now it is the run that fails.
            failure = RunError(str(error))
            failure.on_every_rank = error.on_every_rank
            raise failure from error
        self.reporter.end()
        if self.archive and self.step == last:
            self.archive.mark(is_finished=True)

        seconds = self.decomposition.stopwatch.seconds
        columns = self.series.columns()
        result = Result(
            **vars(self._frame(writeable=True)),
            finished=self.step == last,
            diagnostics=self.comm.bcast(columns) if self.request.share_diagnostics else columns,
            timings=self.comm.bcast({name: seconds[name] for name in _ACTIVITIES if name in seconds}),
            round_trips=self.field.round_trips,
            warnings=tuple(self.reporter.warnings.values()),
        )
        outcome = "Finished" if result.finished else f"Stopped {stop}"
        headline = f"{outcome}: t = {self.time:g}, step {self.step} of {last}."
        self.reporter.summarise(
            headline, self.step - first, result.diagnostics, result.timings, describe_fft(self.fft)
        )
        return result

    def _begin(self) -> None:
        problem, request = self.problem, self.request
        checkpoints = []
        if request.directory is not None:
            self.archive = Archive(self.comm, request.directory, problem.output, self.reporter)
            self.resources.callback(self.archive.close)
            checkpoints = self.archive.checkpoints_to_try(resume=request.resume, overwrite=request.overwrite)
            self.case = describe(problem, self.comm)
        self.field = self.resources.enter_context(closing(Field(self.decomposition, problem.components)))
        if self.archive and checkpoints:
            self.archive.restore(checkpoints, self._load)
            self.archive.log(self.series)
        else:
            self._fill()
        self.reporter.say(
            f"{problem.time.method}, {problem.grid} points, {problem.components} components, "
            f"ε = {problem.equation.epsilon:g}, on {process_grid.describe(self.decomposition.shape)}: "
            f"{'resuming at' if checkpoints else 'from'} t = {self.time:g} to {self.clock.end:g} "
            f"in {self.clock.last - self.step} steps"
        )
        if self.archive and launcher_kills_on_signals():
            self.reporter.say(
                f"To stop with a checkpoint: nlde stop {shlex.quote(str(self.archive.directory))} "
                "(this mpiexec answers Ctrl-C by killing the ranks)"
            )
        self.watch.begin(self.stepper, self.clock, self.step, self.series.first("mass"))
        if self.archive and not checkpoints:
            # Only now, when the input has proved usable. The checkpoint comes first, so that whatever
            # a kill leaves in the folder can be resumed.
            self.archive.clear()
            self._checkpoint()
            self.archive.log(self.series)
        if self.step == 0:
            self._emit(["snapshot"] * (problem.output.snapshot_every is not None) + list(request.callbacks))

    def _make_stepper(self) -> None:
        problem, output = self.problem, self.problem.output
        self.stepper = METHODS[problem.time.method](self.field, problem.equation, problem.options, self.time)
        self.resources.callback(self.stepper.close)
        self.diagnostics = Diagnostics(self.stepper, output.regions, output.angular_momentum, self.time)

    def _choose_fft(self, stored: dict[str, Any] | None) -> None:
        with self.timing("choosing FFTs"):
            self.fft = choose_fft(self.field, self.clock.last, stored)

    def _fill(self) -> None:
        with together(self.comm):
            self.problem.initial.check(self.problem.equation, self.problem.grid)
        self._choose_fft(None)
        self.problem.initial.fill(self.field, self.problem.equation)
        if not self.field.mass() < 1e150:
            raise raised_everywhere(InputError("The initial state is too large: its mass overflows."))
        self.field.require_range_of_messages()
        self._make_stepper()
        self._measure()

    def _load(self, path: Path, header: Header) -> None:
        if "stationary" in header.case:
            message = (
                f"{self.request.directory} holds stationary states. Start from one with [[initial.file]]."
            )
            raise raised_everywhere(InputError(message))
        time = self.problem.time
        wanted = self.request.change_physics
        changes = on_root(
            self.comm, lambda: changes_since(header, self.problem, self.case, are_wanted=wanted)
        )
        with together(self.comm):
            self.clock = Clock(**header.state["clock"]).resumed(header.time, header.step, time.step, time.end)
            if time.end < header.time and not math.isclose(time.end, header.time, rel_tol=1e-14):
                raise InputError(f"time.end = {time.end:g} is before the checkpoint's time, {header.time:g}.")
        self.step, self.series = header.step, Series(header.diagnostics, is_whole=self.comm.rank == 0)
        if not hasattr(self, "stepper"):
            self._choose_fft(header.state.get("fft"))
            self._make_stepper()
        stepper = self.stepper
        keeps_history = not changes.physics and header.case["time"]["method"] == time.method
        # Reading stands in for writing until a checkpoint has been timed.
        with self.timing("I/O"), self.pacer.measuring("checkpoint"):
            read_arrays(self.comm, path, self.field.distributed(), stepper.history if keeps_history else {})
        self.field.require_range_of_messages()
        stepper.history_step = header.state["history_step"] if keeps_history else 0.0
        counted = header.state["counters"]
        # What gain has added stays in the field when the gain is switched off.
        names = [*stepper.counters, *counted.keys() & {"gained_mass"}]
        stepper.counters.update({name: counted.get(name, 0) for name in names})
        self.watch.restore(header.state)
        resume = {"time": header.time, "step": header.step, "ranks": self.comm.size}
        self.resumes = [*header.state.get("resumes", ()), resume | {"changes": changes.everything}]
        for change in changes.physics:
            self.reporter.warn(f"From t = {header.time:g} on, the physics differs: {change}.")

    def _march(self) -> str | None:
        """Returns why the run stopped early, if it did."""
        schedule = self._schedule()
        while self.step < self.clock.last:
            next_output = min(step for step, _ in schedule)
            times, length = self.clock.stretch(self.step, min(self.pacer.batch, next_output - self.step))
            with self.timing("FFT and kernels"), self.pacer.measuring("batch"):
                self.watch.advance(self.step, times, length)
            self.step += len(times) - 1
            with self.timing("communication"):
                verdict = self.pacer.confer(
                    len(times) - 1, bool(self.archive and self.archive.is_asked_to_stop())
                )
            due = [task for step, task in schedule if step == self.step]
            wants_checkpoint = self.archive is not None and (verdict.wants_checkpoint or "checkpoint" in due)
            has_output = bool(due or wants_checkpoint or verdict.stop)
            with self.timing("diagnostics"):
                of_modes = self.diagnostics.of_modes() if "diagnostics" in due else {}
                if has_output and not of_modes:
                    self.stepper.synchronise()
                self.watch.require_bounded(self.step, of_modes.get("mass"), at_once=has_output)
            if has_output:
                self._emit(due, of_modes)
                schedule = self._schedule()
            if self.step == self.clock.last:
                self.watch.end()
            if wants_checkpoint:
                self._checkpoint()
            self.reporter.progress(self.step, self.time)
            if verdict.stop:
                return verdict.stop
        return None

    def _schedule(self) -> list[tuple[int, str | Callback]]:
        """Each task with its next step, in the order in which tasks of one step are done."""
        output, clock = self.problem.output, self.clock
        every = output.diagnostics_every
        measured = (
            clock.next_default_output(self.step) if every is None else clock.next_output(self.step, every)
        )
        schedule: list[tuple[int, str | Callback]] = [(measured, "diagnostics")]
        if output.snapshot_every is not None:
            schedule.append((clock.next_output(self.step, output.snapshot_every), "snapshot"))
        for callback in self.request.callbacks:
            step = measured if callback.every is None else clock.next_output(self.step, callback.every)
            schedule.append((step, callback))
        return [*schedule, (clock.next_output(self.step, output.checkpoint_every), "checkpoint")]

    def _emit(self, tasks: Sequence[str | Callback], of_modes: dict[str, Any] | None = None) -> None:
        """All but the checkpoint, which comes last so that a resumed run owes no output."""
        with self.pacer.measuring("outputs"):
            if "diagnostics" in tasks:
                self._measure(of_modes)
            with self.timing("diagnostics"):
                psi = self.field.distributed()
            with self.timing("I/O"):
                if self.archive and "diagnostics" in tasks:
                    self.archive.log(self.series)
                if self.archive and "snapshot" in tasks:
                    self.archive.snapshot(self.time, self.step, self.case, psi)
            for callback in (task for task in tasks if isinstance(task, Callback)):
                with self.timing("callbacks"):
                    callback.function(self._frame(writeable=False))

    def _measure(self, of_modes: dict[str, Any] | None = None) -> None:
        with self.timing("diagnostics"):
            row = {"time": self.time, "step": self.step, **self.diagnostics.measure(self.time, of_modes)}
            # Measuring may have taken the field through an FFT and back; a checkpoint needs the exact one.
            self.stepper.synchronise()
        self.series.append(row)

    def _checkpoint(self) -> None:
        assert self.archive is not None
        stepper = self.stepper
        state = {
            "clock": asdict(self.clock),
            "history_step": stepper.history_step,
            "counters": stepper.counters,
            "resumes": self.resumes,
            "fft": self.fft,
            **self.watch.state(),
        }
        header = Header(self.time, self.step, self.case, self.problem.source, state, self.series.columns())
        with self.timing("I/O"), self.pacer.measuring("checkpoint"):
            self.archive.checkpoint(header, self.field.distributed(), stepper.history)

    def _frame(self, *, writeable: bool) -> Frame:
        psi, block = self.field.psi, self.field.block
        psi.flags.writeable = writeable
        return Frame(
            self.time, self.step, psi, block.slices, block.mesh(), self.comm, simulation=self.problem
        )
