"""What solving a problem costs, in a unit that serves to compare problems of one kind."""

import math
from typing import Any

from ..problems import Simulation

# What a step costs beside its points, in points.
_STEP_OVERHEAD = 500
# What a run costs beside its steps, in steps.
_RUN_OVERHEAD = 10


def work(problem: Any) -> float:
    steps = math.ceil(problem.time.end / problem.time.step) if isinstance(problem, Simulation) else 0
    return (problem.grid.size + _STEP_OVERHEAD) * (steps + _RUN_OVERHEAD)
