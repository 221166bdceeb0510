"""The description of a simulation, and the one time loop that runs it."""

from ..driver.output import Output, Time
from ..results.in_memory import Callback, Frame, Result
from .simulation import Simulation

__all__ = ["Callback", "Frame", "Output", "Result", "Simulation", "Time"]
