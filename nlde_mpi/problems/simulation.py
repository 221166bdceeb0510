"""A run in time."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from mpi4py import MPI

from ..algorithms.stepping import TimeStepping
from ..algorithms.time_table import Time
from ..driver.observer import Observer
from ..driver.output import Output
from ..driver.session import Session
from ..errors import InputError
from ..observers.callbacks import Callback, callers
from ..observers.guards import Guarding
from ..observers.rows import Rows
from ..observers.snapshots import Snapshots
from ..parallel.process_grid import Parallel
from ..physics.absorber import Absorber
from ..physics.couplings import Field, Maxwell
from ..physics.filter import Filter
from ..physics.states import InitialState
from ..results.in_memory import Frame, Result
from ..steppers import METHODS
from ..steppers.base import Options, Solver
from .base import Problem


@dataclass(frozen=True)
class Simulation(Problem):
    """What a case file describes. It allocates nothing before `run`; vary it with `dataclasses.replace`.

    initial: a state, or a list with one formula or callable per component.
    """

    kind = "time"

    initial: InitialState
    time: Time
    output: Output = field(default_factory=Output)
    absorber: Absorber | None = None
    solver: Solver = field(default_factory=Solver)
    parallel: Parallel = field(default_factory=Parallel)
    filter: Filter | None = None
    fields: dict[str, Field] | None = None
    maxwell: Maxwell | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for coupling in self.equation.couplings:
            if not self.time.stepper_class.can_couple(coupling):
                able = ", ".join(name for name, method in METHODS.items() if method.can_couple(coupling))
                raise InputError(
                    f"The method {self.time.method} does not support [{coupling.section}]"
                    f"{', whose field moves' * bool(coupling.speed)}. Use {able}."
                )
        if self.absorber is not None:
            self.absorber.check(self.grid)
        if (self.absorber or self.filter) and not self.time.stepper_class.can_absorb:
            able = ", ".join(name for name, method in METHODS.items() if method.can_absorb)
            table = "an [absorber]" if self.absorber else "a [filter]"
            raise InputError(f"The method {self.time.method} does not support {table}. Use {able}.")

    @property
    def options(self) -> Options:
        return Options(self.absorber, self.solver, self.time.inner_steps, self.filter)

    @property
    def label(self) -> str:
        return self.time.method

    @property
    def can_be_single(self) -> bool:
        return self.time.stepper_class.can_be_single and not self.equation.couplings

    @property
    def work_fields(self) -> float:
        method = self.time.stepper_class
        return method.work_arrays + (method.source_arrays if self.equation.source else 0)

    def require_libraries(self) -> None:
        self.time.stepper_class.require_libraries()

    def algorithm(self, session: Session) -> TimeStepping:
        return TimeStepping(session, self.time, self.options)

    def observers(self, algorithm: TimeStepping) -> list[Observer]:
        # The guards come first: they may use the field as work space, which the others need whole.
        guards = [Guarding(algorithm, algorithm.stepper, algorithm.subject)] if self.output.guards else []
        snapshots = [Snapshots(algorithm)] if self.output.snapshot_every else []
        return [*guards, Rows(algorithm), *snapshots]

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
        return self.solve(
            directory,
            resume=resume,
            overwrite=overwrite,
            change_physics=change_physics,
            max_walltime=max_walltime,
            comm=comm,
            quiet=quiet,
            share_diagnostics=share_diagnostics,
            observers=callers(callbacks),
        )
