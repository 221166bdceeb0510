"""Solving a problem in memory and within limits, which is all that a convergence study asks of it."""

import itertools
import math
import time
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from ... import validation as check
from ...driver.stopping import parse_duration
from ...errors import STOPPED_EARLY, NldeError, StoppedAtStart
from ...findings import Finding, Topic
from ...parallel.block import Block, Distributed
from ...parallel.collective import largest
from ...parallel.decomposition import Decomposition
from ...parallel.resample import resample_distributed
from ...problems import Output, Simulation
from ...runtime import signals
from ...wording import option
from ..named_files import paths_in, stamp
from ..problems import work

_TRIAL_STEPS = 10
_BY_SIGNAL = "A signal stopped the study."
_NO_PHYSICS = (
    "time",
    "step",
    "residual",
    "high_mode_share",
    "edge_share",
    "krylov_iterations",
    "nonlinear_iterations",
)


class Stopped(NldeError):
    """The budget or a signal has stopped a study, on all ranks. If it is not final, a cheaper run may fit."""

    exit_status = STOPPED_EARLY
    on_every_rank = True

    def __init__(self, reason: str, *, is_final: bool = True) -> None:
        super().__init__(reason)
        self.is_final = is_final


class Limits:
    """What ends a study early: its budget, a signal, or a change in a file that its problem names."""

    def __init__(self, problem: Any, budget: str | float = math.inf) -> None:
        seconds = parse_duration(budget) if isinstance(budget, str) else budget
        if seconds != math.inf:
            check.positive(option("--budget", "budget"), seconds)
        self.deadline = time.monotonic() + seconds
        self._stamps = {path: stamp(path) for path in paths_in(problem)}

    def seconds_left(self, comm: MPI.Comm) -> float:
        return -float(largest(comm, time.monotonic() - self.deadline))

    def require_none(self, comm: MPI.Comm, *, is_late: bool) -> None:
        reasons = {
            _BY_SIGNAL: signals.received(),
            "The budget ran out.": is_late,
            **{
                f"{path} has changed since the study began.": stamp(path) != old
                for path, old in self._stamps.items()
            },
        }
        for reason in itertools.compress(reasons, largest(comm, list(reasons.values()))):
            raise Stopped(reason)


class Solution(NamedTuple):
    """The end of a run, or the states of a stationary problem.

    psi: this rank's block, with the components of one state after those of the other.
    diagnostics: for each name the value at the end, or one per state.
    mass: the scale of errors: the initial one, or the largest if there is a source or several states.
    pace: the seconds for each unit of `work`.
    fields: this rank's block of each real field that a run's spinor makes.
    """

    problem: Any
    psi: Distributed
    diagnostics: dict[str, np.ndarray]
    mass: float
    findings: tuple[Finding, ...]
    round_trips: int
    pace: float
    fields: dict[str, np.ndarray]

    def findings_on(self, topic: str) -> list[Finding]:
        return [finding for finding in self.findings if finding.topic == topic]


@dataclass(frozen=True)
class Difference:
    """Between two solutions: this rank's blocks of that of ψ and of the real fields, and the diagnostics'."""

    psi: np.ndarray
    diagnostics: dict[str, np.ndarray]
    fields: dict[str, np.ndarray] = field(default_factory=dict)

    def plus(self, other: "Difference", factor: float = 1.0) -> "Difference":
        def added(ours: dict, theirs: dict) -> dict:
            return {name: ours.get(name, 0) + factor * theirs.get(name, 0) for name in ours | theirs}

        sums = added(self.diagnostics, other.diagnostics), added(self.fields, other.fields)
        return Difference(self.psi + factor * other.psi, *sums)


def solve(problem: Any, comm: MPI.Intracomm, limits: Limits | None = None) -> Solution:
    """Solve without any output. Collective; a 1D problem needs a communicator of one rank."""
    is_run, began, limits = isinstance(problem, Simulation), time.monotonic(), limits or Limits(problem)
    left = limits.deadline - began
    limits.require_none(comm, is_late=left <= 0)
    try:
        result = (_silenced(problem) if is_run else problem).solve(comm=comm, quiet=True, max_walltime=left)
    except StoppedAtStart:
        raise Stopped(_BY_SIGNAL) from None
    limits.require_none(comm, is_late=not result.finished)
    signals.leave_unanswered_if(None)  # From now on there is something to report.
    seconds = time.monotonic() - began
    if is_run:
        seconds = sum(
            result.timings.get(name, 0) for name in ("FFT and kernels", "communication", "potentials")
        )
    psi = result.psi if is_run else np.concatenate(result.states)
    block = Block(problem.grid, tuple(part.start for part in result.slices), psi.shape[1:])
    diagnostics = {
        name: series[-1:] if is_run else series
        for name, series in result.diagnostics.items()
        if name not in _NO_PHYSICS
    }
    findings = tuple(each for each in result.warnings if getattr(each, "topic", Topic.RUN) != Topic.RUN)
    masses = result.diagnostics["mass"]
    mass = float(masses[0] if is_run and not problem.equation.source else masses.max())
    pace = float(largest(comm, seconds)) / work(problem)
    return Solution(
        problem,
        Distributed(psi, block),
        diagnostics,
        mass,
        findings,
        result.round_trips,
        pace,
        result.fields if is_run else {},
    )


def _silenced(simulation: Simulation) -> Simulation:
    """With diagnostics at the start and the end alone."""
    output = replace(simulation.output, diagnostics_every=simulation.time.end or None)
    return replace(simulation, output=replace(output, snapshot_every=None, checkpoint_every=None))


def trial_pace(simulation: Simulation, comm: MPI.Intracomm) -> float:
    """The pace of a few steps."""
    end = min(simulation.time.end, _TRIAL_STEPS * simulation.time.step)
    trial = replace(simulation, time=replace(simulation.time, end=end), output=Output(guards=False))
    pace = solve(trial, comm).pace
    # The first steps that a process takes are slow, which matters if they are cheap.
    return min(pace, solve(trial, comm).pace) if pace * work(trial) < 1 else pace


def on_grid_of(solution: Solution, array: Distributed, comm: MPI.Intracomm) -> np.ndarray:
    """`array`, interpolated spectrally to this rank's points of `solution`."""
    grid = solution.problem.grid
    if array.block.grid == grid:
        return array.values
    decomposition = Decomposition(grid, comm, solution.problem.parallel)
    values = resample_distributed(array, decomposition).values
    decomposition.close()
    return values
