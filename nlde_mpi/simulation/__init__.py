"""The description of a simulation, and the one time loop that runs it."""

from .results import Callback, Frame, Result
from .settings import Output, Time
from .simulation import Simulation

__all__ = ["Callback", "Frame", "Output", "Result", "Simulation", "Time"]
