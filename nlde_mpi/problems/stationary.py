"""The public entry point for stationary states."""

import os
import time as wall_clock
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from .. import validation as check
from ..algorithms import family as stationary_run
from ..driver import interruption
from ..driver.loop import Request
from ..driver.output import Output, Time
from ..driver.problem import Problem
from ..driver.reporter import Reporter
from ..errors import InputError
from ..grid import Grid
from ..parallel import collective
from ..parallel.process_grid import Parallel
from ..physics.equation import Equation
from ..physics.states import InitialState, Noise
from ..results.states import States
from ..runtime import signals
from ..stationary.findings import HORIZON
from ..stationary.settings import Stationary
from .simulation import require_consistent, seconds_from


@dataclass(frozen=True)
class StationaryProblem:
    """What `nlde stationary` reads from a case file. It allocates nothing before `solve`.

    initial: the guess, as for `Simulation`. A linear equation needs none.
    output: only its `regions`, `angular_momentum` and `periodic_axes` count.
    """

    equation: Equation
    grid: Grid
    initial: InitialState | None
    stationary: Stationary
    output: Output = field(default_factory=Output)
    parallel: Parallel = field(default_factory=Parallel)
    source: dict[str, Any] | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        collective.abort_on_uncaught_exceptions()
        if not isinstance(self.stationary, Stationary):
            raise InputError(f"stationary must be of type Stationary, not {check.show(self.stationary)}.")
        problem = self.as_problem()
        self.stationary.check(problem.equation)
        if self.initial is None and not problem.equation.is_linear:
            raise InputError("A nonlinear state needs a guess in [initial]. A Gaussian will do.")
        if self.parallel.message_precision != "double":
            raise InputError('A stationary state needs parallel.message_precision = "double".')

    def as_problem(self) -> Problem:
        """For all that it shares with a run: the checks, the description and the diagnostics."""
        initial = Noise() if self.initial is None else self.initial
        time = Time("tsfp", HORIZON, HORIZON)
        problem = Problem(self.equation, self.grid, initial, time, self.output, parallel=self.parallel)
        object.__setattr__(problem, "source", self.source)
        return problem

    def solve(
        self,
        directory: str | os.PathLike | None = None,
        *,
        resume: bool = False,
        overwrite: bool = False,
        max_walltime: str | float | None = None,
        comm: MPI.Intracomm | None = None,
        quiet: bool = False,
    ) -> States:
        """Collective, with the arguments of `Simulation.run`. Raises RunError if a state is not found."""
        comm = collective.world() if comm is None else comm
        with collective.abort_if_alone(comm), signals.catching():
            interruption.require_heeded(comm, resume=resume)
            with collective.together(comm):
                require_consistent(directory, resume, overwrite)
            deadline = wall_clock.monotonic() + collective.on_root(comm, lambda: seconds_from(max_walltime))
            request = Request(
                None if directory is None else Path(directory), resume, overwrite, False, deadline, ()
            )
            reporter = Reporter(speaks=comm.rank == 0 and not quiet)
            task = self.as_problem(), self.stationary, request, reporter
            if self.grid.dimension > 1 or comm.size == 1:
                found = stationary_run.run(*task, comm)
            else:
                reporter.say(f"note: a 1D problem runs on one rank; the other {comm.size - 1} will be idle.")
                own = collective.on_first_rank_alone(comm, lambda: stationary_run.run(*task, MPI.COMM_SELF))
                shared = comm.bcast(own and _without_points(own))
                found = own or shared
            interruption.remember(found, signals.received(), comm)
            return found


def _without_points(found: States) -> States:
    psi = None if found.psi is None else found.psi[:, :0]
    states = tuple(each[:, :0] for each in found.states)
    return replace(found, psi=psi, states=states, slices=(slice(0, 0),), coordinates=(np.zeros(0),))
