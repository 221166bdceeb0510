"""Nonlinear states: the first from a guess, and each further one from the one before."""

from functools import cached_property

import numpy as np

from ..diagnostics.guards.periodicity import periodic_on_purpose
from ..driver.resources import spare_fields
from ..driver.session import Session
from ..errors import InputError, RunError, StopRequested
from ..parallel.collective import raised_everywhere
from ..stationary.findings import sample_of
from ..stationary.newton import Goal, explain
from ..stationary.real_gmres import FIRST_BASIS
from ..stationary.search import Search
from ..stationary.settings import Stationary
from ..storage import layout
from .states import StationaryStates

WORK_FIELDS = FIRST_BASIS + 9
_LARGEST_BASIS = 8 * FIRST_BASIS
_USUAL_ROUND_TRIPS = 100


class Family(StationaryStates):
    noun, table = "state", layout.FAMILY

    def __init__(self, session: Session, wanted: Stationary) -> None:
        super().__init__(session, wanted, len(wanted.frequencies) or 1)

    @property
    def expected_round_trips(self) -> int:
        return _USUAL_ROUND_TRIPS * (self.last + 1)

    def start(self) -> None:
        super().start()
        self.session.fill_initial()
        if not (mass := self.session.field.mass()) > 1e-200:
            raise raised_everywhere(InputError(f"[initial] is no usable guess: its mass is {mass:g}."))
        problem, densities = self.session.problem, sample_of(self.stepper).density
        assert problem.initial is not None
        axes = periodic_on_purpose(
            problem.equation, problem.grid, problem.initial, densities, self.periodic_axes
        )
        self.periodic_axes = self.session.comm.bcast(axes)

    @cached_property
    def _search(self) -> Search:
        session = self.session
        basis = int(min(_LARGEST_BASIS, FIRST_BASIS + spare_fields(session.problem, session.comm)))
        return Search(self.space, self.wanted.tolerance, basis, session.should_stop, session.reporter.say)

    def _find_next(self) -> tuple[np.ndarray, float, float]:
        wanted, search, number, guess = self.wanted, self._search, self.step + 1, self.session.problem.initial
        frequency = wanted.frequencies[number] if wanted.frequencies else None
        goal = Goal(None if frequency is None else frequency / self.unit, wanted.mass)
        if self.session.should_stop():
            raise StopRequested
        if self.psi is None:
            assert guess is not None
            outcome = search.from_guess(guess, goal)
        else:
            search.psi[...] = self.psi
            outcome = search.follow(self.frequency / self.unit, goal)
        if outcome.fault:
            kept = f" The {number} states before it are kept." * bool(number and self.session.archive)
            raise raised_everywhere(RunError(explain(outcome, goal, self.unit) + kept))
        found = outcome.energy * self.unit if wanted.mass else frequency or 0.0
        return search.psi.copy(), found, outcome.residual
