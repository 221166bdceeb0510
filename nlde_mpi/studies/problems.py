"""What every study needs to do with a problem before it hands it to some of the ranks."""

import math
from dataclasses import replace
from typing import Any

from mpi4py import MPI

from ..physics.inputs import gathered
from ..physics.states import Noise
from ..problems import Problem, Simulation

# What a step costs beside its points, in points.
_STEP_OVERHEAD = 500
# What a run costs beside its steps, in steps.
_RUN_OVERHEAD = 10


def work(problem: Any) -> float:
    """What solving it costs, in a unit that serves to compare problems of one kind."""
    steps = math.ceil(problem.time.end / problem.time.step) if isinstance(problem, Simulation) else 0
    return (problem.grid.size + _STEP_OVERHEAD) * (steps + _RUN_OVERHEAD)


def whole_on_each_rank(case: Any, comm: MPI.Comm) -> Any:
    """An earlier result among a problem's inputs lies spread over all ranks, where a few cannot read it."""
    if comm.size == 1 or not isinstance(case, Problem) or case.source is not None:
        return case
    equation, initial = gathered(case.equation, case.initial or Noise(), case.grid, comm)
    return replace(case, equation=equation, initial=case.initial and initial)
