"""The public entry point."""

import math
import os
import time as wall_clock
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from .. import validation as check
from ..driver import interruption, loop
from ..driver.problem import Problem
from ..driver.reporter import Reporter
from ..driver.stopping import parse_duration, seconds_left_in_job
from ..errors import InputError
from ..parallel import collective
from ..results.in_memory import Callback, Frame, Result
from ..runtime import signals


@dataclass(frozen=True)
class Simulation(Problem):
    """What a case file describes. It allocates nothing before `run`; vary it with `dataclasses.replace`.

    initial: a state, or a list with one formula or callable per component.
    """

    def __post_init__(self) -> None:
        collective.abort_on_uncaught_exceptions()
        super().__post_init__()

    def run(
        self,
        directory: str | os.PathLike | None = None,
        *,
        resume: bool = False,
        overwrite: bool = False,
        change_physics: bool = False,
        max_walltime: str | float | None = None,
        callbacks: Iterable[Callback | Callable[[Frame], object]] = (),
        comm: MPI.Intracomm | None = None,
        quiet: bool = False,
        share_diagnostics: bool = True,
    ) -> Result:
        """Run to `time.end` on all ranks of `comm`, by default MPI.COMM_WORLD.

        directory: where checkpoints and snapshots go; without one nothing is written.
        resume, overwrite: what to do if it holds a run.
        change_physics: resume although the equation or the absorber differs from the checkpoint's.
        max_walltime: seconds from now, or text as in SLURM; by default what is left of the SLURM job.
        share_diagnostics: False leaves ranks other than 0 with just the first and last row, to save memory.

        InputError and RunError are raised on all ranks. Any other exception on one rank aborts the job.
        """
        comm = collective.world() if comm is None else comm
        with collective.abort_if_alone(comm), signals.catching():
            interruption.require_heeded(comm, resume=resume)
            with collective.together(comm):
                require_consistent(directory, resume, overwrite)
                wrapped = [each if isinstance(each, Callback) else Callback(each) for each in callbacks]
            began = wall_clock.monotonic()
            deadline = began + collective.on_root(comm, lambda: seconds_from(max_walltime))
            path = None if directory is None else Path(directory)
            request = loop.Request(
                path, resume, overwrite, change_physics, deadline, wrapped, share_diagnostics
            )
            reporter = Reporter(speaks=comm.rank == 0 and not quiet)
            if self.grid.dimension == 1 and comm.size > 1:
                result = self._run_on_first_rank(request, comm, reporter)
            else:
                result = loop.run(self, request, comm, reporter)
            interruption.remember(result, signals.received(), comm, result.time)
            return result

    def _run_on_first_rank(self, request: loop.Request, comm: MPI.Intracomm, reporter: Reporter) -> Result:
        reporter.say(f"note: a 1D problem runs on one rank; the other {comm.size - 1} will be idle.")
        result = collective.on_first_rank_alone(
            comm, lambda: loop.run(self, request, MPI.COMM_SELF, reporter)
        )
        empty: dict[str, Any] = {"psi": np.zeros((self.components, 0), complex), "slices": (slice(0, 0),)}
        empty |= {"coordinates": (np.zeros(0),), "comm": None, "simulation": None}
        shared = comm.bcast(result and replace(result, **empty))
        return replace(result or shared, comm=comm, simulation=self)


def require_consistent(directory: str | os.PathLike | None, resume: bool, overwrite: bool) -> None:
    if resume and overwrite:
        raise InputError("Give resume or overwrite, not both.")
    if resume and directory is None:
        raise InputError("To resume, give the run's directory.")


def seconds_from(max_walltime: str | float | None) -> float:
    if max_walltime is None:
        return seconds_left_in_job()
    if isinstance(max_walltime, str):
        return parse_duration(max_walltime)
    return math.inf if max_walltime == math.inf else check.real("max_walltime", max_walltime)
