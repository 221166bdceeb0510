"""What every study needs to do with a problem before it hands it to some of the ranks."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mpi4py import MPI

from ..physics.arrays import ArrayData
from ..physics.couplings import Field, Maxwell
from ..physics.equation import Equation
from ..physics.functions import Function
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
    _, initial = gathered(Equation(1, components=case.components), case.initial or Noise(), case.grid, comm)
    return with_functions(
        replace(case, initial=case.initial and initial),
        lambda own: own.source.gathered(case.grid, comm) if isinstance(own.source, ArrayData) else own,
    )


def with_functions(problem: Any, change: Callable[[Function], Any]) -> Any:
    """A copy with `change(function)` for each term, region, and initial value of a real field."""

    def changed(value: Any) -> Any:
        if isinstance(value, Field | Maxwell):
            return replace(value, **{key: changed(each) for key, each in vars(value).items()})
        if isinstance(value, dict):
            return {name: changed(each) for name, each in value.items()}
        if isinstance(value, tuple | list):
            return list(map(changed, value))
        return change(value) if isinstance(value, Function) else value

    tables = {name: changed(table) for name in ("fields", "maxwell") if (table := getattr(problem, name))}
    output = replace(problem.output, regions=changed(problem.output.regions))
    return replace(problem, equation=problem.equation.with_functions(change), output=output, **tables)
