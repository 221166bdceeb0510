"""How far a run is from the true solution, and what brings it closer."""

from .search import Convergence, converge
from .table_plan import Case, Study

__all__ = ["Case", "Convergence", "Study", "converge"]
