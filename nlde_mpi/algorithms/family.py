"""Nonlinear states: the first from a guess, and each further one from the one before."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from ..diagnostics.guards.periodicity import periodic_on_purpose
from ..driver.archive import Checkpoint
from ..driver.resources import spare_fields
from ..driver.session import Session
from ..errors import InputError, RunError
from ..findings import Finding, Topic
from ..parallel.collective import raised_everywhere
from ..stationary import shape
from ..stationary.branch import travel
from ..stationary.drift import drifting_fields
from ..stationary.failures import NotFound, in_words
from ..stationary.gmres import FIRST_BASIS, LARGEST_BASIS
from ..stationary.goal import Goal, State
from ..stationary.newton import Newton
from ..stationary.search import Search, side_of
from ..stationary.settings import Stationary
from ..stationary.space import Space
from ..storage import checkpoint as stored
from ..storage import layout
from .states import StationaryStates

# GMRES's basis, a Newton step's arrays, the guess, and two states with their tangents.
WORK_FIELDS = FIRST_BASIS + 13
_USUAL_ROUND_TRIPS = 100


def goal_of(space: Space, wanted: Stationary, number: int = 0) -> Goal:
    energy = space.energy_of(wanted.asked_by, wanted.values[number]) if wanted.values else None
    return Goal(space, energy, wanted.mass)


class Family(StationaryStates):
    noun, table = "state", layout.FAMILY

    def __init__(self, session: Session, wanted: Stationary) -> None:
        super().__init__(session, wanted, len(wanted.values) or 1)
        # The axes along which the guess is uniform, so that the states are meant to be.
        self._uniform_axes = session.problem.grid.axis_names

    @property
    def expected_round_trips(self) -> int:
        return _USUAL_ROUND_TRIPS * (self.last + 1)

    def start(self) -> None:
        session, problem = self.session, self.session.problem
        assert problem.initial is not None
        session.fill_initial()
        if not (mass := session.field.mass()) > 1e-200:
            raise raised_everywhere(InputError(f"[initial] is no usable guess: its mass is {mass:g}."))
        self._guess = session.field.values.copy()
        self._use(session.keep(Space(session.field, problem.equation, self._side())))
        self._uniform_axes = shape.uniform_axes(self.space, self._guess)
        densities = shape.profiles(self.space, self._guess)
        axes = periodic_on_purpose(
            problem.equation, problem.grid, problem.initial, densities, self.periodic_axes
        )
        self.periodic_axes = session.comm.bcast(axes)

    def _side(self) -> int:
        """That of the session's field."""
        frequency = (self.wanted.frequencies or [0.0])[0]
        return side_of(self.session.field, frequency * self.session.problem.equation.rest_mass)

    def restore(self, checkpoint: Checkpoint) -> None:
        super().restore(checkpoint)
        # Release 0.2 stored only the frequency.
        scalars, session = checkpoint.header.state, self.session
        side = scalars.get("side") or self._side()
        self._use(session.keep(Space(session.field, session.problem.equation, side)))
        self.energy = scalars.get("energy", self.space.energy_of("frequency", self.frequency))
        self._uniform_axes = scalars.get("uniform", self._uniform_axes)

    def state(self) -> stored.State:
        state = super().state()
        state.scalars["uniform"] = self._uniform_axes
        return state

    @cached_property
    def _newton(self) -> Newton:
        basis = int(min(LARGEST_BASIS, FIRST_BASIS + spare_fields(self.session.problem, self.session.comm)))
        return Newton(self.space, self.wanted.tolerance, basis, self._heartbeat)

    def _find_next(self) -> None:
        wanted, number = self.wanted, self.step + 1
        goal = goal_of(self.space, wanted, number)
        self._heartbeat()
        with self._explaining(f"No state of {in_words(goal)} was found"):
            if self.psi is None:
                say = self.session.reporter.say
                state = Search(goal, self._guess, self._newton, self.periodic_axes, say).find()
                del self._guess
            else:
                state = travel(self._newton, State(self.psi.copy(), self.energy), goal)
        is_exact = wanted.frequencies and not wanted.mass
        self._adopt(state.psi, state.energy, wanted.frequencies[number] if is_exact else None)

    @contextmanager
    def _explaining(self, opening: str) -> Iterator[None]:
        try:
            yield
        except NotFound as failure:
            count = self.step + 1 if self.session.archive else 0
            kept = f" The {count} states before it are kept; `nlde plot` draws them." * (count > 1)
            raise raised_everywhere(RunError(f"{opening}: {failure}{kept}")) from None

    def measure(self) -> dict[str, float]:
        row = super().measure()
        if row["residual"] > 2 * self.wanted.tolerance:
            text = (
                f"{self._latest_in_words} has the residual {row['residual']:.1e}, which is above "
                "stationary.tolerance. The rest is round-off, or the grid's pull on its orientation. More "
                "grid.points lessen that pull."
            )
            self.session.reporter.warn(Finding(text, Topic.GRID, "residual"))
        return row

    def _own_findings(self) -> dict[str, Finding]:
        assert self.psi is not None
        axes = " and ".join(sorted({*shape.uniform_axes(self.space, self.psi)} - {*self._uniform_axes}))
        text = (
            f"{self._latest_in_words} is uniform along {axes}, unlike the guess: it is a constant state of "
            "the box. For a solitary wave, enlarge grid.box or ask for one that is bound more strongly."
        )
        marked = {"uniform": Finding(text, Topic.BOX, "uniform")} if axes else {}
        for section in drifting_fields(self.space, self.psi):
            text = (
                f"{self._latest_in_words} is not stationary: the source of the moving field of [{section}] "
                "has a mean, which drives that field without end. The state is found with the mean left out."
            )
            marked["drifting field"] = Finding(text, Topic.INPUT, f"drifting {section}")
        return marked
