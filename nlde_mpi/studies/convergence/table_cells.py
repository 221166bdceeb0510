"""Runs the cells of an error table, and the references that they are measured against."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from ...errors import InputError, RunError
from ...grid import Grid
from ...parallel.collective import raised_everywhere, together
from ...parallel.relay import relaying_signals, rest_until_all_arrive
from ...physics.functions import Mesh
from ...problems import Simulation
from ...steppers import METHODS
from ..problems import work
from .norms import Errors, Exact, errors_against
from .solutions import Limits, Solution, Stopped, solve, trial_pace
from .table_plan import Case, TablePlan

# How much shorter than the shortest step a method's own reference steps: 1/64 of its error, or less.
_REFINEMENT = {2: 8, 4: 4, 6: 4}
# A case's references cost about as much as so many of the dearest runs.
_REFERENCE_COST = 6


class Reference(NamedTuple):
    """What errors are measured against. `uncertainty` estimates its own l2 error in time."""

    description: str
    uncertainty: float = 0.0
    warnings: tuple[str, ...] = ()


class Cell(NamedTuple):
    """What one run gave. If it failed or was stopped, `failure` says why and its errors are NaN."""

    reference: Reference
    errors: Errors = Errors(*[math.nan] * len(Errors._fields))
    seconds: float = 0.0
    failure: str = ""
    was_stopped: bool = False


# The solution itself, or what stopped its run.
_Truth = tuple[Reference, Solution | Exact | Stopped]


def seconds_for(plan: TablePlan, comm: MPI.Intracomm) -> float:
    """Roughly what `measure` takes on one rank in 1D, and on `comm` otherwise."""
    seconds = 0.0
    with together(comm):
        every = [run for _, run in plan.runs()]
    own = MPI.COMM_SELF if every[0].grid.dimension == 1 else comm
    with together(comm):
        for method in plan.methods:
            runs = [run for run in every if run.time.method == method]
            with contextlib.suppress(Stopped, *plan.excuses):
                amount = sum(map(work, runs)) + _REFERENCE_COST * len(plan.cases) * max(map(work, runs))
                seconds += amount * trial_pace(min(runs, key=lambda run: run.time.step), own)
    return comm.bcast(seconds)


def measure(
    plan: TablePlan, comm: MPI.Intracomm, limits: Limits, on_cell: Callable[[Simulation, Cell], None]
) -> list[Cell]:
    """The cells in the order of the plan's runs, on every rank. `on_cell` is called where a cell was run."""
    with together(comm):
        runs = list(plan.runs())
        for _, run in runs:
            run.require_libraries()
    order = max(run.time.stepper_class.order for _, run in runs)
    keys = [(number, _reference_method(plan.cases[number], run, order)) for number, run in runs]
    is_1d = runs[0][1].grid.dimension == 1

    def each(job: Callable, items: Sequence) -> dict:
        return _shared_out(comm, job, items) if is_1d else {item: job(item, comm) for item in items}

    def finer_run(key: tuple[int, str], own: MPI.Intracomm) -> _Truth:
        return _finer_run(plan.cases[key[0]], key[1], order, own, limits)

    def cell(truths: dict, index: int, own: MPI.Intracomm) -> Cell:
        found = _cell(runs[index][1], truths[keys[index]], own, limits, plan.excuses)
        if own.rank == 0 and not found.was_stopped:
            on_cell(runs[index][1], found)
        return found

    cells: dict[int, Cell] = {}
    # A distributed reference is large, so only one is held at a time.
    for batch in [list(dict.fromkeys(keys))] if is_1d else [[key] for key in dict.fromkeys(keys)]:
        truths = {key: found for key in batch if (found := _exact_solution(plan.cases[key[0]]))}
        truths |= each(finer_run, [key for key in batch if key not in truths])
        indices = [index for index, key in enumerate(keys) if key in truths]
        # The dearest first share out best, but within a budget the cheapest first give most.
        indices.sort(key=lambda index: work(runs[index][1]), reverse=limits.deadline == math.inf)
        cells |= each(partial(cell, truths), indices)
    return [cells[index] for index in range(len(runs))]


def _shared_out(comm: MPI.Intracomm, job: Callable, items: Sequence) -> dict:
    """Deal the items to the ranks, each of which works alone, and give all outcomes to all."""
    with relaying_signals(comm), together(comm):
        try:
            own = {item: job(item, MPI.COMM_SELF) for item in items[comm.rank :: comm.size]}
        finally:
            rest_until_all_arrive(comm)
    return {item: outcome for part in comm.allgather(own) for item, outcome in part.items()}


def _reference_method(case: Case, run: Simulation, highest_order: int) -> str:
    """On a single grid the reference shares the run's derivative, so that the step alone is judged."""
    if not run.time.stepper_class.is_spectral and case.keeps_grid:
        return run.time.method
    return "tsfp" if run.absorber else "tsfp4" if highest_order <= 4 else "tsfp6"


def _exact_solution(case: Case) -> _Truth | None:
    run = case.simulation

    def given(mesh: Mesh) -> np.ndarray:
        shape = [axis.size for axis in mesh]
        return np.array([np.broadcast_to(each.on(mesh)(run.time.end), shape) for each in case.exact], complex)

    if case.exact:
        return Reference("the given exact solution"), given
    if case.reference_step or case.reference_grid or run.absorber or run.equation.source:
        return None
    known: Any = partial(run.initial.exact, run.equation, run.grid, time=run.time.end)
    try:
        known(np.ix_(*([start] for start, _ in run.grid.box)))
    except InputError:
        return None
    return Reference("the initial state's exact solution"), known


def _finer_run(case: Case, method: str, highest_order: int, comm: MPI.Intracomm, limits: Limits) -> _Truth:
    equation, end, order = case.simulation.equation, case.simulation.time.end, METHODS[method].order
    grid = case.reference_grid or max(case.grids, key=lambda grid: grid.size)
    factor = 2 if case.reference_grid is None and not case.keeps_grid else 1
    grid = Grid(grid.box, [factor * count for count in grid.points], "double")
    step = min(*case.steps, end)
    if highest_order >= order:
        step /= _REFINEMENT[order]
    step = case.reference_step or min(
        step, equation.fast_period / (16 * math.pi), equation.epsilon / 8, end / 8
    )
    description = f"{method} with step {step:.4g} on {grid} points"
    try:
        fine, coarse = (solve(case.run(method, grid, n * step), comm, limits) for n in (1, 2))
    except Stopped as stop:
        return Reference(f"{description}, which was not finished"), stop
    except RunError as error:
        message = f"The reference, {description}, failed: give a smaller --reference-step. {error}"
        raise raised_everywhere(RunError(message)) from None
    uncertainty = errors_against(fine, coarse, comm).field / (2**order - 1)
    # The problem stays here, since its callables cannot be sent to other ranks.
    return Reference(description, uncertainty, fine.findings), fine._replace(problem=None)


def _cell(run: Simulation, truth: _Truth, comm: MPI.Intracomm, limits: Limits, excuses: tuple) -> Cell:
    (reference, solution), began = truth, time.perf_counter()
    try:
        if isinstance(solution, Stopped):
            raise solution
        # Its error is measured, and the guards' estimates of it can take longer than a small run.
        found = solve(replace(run, output=replace(run.output, guards=False)), comm, limits)
    except Stopped as stop:
        return Cell(reference, failure=f"Not run. {stop}", was_stopped=True)
    except excuses as error:
        return Cell(reference, seconds=time.perf_counter() - began, failure=str(error))
    return Cell(reference, errors_against(solution, found, comm), time.perf_counter() - began)
