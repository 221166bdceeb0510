"""A search for stationary states."""

from dataclasses import dataclass, field, replace

from ..driver.algorithm import Algorithm
from ..driver.output import Output
from ..driver.session import Session
from ..errors import InputError
from ..parallel.process_grid import Parallel
from ..physics.couplings import Field, Maxwell
from ..stability.settings import Stability
from ..stationary.settings import OWN_KEYS, Stationary
from .base import Problem

# The algorithms are imported where they are used, since SciPy's solvers would slow the start of every run.


@dataclass(frozen=True)
class StationaryProblem(Problem):
    """What `nlde stationary` reads from a case file. `solve` raises RunError if a state is not found.

    initial: the guess, as for `Simulation`. A linear equation needs none.
    output: only what is measured counts, and no schedule.
    stability: if given, each state's spectrum is found with it.
    fields, maxwell: a state comes with its static fields. Their initial values are for runs.
    """

    kind = "stationary"

    stationary: Stationary
    output: Output = field(default_factory=Output)
    parallel: Parallel = field(default_factory=Parallel)
    stability: Stability | None = None
    fields: dict[str, Field] | None = None
    maxwell: Maxwell | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if couplings := self.equation.couplings:
            static = tuple(each._replace(initial=(), initial_rate=()) for each in couplings)
            object.__setattr__(self, "equation", replace(self.equation, couplings=static))  # type: ignore[call-arg]
            if self.stability:
                self.stability.check(self.equation)
        self.stationary.check(self.equation)
        if self.initial is None and not self._is_for_levels:
            raise InputError("A nonlinear state needs a guess in [initial]. A Gaussian will do.")
        if self.parallel.message_precision != "double":
            raise InputError('A stationary state needs parallel.message_precision = "double".')

    @property
    def _is_for_levels(self) -> bool:
        return self.stationary.asks_for_levels(self.equation)

    @property
    def label(self) -> str:
        return "`nlde stationary`"

    @property
    def work_fields(self) -> float:
        from ..algorithms import family, levels, spectra

        if self._is_for_levels:
            return levels.work_fields(self.stationary, self.components)
        return family.WORK_FIELDS + (spectra.WORK_FIELDS if self.stability else 0)

    def require_libraries(self) -> None:
        """A followed key is checked here too, since that takes the whole case."""
        from ..algorithms.followed_key import start_of
        from ..stability.solvers import load_slepc

        if self.stability:
            load_slepc()
        if self.stationary.follow not in (None, *OWN_KEYS):
            start_of(self)

    def algorithm(self, session: Session) -> Algorithm:
        from ..algorithms import continuation, family, levels

        nonlinear = continuation.Continuation if self.stationary.follow else family.Family
        return (levels.Levels if self._is_for_levels else nonlinear)(session, self.stationary)
