"""Convergence studies: one case run with several methods, values of ε, meshes and steps."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from mpi4py import MPI

from ...errors import InputError, RunError
from ...grid import Grid
from ...parallel.block import Distributed
from ...parallel.collective import raised_everywhere, rest_until_all_arrive, together
from ...physics.functions import Function, Mesh
from ...problems import Simulation
from ...steppers import METHODS
from .norms import Errors, Exact, errors_against, solve
from .runner import Stopped, trial_pace, work
from .settings import pinned

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
# How much shorter than the shortest step a method's own reference steps: 1/64 or 1/256 of its error.
_REFINEMENT = {2: 8, 4: 4}


class Case(NamedTuple):
    """The case at one ε, and its exact solution if the user gave one: a function per component."""

    simulation: Simulation
    exact: Sequence[Function] = ()


class Reference(NamedTuple):
    """What errors are measured against. `uncertainty` estimates its own l2 error in time."""

    solution: Distributed | Exact | None
    description: str
    uncertainty: float = 0.0
    warnings: tuple[str, ...] = ()


class Cell(NamedTuple):
    """One run. If it failed, `failure` says why and its errors are NaN. The warnings are its reference's."""

    simulation: Simulation
    errors: Errors
    reference: str
    uncertainty: float
    seconds: float
    failure: str = ""
    warnings: tuple[str, ...] = ()
    was_stopped: bool = False


@dataclass
class _Time:
    """What is left of the budget; nothing after a stop."""

    deadline: float
    reason: str = ""

    @property
    def seconds(self) -> float:
        return 0.0 if self.reason else self.deadline - time.monotonic()

    def stop(self, stop: Stopped) -> None:
        self.reason = self.reason or str(stop)


@dataclass(frozen=True)
class Study:
    """Every combination of `methods`, `cases`, `grids` and `steps`.

    The reference is the case's exact solution, else the initial state's, else a finer run, whose step and
    grid `reference_step` and `reference_grid` may fix.
    """

    methods: Sequence[str]
    cases: Sequence[Case]
    grids: Sequence[Grid]
    steps: Sequence[float]
    reference_step: float | None = None
    reference_grid: Grid | None = None
    budget: float = math.inf

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.methods), len(self.cases), len(self.grids), len(self.steps)

    def seconds(self, comm: MPI.Intracomm) -> float:
        """Roughly what `measure` takes on one rank in 1D, and on `comm` otherwise."""
        seconds = 0.0
        own = MPI.COMM_SELF if self.grids[0].dimension == 1 else comm
        for method in self.methods:
            runs = [
                variant(case.simulation, method, step, grid)
                for case, grid, step in itertools.product(self.cases, self.grids, self.steps)
            ]
            with contextlib.suppress(RunError):
                # The references cost about as much as six more of the dearest runs.
                amount = sum(map(work, runs)) + 6 * len(self.cases) * max(map(work, runs))
                seconds += amount * trial_pace(min(runs, key=lambda run: run.time.step), own)
        return comm.bcast(seconds)

    def measure(self, comm: MPI.Intracomm, on_cell: Callable[[Cell], None] = lambda cell: None) -> list[Cell]:
        """The cells in the C order of `shape`, on every rank. `on_cell` is called where a cell was run."""
        with together(comm):
            runs = [
                (number, variant(case.simulation, method, step, grid))
                for method, (number, case), grid, step in itertools.product(
                    self.methods, enumerate(self.cases), self.grids, self.steps
                )
            ]
            for method in self.methods:
                METHODS[method].require_libraries()
        left = _Time(time.monotonic() + self.budget)
        keys = [(number, self._reference_method(run)) for number, run in runs]
        distinct = list(dict.fromkeys(keys))
        is_1d = self.grids[0].dimension == 1
        each = partial(_shared_out if is_1d else _in_turn, comm)

        def cell(references: dict, index: int, own: MPI.Intracomm) -> Cell:
            result = _measure(runs[index][1], references[keys[index]], own, left)
            if own.rank == 0 and not result.was_stopped:
                on_cell(result)
            # What goes to other ranks holds no formula or callable.
            return result._replace(simulation=None)  # type: ignore[arg-type]

        cells: dict[int, Cell] = {}
        # A distributed reference is large, so only one is held at a time.
        for batch in [distinct] if is_1d else [[key] for key in distinct]:
            references = {key: found for key in batch if (found := self._exact_reference(key[0]))}
            computed = [key for key in batch if key not in references]
            references.update(zip(computed, each(partial(self._reference, left), computed), strict=True))
            indices = [index for index, key in enumerate(keys) if key in references]
            indices.sort(key=lambda index: work(runs[index][1]), reverse=self.budget == math.inf)
            cells.update(zip(indices, each(partial(cell, references), indices), strict=True))
        return [cells[index]._replace(simulation=run) for index, (_, run) in enumerate(runs)]

    @property
    def keeps_mesh(self) -> bool:
        return len(self.grids) == 1 and self.reference_grid is None

    def _reference_method(self, run: Simulation) -> str:
        """On a single mesh the reference shares the run's derivative, so that the step alone is judged."""
        if not METHODS[run.time.method].is_spectral and self.keeps_mesh:
            return run.time.method
        return "tsfp4" if run.absorber is None else "tsfp"

    def _exact_reference(self, number: int) -> Reference | None:
        simulation, formulas = self.cases[number]
        if formulas:
            return Reference(partial(_evaluate, formulas, simulation.time.end), "the given exact solution")
        if self.reference_step is None and self.reference_grid is None and _has_exact(simulation):
            return Reference(_state_solution(simulation), "the initial state's exact solution")
        return None

    def _reference(self, left: _Time, key: tuple[int, str], comm: MPI.Intracomm) -> Reference:
        number, method = key
        simulation = self.cases[number].simulation
        grid = self.reference_grid or max(self.grids, key=lambda grid: grid.size)
        if self.reference_grid is None and not self.keeps_mesh:
            grid = Grid(grid.box, [2 * count for count in grid.points])
        step = self.reference_step or self._default_reference_step(method, simulation)
        description = f"{method} with step {step:.4g} on {grid} points"
        try:
            fine, coarse = (
                solve(variant(simulation, method, n * step, grid), comm, left.seconds) for n in (1, 2)
            )
        except Stopped as stop:
            left.stop(stop)
            return Reference(None, f"{description}, which was not finished")
        except RunError as error:
            message = f"The reference, {description}, failed: give a smaller --reference-step. {error}"
            raise raised_everywhere(RunError(message)) from None
        uncertainty = errors_against(fine.psi, coarse, comm).field / (2 ** METHODS[method].order - 1)
        return Reference(fine.psi, description, uncertainty, fine.warnings)

    def _default_reference_step(self, method: str, simulation: Simulation) -> float:
        order, step = METHODS[method].order, min(*self.steps, simulation.time.end)
        if any(METHODS[name].order >= order for name in self.methods):
            step /= _REFINEMENT[order]
        return min(
            step,
            simulation.equation.fast_period / (16 * math.pi),
            simulation.equation.epsilon / 8,
            simulation.time.end / 8,
        )


def variant(simulation: Simulation, method: str, step: float, grid: Grid) -> Simulation:
    inner_steps = simulation.time.inner_steps if method == simulation.time.method else None
    timing = replace(simulation.time, method=method, step=step, inner_steps=inner_steps)
    return replace(simulation if grid == simulation.grid else pinned(simulation), time=timing, grid=grid)


def _evaluate(formulas: Sequence[Function], end: float, mesh: Mesh) -> np.ndarray:
    shape = [axis.size for axis in mesh]
    return np.array([np.broadcast_to(formula.on(mesh)(end), shape) for formula in formulas], complex)


def _state_solution(simulation: Simulation) -> Exact:
    return partial(simulation.initial.exact, simulation.equation, simulation.grid, time=simulation.time.end)


def _has_exact(simulation: Simulation) -> bool:
    try:
        _state_solution(simulation)(np.ix_(*([start] for start, _ in simulation.grid.box)))
    except InputError:
        return False
    return simulation.absorber is None


def _measure(run: Simulation, reference: Reference, comm: MPI.Intracomm, left: _Time) -> Cell:
    started = time.perf_counter()
    errors, failure = Errors(*[math.nan] * len(Errors._fields)), ""
    try:
        if reference.solution is None or left.reason:
            raise Stopped(left.reason or "Its reference was not finished.")
        errors = errors_against(reference.solution, solve(run, comm, left.seconds), comm)
    except Stopped as stop:
        left.stop(stop)
        return Cell(run, errors, reference.description, 0.0, 0.0, f"Not run. {stop}", was_stopped=True)
    except RunError as error:
        failure = str(error)
    seconds = time.perf_counter() - started
    return Cell(
        run, errors, reference.description, reference.uncertainty, seconds, failure, reference.warnings
    )


def _in_turn(
    comm: MPI.Intracomm, work: Callable[[Job, MPI.Intracomm], Outcome], jobs: Sequence[Job]
) -> Iterator[Outcome]:
    return (work(job, comm) for job in jobs)


def _shared_out(
    comm: MPI.Intracomm, work: Callable[[Job, MPI.Intracomm], Outcome], jobs: Sequence[Job]
) -> Iterator[Outcome]:
    """Deal the jobs to the ranks, each of which works alone, and give all outcomes to all."""
    with together(comm):
        try:
            outcomes = [work(job, MPI.COMM_SELF) for job in jobs[comm.rank :: comm.size]]
        finally:
            rest_until_all_arrive(comm)
    by_rank = comm.allgather(outcomes)
    return (by_rank[index % comm.size][index // comm.size] for index in range(len(jobs)))
