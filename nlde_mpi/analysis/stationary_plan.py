"""What `nlde check` says of a case that has [stationary] and no [time]."""

import math

from ..algorithms.family import fields_needed, require_libraries
from ..driver import resources
from ..driver.resources import in_units
from ..parallel import process_grid
from ..problems.stationary import StationaryProblem
from .rehearsal import survey


def plan_stationary(stationary: StationaryProblem, ranks: int) -> list[str]:
    problem = stationary.as_problem()
    grid, shape = problem.grid, problem.parallel.process_grid(problem.grid, ranks)
    problem.initial.check(problem.equation, grid)
    require_libraries(problem)
    for function in problem.equation.functions:
        survey(function, grid)
    field = resources.field_bytes(problem)
    memory = resources.memory_per_rank(problem, ranks)
    memory += fields_needed(problem, stationary.stationary) * field / math.prod(shape)
    facts = {
        "grid": f"{grid} points, {problem.components} components; each state is {in_units(field)}",
        "decomposition": process_grid.describe(shape),
        "memory": f"about {in_units(memory)} per rank",
    }
    return [f"  {name:<14} {text}" for name, text in facts.items()]
