"""What every kind of problem can do: be solved by the driver, and be varied."""

import dataclasses
import os
import time as wall_clock
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from .. import validation as check
from ..driver import interruption
from ..driver.algorithm import Algorithm
from ..driver.beginning import start_or_resume
from ..driver.loop import drive
from ..driver.observer import Observer
from ..driver.reporter import Reporter
from ..driver.resources import spare_fields
from ..driver.session import Request, Session, open_session
from ..driver.setup import Setup
from ..driver.stopping import seconds_from
from ..errors import InputError, StoppedAtStart, StopRequested
from ..observers.checkpoints import Checkpoints
from ..observers.progress import Progress
from ..observers.rows import Rows
from ..parallel import collective
from ..parallel.relay import on_first_rank_alone
from ..physics.functions import Function
from ..runtime import signals

MakeObserver = Callable[[Algorithm], Observer]


@dataclass(frozen=True)
class Problem(Setup, ABC):
    """A validated case. It allocates nothing before `solve`, and `varied` gives a changed copy."""

    def __post_init__(self) -> None:
        collective.abort_on_uncaught_exceptions()
        super().__post_init__()

    @abstractmethod
    def algorithm(self, session: Session) -> Algorithm: ...

    def observers(self, algorithm: Any) -> list[Observer]:
        """Those beside checkpoints and progress."""
        return [Rows(algorithm)]

    def varied(self, changes: Mapping[str, Any]) -> Any:
        """A copy with other values, such as {"time.step": 0.01}.

        If it comes from a case file, whatever depends on them there follows, and the file is not read again.
        """
        if self.rebuild is not None:
            return self.rebuild(dict(changes))
        return _replaced(
            self, [(key, check.key_parts(key) or [key], value) for key, value in changes.items()]
        )

    def solve(
        self,
        directory: str | os.PathLike | None = None,
        *,
        resume: bool = False,
        overwrite: bool = False,
        max_walltime: str | float | None = None,
        comm: MPI.Intracomm | None = None,
        quiet: bool = False,
        change_physics: bool = False,
        share_diagnostics: bool = True,
        observers: Iterable[MakeObserver] = (),
    ) -> Any:
        """Collective, with the arguments of `Simulation.run`. observers: more of them, as their classes."""
        comm = collective.world() if comm is None else comm
        with collective.abort_if_alone(comm), signals.catching():
            interruption.require_heeded(comm, resume=resume)
            with collective.together(comm):
                if resume and overwrite:
                    raise InputError("Give resume or overwrite, not both.")
                if resume and directory is None:
                    raise InputError("To resume, give the run's directory.")
                makers = list(observers)
            deadline = wall_clock.monotonic() + collective.on_root(comm, lambda: seconds_from(max_walltime))
            path = None if directory is None else Path(directory)
            request = Request(path, resume, overwrite, change_physics, deadline, share_diagnostics)
            reporter = Reporter(speaks=comm.rank == 0 and not quiet)
            if self.grid.dimension > 1 or comm.size == 1:
                result = self._solve(request, comm, reporter, makers)
            else:
                reporter.say(f"note: a 1D problem runs on one rank; the other {comm.size - 1} will be idle.")
                own = on_first_rank_alone(comm, lambda: self._solve(request, MPI.COMM_SELF, reporter, makers))
                shared = comm.bcast(own and own.without_points())
                result = own or shared
                if hasattr(result, "comm"):
                    result = replace(result, comm=comm, simulation=self)
            interruption.remember(result, comm)
            return result

    def _solve(
        self, request: Request, comm: MPI.Intracomm, reporter: Reporter, makers: list[MakeObserver]
    ) -> Any:
        with collective.together(comm):
            self.parallel.process_grid(self.grid, comm.size)
            self.require_libraries()
        spare_fields(self, comm)
        with open_session(self, request, comm, reporter) as session:
            with session.timing("set-up"):
                algorithm = self.algorithm(session)
                try:
                    start_or_resume(algorithm)
                except StopRequested:
                    raise collective.raised_everywhere(StoppedAtStart()) from None
                observers = [*self.observers(algorithm), *(make(algorithm) for make in makers)]
            archive = None if algorithm.saves_itself else session.archive
            saving = [Checkpoints(algorithm, archive, observers)] if archive else []
            drive(algorithm, [*observers, *saving, Progress(algorithm)])
            reporter.close_bar()
            result = algorithm.result()
            reporter.say(algorithm.summary(result))
            return result


def _replaced(table: Any, changes: list[tuple[str, list[str], Any]]) -> Any:
    """Each change is a key, the parts of it that lie below `table`, and a value. All act at once."""
    if whole := [value for _, parts, value in changes if not parts]:
        return whole[-1]
    table = table.source if isinstance(table, Function) else table
    if dataclasses.is_dataclass(table):
        entries = {each.name: getattr(table, each.name) for each in dataclasses.fields(table) if each.init}
    elif isinstance(table, Mapping):
        entries = dict(table)
    else:
        entries = {str(index): entry for index, entry in enumerate(table if check.is_list(table) else ())}
    new = {}
    for name, key in {parts[0]: key for key, parts, _ in changes}.items():
        if name not in entries:
            hint = check.suggestion(name, entries) if entries else ""
            raise InputError(
                f"{check.show(key)} cannot be varied: this problem has no '{name}' there. {hint}"
            )
        below = [(key, parts[1:], value) for key, parts, value in changes if parts[0] == name]
        new[name] = _replaced(entries[name], below)
    if dataclasses.is_dataclass(table):
        return replace(table, **new)  # type: ignore[type-var]
    return entries | new if isinstance(table, Mapping) else list((entries | new).values())
