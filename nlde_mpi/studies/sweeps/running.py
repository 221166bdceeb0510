"""Solves the points of a sweep, in groups of ranks that work side by side."""

import contextlib
import os
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ...case.overrides import Overrides
from ...driver.algorithm import Algorithm
from ...driver.interruption import SignalInterrupt
from ...driver.observer import Observer
from ...driver.reporter import duration
from ...driver.stopping import seconds_from
from ...errors import InputError, RunError, StoppedAtStart, StopRequested
from ...parallel import collective
from ...parallel.pauses import reading_together
from ...parallel.relay import on_first_rank_alone, relaying_signals, rest_until_all_arrive
from ...runtime import signals
from ...runtime.compiled import timing_compiles
from ...runtime.log import log
from ...runtime.stopwatch import Stopwatch
from ...storage import layout
from ...storage.folder import Folder, require_kind
from ..named_files import NamedFiles
from ..problems import whole_on_each_rank, work
from ..tables import label_of
from . import sharing
from .folder import SweepFolder
from .points import Points
from .rows import FAILURE, Row, rows_of
from .table import TABLE, Sweep

# Checking so many points takes seconds, which is worth a word.
_MANY_POINTS = 3000


def sweep(
    case: Any,
    vary: Mapping[str, Any],
    directory: str | os.PathLike,
    overrides: Overrides = (),
    *,
    overwrite: bool = False,
    ranks_per_run: int | None = None,
    max_walltime: str | float | None = None,
    comm: MPI.Intracomm | None = None,
    quiet: bool = False,
    stationary: bool = False,
) -> Sweep:
    """Solve a problem for every combination in `vary`, such as {"parameters.height": [0.5, 1]}. Collective.

    case: a case file's path, a `Simulation` or a `StationaryProblem`.
    stationary: of a file that has both [time] and [stationary], take the states.
    Called again, it goes on where it stopped. A signal ends it with KeyboardInterrupt, after checkpoints.
    """
    comm = collective.world() if comm is None else comm
    with collective.abort_if_alone(comm), signals.catching():
        deadline = time.monotonic() + collective.on_root(comm, lambda: seconds_from(max_walltime))
        case = whole_on_each_rank(case, comm)
        with collective.together(comm):
            points = Points(case, vary, overrides, stationary)
        # The ranks have read the file one after another.
        points.case = comm.bcast(points.case)
        with relaying_signals(comm):
            running = _Running(points, Path(directory), comm, deadline, speaks=not quiet)
            found = running.complete(ranks_per_run, overwrite=overwrite)
        if found is None or signals.received():
            raise SweepInterrupt(
                f"A signal stopped the sweep in {directory}. The same call goes on with it.", found
            )
        return found


class SweepInterrupt(SignalInterrupt):
    """A signal has stopped a sweep. `sweep` is what it has come to; None if it had not begun."""

    def __init__(self, message: str, sweep: Sweep | None) -> None:
        super().__init__(message)
        self.sweep = sweep


class _FileChangedError(InputError):
    """This ends the sweep, where another error would only fail a run."""


class _FileWatch(Observer):
    """Looks at the named files once a run has read them, and before it writes anything."""

    def __init__(self, algorithm: Algorithm, files: NamedFiles) -> None:
        super().__init__(algorithm)
        self._files = files

    def begin(self) -> None:
        if change := collective.on_root(self.session.comm, self._files.change):
            raise collective.raised_everywhere(_changed(change))

    def observe(self) -> None: ...


class _Running:
    """A sweep in progress. Only rank 0 has its folder and its rows."""

    def __init__(
        self, points: Points, directory: Path, comm: MPI.Intracomm, deadline: float, *, speaks: bool
    ) -> None:
        self._points, self._directory, self._comm, self._deadline = points, directory, comm, deadline
        self._say = log if speaks else lambda text: None

    def complete(self, ranks_per_run: int | None, *, overwrite: bool) -> Sweep | None:
        """None if a signal came before anything was changed."""
        comm, points = self._comm, self._points
        collective.on_root(comm, lambda: require_kind(self._directory, "sweep"))
        self._files = comm.bcast(on_first_rank_alone(comm, lambda: NamedFiles(points.paths())))
        sizes, self._ends = self._survey()
        if self._has_signal():
            return None
        with collective.together(comm):
            largest = points.problem(sizes.index(max(sizes)))
            group = sharing.ranks_for_each(largest, len(sizes), comm.size, ranks_per_run)
        with contextlib.ExitStack() as held:
            on_first_rank_alone(comm, lambda: self._open_folder(held, overwrite=overwrite))
            if self._has_signal():
                return None
            if comm.size > 1 or (self._directory / TABLE).exists():
                signals.leave_unanswered_if(None)  # There may be a run to save, or a table to renew.
            self._runs = collective.on_root(comm, lambda: self._folder.begin())
            shares = sharing.shares(sizes, min(comm.size // group, len(sizes)))
            if comm.rank == 0:
                self._say(
                    f"{len(sizes)} runs, {len(shares)} at a time, on {group} rank{'s' * (group > 1)} each."
                )
                held.enter_context(timing_compiles(Stopwatch(), self._say))
            news = comm.gather(self._solve_shares(shares, group)) or []
            return collective.on_root(comm, lambda: self._tabulate(news))

    def _open_folder(self, held: contextlib.ExitStack, *, overwrite: bool) -> None:
        held.enter_context(contextlib.closing(Folder(self._directory)))
        self._folder = SweepFolder(
            self._directory, self._points, self._ends, self._files.digests, overwrite=overwrite
        )
        self._rows = dict(enumerate(self._folder.rows()))

    def _tabulate(self, news: list[dict[int, list[Row]]]) -> Sweep:
        for part in news:
            self._rows |= part
        rows = tuple(row for own in self._rows.values() for row in own)
        found = Sweep(self._directory, self._points.varied, rows)
        found.write_table()
        if found.finished and found.diagnostic_names:
            self._folder.drop_replaced()
        if not found.finished and (change := self._files.change()):
            raise _changed(change)
        return found

    def _has_signal(self) -> bool:
        return bool(collective.largest(self._comm, signals.received()))

    def _survey(self) -> tuple[list[float], list[float]]:
        """Each point's work and end; 0 if it is refused. If all are, so is the sweep."""
        comm, count, refusals = self._comm, len(self._points.values), []
        found = [[0.0] * count, [0.0] * count]
        if count > _MANY_POINTS and comm.rank == 0:
            self._say(f"Checking {count:,} combinations.")
        for index in range(comm.rank, count, comm.size):
            if signals.received():
                break
            try:
                found[0][index], found[1][index] = work(self._points.problem(index)), self._points.end(index)
            except StopRequested:
                break
            except InputError as error:
                refusals.append(str(error))
        rest_until_all_arrive(comm)
        sizes, ends = collective.total(comm, found).tolist()
        if not any(sizes) and not self._has_signal():
            raise collective.raised_everywhere(InputError(comm.bcast(refusals[:1])[0]))
        return sizes, ends

    def _solve_shares(self, shares: list[list[int]], group: int) -> dict[int, list[Row]]:
        """The new rows, on the first rank of each group."""
        colour, rows = self._comm.rank // group, {}
        own = MPI.Intracomm(self._comm.Split(colour))
        for index in shares[colour] if colour < len(shares) else ():
            began, values = time.monotonic(), self._points.values[index]
            is_over = began > self._deadline or os.path.lexists(self._directory / layout.STOP)
            if collective.largest(own, signals.received() or is_over or bool(self._files.change())):
                break
            outcome = self._solve(index, own)
            if own.rank == 0:
                rows[index] = rows_of(self._runs[index], values, self._ends[index])
                where = ", ".join(f"{key} = {label_of(value)}" for key, value in values.items())
                warning = " with a WARNING" * (rows[index][-1].status == "warned")
                self._say(f"{where}: {outcome}{warning} after {duration(time.monotonic() - began)}")
            if outcome == "stopped":
                break
        own.Free()
        rest_until_all_arrive(self._comm)
        return rows

    def _solve(self, index: int, comm: MPI.Intracomm) -> str:
        folder, watch = self._runs[index], partial(_FileWatch, files=self._files)
        try:
            with reading_together(comm):
                problem = self._points.problem(index)
            if comm.rank == 0:
                with contextlib.suppress(OSError):
                    (folder / FAILURE).unlink()
            options: Any = {"max_walltime": self._deadline - time.monotonic(), "share_diagnostics": False}
            result = problem.solve(folder, resume=True, comm=comm, quiet=True, observers=[watch], **options)
        except (_FileChangedError, StoppedAtStart, StopRequested):
            return "stopped"
        except (InputError, RunError) as error:
            if comm.size > 1 and not error.on_every_rank:
                raise
            if comm.rank == 0:
                try:
                    folder.mkdir(exist_ok=True)
                    (folder / FAILURE).write_text(f"{error}\n", encoding="utf-8")
                except OSError:
                    log(f"{folder}: {error}")
            return "FAILED"
        return "finished" if result.finished else "stopped"


def _changed(change: str) -> _FileChangedError:
    return _FileChangedError(
        f"{change} The table holds only runs of the file as it was. Restore it, and the sweep can go on."
    )
