"""One go at a problem, from start or checkpoint to end or stop: what algorithms and observers share."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..parallel import process_grid
from ..parallel.collective import raised_everywhere, shared_resources
from ..parallel.decomposition import Decomposition
from ..parallel.field import Field
from ..runtime.compiled import timing_compiles
from ..storage.series import Series
from .archive import Archive
from .reporter import Reporter
from .setup import Setup
from .stopping import Pacer

# In the order in which a summary lists them.
_ACTIVITIES = (
    *("FFT and kernels", "communication", "potentials", "diagnostics", "guards", "I/O", "callbacks"),
    *("set-up", "choosing FFTs", "compiling", "loading kernels"),
)


@dataclass(frozen=True)
class Request:
    """How the user wants a problem solved. `deadline` is on the clock of time.monotonic."""

    directory: Path | None = None
    resume: bool = False
    overwrite: bool = False
    change_physics: bool = False
    deadline: float = math.inf
    share_diagnostics: bool = True


class Session:
    """The ranks, the field, the folder, the diagnostics so far, and the way to the user.

    case, fft, resumes: the problem, the choice of FFTs and the earlier sessions, as checkpoints hold them.
    remembered: the plain values of the checkpoint that was resumed; empty after a fresh start.
    """

    def __init__(
        self, problem: Setup, request: Request, comm: MPI.Intracomm, reporter: Reporter, resources: ExitStack
    ) -> None:
        self.problem, self.request, self.comm = problem, request, comm
        self.reporter, self.resources = reporter, resources
        self.decomposition = self.keep(Decomposition(problem.grid, comm, problem.parallel))
        stopwatch = self.decomposition.stopwatch
        self.timing = stopwatch.timing
        resources.enter_context(timing_compiles(stopwatch, reporter.say))
        self.pacer = Pacer(comm, stopwatch, request.deadline, 60 * problem.output.checkpoint_minutes)
        self.archive: Archive | None = None
        if request.directory is not None:
            self.archive = self.keep(Archive(comm, request.directory, reporter))
        self.series = Series(is_whole=comm.rank == 0)
        self.case: dict[str, Any] = {}
        self.fft: dict[str, Any] = {}
        self.remembered: dict[str, Any] = {}
        self.resumes: list[dict[str, Any]] = []
        self.status_readers: list[Callable[[str], None]] = []
        # They refer to the session, and a circle of references would keep the field until a collection.
        resources.callback(self.status_readers.clear)

    def keep(self, resource: Any) -> Any:
        """Returns it, and closes it when the session ends."""
        return self.resources.enter_context(closing(resource))

    @cached_property
    def field(self) -> Field:
        return self.keep(Field(self.decomposition, self.problem.components))

    @property
    def description(self) -> str:
        problem = self.problem
        return (
            f"{problem.grid} points, {problem.components} components, ε = {problem.equation.epsilon:g}, "
            f"on {process_grid.describe(self.decomposition.shape)}"
        )

    def fill_initial(self) -> None:
        assert self.problem.initial is not None
        self.problem.initial.fill(self.field, self.problem.equation)
        if not self.field.mass() < 1e150:
            raise raised_everywhere(InputError("The initial state is too large: its mass overflows."))
        self.field.require_range_of_messages()

    def record(self, time: float, step: int, columns: Mapping[str, float]) -> None:
        """Add to this step's row of diagnostics. The driver writes the CSV once the step is observed."""
        self.series.record({"time": time, "step": step, **columns})

    def confer(self, units: int) -> None:
        """Agree on `pacer.stop`, and on how many units to do next."""
        with self.timing("communication"):
            self.pacer.confer(units, self.archive is not None and self.archive.is_asked_to_stop())

    def should_stop(self, status: str = "") -> bool:
        """Within a long unit, about once a second. status: such as its residual, for lines of progress.

        If the answer is yes, raise StopRequested.
        """
        self.pacer.note_wait()
        self.confer(1)
        for read in self.status_readers:
            read(status)
        return self.pacer.stop is not None

    def diagnostics(self) -> dict[str, np.ndarray]:
        columns = self.series.columns()
        return self.comm.bcast(columns) if self.request.share_diagnostics else columns

    def timings(self) -> dict[str, float]:
        seconds = self.decomposition.stopwatch.seconds
        return self.comm.bcast({name: seconds[name] for name in (*_ACTIVITIES, *seconds) if name in seconds})


@contextmanager
def open_session(
    problem: Setup, request: Request, comm: MPI.Intracomm, reporter: Reporter
) -> Iterator[Session]:
    with shared_resources(comm) as resources:
        yield Session(problem, request, comm, reporter, resources)
