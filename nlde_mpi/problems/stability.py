"""The question whether the stored states of a stationary problem are stable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from .. import validation as check
from ..driver.algorithm import Algorithm
from ..driver.observer import Observer
from ..driver.session import Session
from ..physics.equation import Equation
from ..stability.settings import Stability
from .stationary import StationaryProblem


@dataclass(frozen=True)
class StabilityProblem(StationaryProblem):
    """What `nlde stability` solves. `solve(directory)` adds the spectra of that folder's states to it.

    Spectra that are there already are kept, unless `overwrite` is given.
    """

    states: tuple[int, ...] | None = field(default=None, init=False)
    # The problem that found the states. It gives their equations where a key was followed.
    origin: StationaryProblem = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        (self.stability or Stability()).check(self.equation)
        object.__setattr__(self, "origin", StationaryProblem(**_tables_of(self)))
        # The guess has done its work, and its file may be gone.
        object.__setattr__(self, "initial", None)

    @classmethod
    def of(
        cls,
        problem: StationaryProblem,
        stability: Stability | None = None,
        states: Sequence[int] | int | None = None,
    ) -> "StabilityProblem":
        """problem: the one that found the states. states: their numbers; by default all."""
        tables = _tables_of(problem)
        if stability is not None:
            tables["stability"] = stability
        made = cls(**tables)
        numbers = (
            () if states is None else check.each("A state's number", states, partial(check.whole, least=0))
        )
        object.__setattr__(made, "origin", problem)
        object.__setattr__(made, "states", numbers or None)
        return made

    @property
    def label(self) -> str:
        return "`nlde stability`"

    @property
    def work_fields(self) -> float:
        from ..algorithms.spectra import WORK_FIELDS

        return WORK_FIELDS

    def require_libraries(self) -> None:
        from ..stability.solvers import load_slepc

        load_slepc()

    def algorithm(self, session: Session) -> Algorithm:
        from ..algorithms.stability import StoredStates

        return StoredStates(session, self.stability or Stability(), self._equation_with, self.states)

    def observers(self, algorithm: Any) -> list[Observer]:
        return []

    def _equation_with(self, followed: Mapping[str, float]) -> Equation:
        return self.origin.varied(followed).equation if followed else self.equation


def _tables_of(problem: StationaryProblem) -> dict[str, Any]:
    return {name: getattr(problem, name) for name in problem.tables()}
