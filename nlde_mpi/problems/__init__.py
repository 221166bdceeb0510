"""The kinds of problem: validated cases, each of which names the algorithm that solves it."""

from ..algorithms.time_table import Time
from ..driver.output import Output
from ..observers.callbacks import Callback
from ..results.in_memory import Result
from .base import Problem
from .simulation import Simulation
from .stationary import StationaryProblem

# A case with the tables of several kinds is of the first, unless the command says otherwise.
KINDS: dict[str, type[Problem]] = {each.kind: each for each in (Simulation, StationaryProblem)}

__all__ = ["KINDS", "Callback", "Output", "Problem", "Result", "Simulation", "StationaryProblem", "Time"]
