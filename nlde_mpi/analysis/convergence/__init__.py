"""How far a run is from the true solution, and what brings it closer."""

from .study import Case, Study

__all__ = ["Case", "Study"]
