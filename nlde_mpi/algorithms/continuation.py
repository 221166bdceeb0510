"""A family that is followed by arclength in one key of the case, with a state at each event."""

import math
from dataclasses import asdict
from typing import Any

from ..driver.archive import Checkpoint
from ..driver.session import Session
from ..errors import InputError
from ..parallel.block import Distributed
from ..parallel.collective import raised_everywhere
from ..stationary import shape
from ..stationary.branch import CAREFUL, SPREAD, UNRESOLVED, Branch, Point
from ..stationary.events import Course, next_point
from ..stationary.failures import Cause
from ..stationary.goal import Curve, State
from ..stationary.settings import MOST_STATES, OWN_KEYS, SMALL_EPSILON, Stationary
from ..storage import checkpoint as stored
from .family import Family
from .followed_key import Goals, start_of

# For the line of progress; how many there will be is not known.
_USUAL_STATES = 20
# A start this near to `towards`, relatively, leaves no interval to follow.
_SAME = 1e-9


class Continuation(Family):
    """The curve's value is the key's, but the energy for a frequency or a binding energy."""

    _point: Point
    _course: Course

    def __init__(self, session: Session, wanted: Stationary) -> None:
        super().__init__(session, wanted)
        assert wanted.follow is not None and wanted.towards is not None
        self._key, self._towards, self.last = wanted.follow, wanted.towards, _USUAL_STATES
        self._masses: list[float] = []
        self._values: list[float] = []

    def _begin_branch(self, start: float, unit: float | None = None) -> None:
        is_energy = self._key in ("frequency", "binding_energy")
        end = self.space.energy_of(self._key, self._towards) if is_energy else self._towards
        if math.isclose(start, end, rel_tol=_SAME):
            message = (
                f"stationary.towards is {self._towards:g}, which is where {self._key} starts. Give its end."
            )
            raise raised_everywhere(InputError(message))
        curve = Curve(
            self.session.keep(Goals(self.session.problem, self.space)),
            unit or abs(end - start),
            (start + end) / 2,
        )
        self._branch, self._start, self._end = Branch(self._newton, curve, (start, end), CAREFUL), start, end

    def _find_next(self) -> None:
        if self.psi is None:
            self._find_first()
            event = ""
        else:
            self._heartbeat()
            with self._explaining(f"{self._key} did not reach {self._towards:g}"):
                self._require_way_on()
                growth_rate = self._growth_rate if self.spectra else None
                self._point, event = next_point(self._branch, self._point, self._course, growth_rate)
            state = self._point.state
            if (space := self._branch.curve.goal_at(state.value).space) is not self.space:
                self._use(space)
            is_exact = self._key == "frequency" and state.value == self._end
            self._adopt(state.psi, state.energy, self._towards if is_exact else None)
        self.events.append(event)
        self._masses.append(self.space.norm(self._point.state.psi) ** 2)
        self._values.append(float(self._point.state.value))
        self._foresee(self.step + 1)

    def _growth_rate(self, state: State) -> float:
        assert self.spectra is not None
        space = self._branch.curve.goal_at(state.value).space
        return self.spectra.find(space, state.psi, state.energy, self.periodic_axes).growth_rate

    def _find_first(self) -> None:
        super()._find_next()
        assert self.psi is not None
        own = {"mass": self.wanted.mass or self.space.norm(self.psi) ** 2}
        start = own.get(self._key, self.energy) if self._key in OWN_KEYS else start_of(self.session.problem)
        self._begin_branch(start)
        heading = math.copysign(1, self._end - start)
        self._point = self._branch.begin(State(self.psi, self.energy, start), heading)
        self._course = Course(heading, is_stable=not (self.spectra and self._growth_rate(self._point.state)))
        # A family that starts beyond the grid's or the box's limits is meant to.
        self._is_confined = (
            shape.high_mode_share(self.space, self.psi) < UNRESOLVED
            and shape.edge_share(self.space, self.psi, self.periodic_axes) < SPREAD
        )

    def _require_way_on(self) -> None:
        if self._is_confined:
            self._branch.require_room(self._point.state, self.periodic_axes)
        self._branch.require_progress(self._point, self._masses, self._values)
        if len(self._values) >= MOST_STATES:
            raise self._branch.failure(self._point.state, Cause.END)

    def _foresee(self, number: int) -> None:
        """Set `last`, given the latest state's number."""
        left = abs(self._branch.end_towards(self._course.heading) - self._point.state.value)
        self.last = number + math.ceil(_USUAL_STATES * min(1.0, left / self._branch.curve.unit))
        if "time" in self.session.case:
            self.session.case["time"]["end"] = float(self.last)

    def _own_columns(self) -> dict[str, float]:
        return super()._own_columns() | ({} if self._key in OWN_KEYS else {self._key: self._values[-1]})

    def state(self) -> stored.State:
        state, (_, tangent) = super().state(), self._point
        block = self.session.field.block
        state.arrays["history/tangent"] = Distributed(block.by_component(tangent.psi), block)
        state.scalars.update(events=self.events, masses=self._masses, values=self._values)
        state.scalars["followed"] = {} if self._key in OWN_KEYS else {self._key: self._values[-1]}
        state.scalars["branch"] = asdict(self._course) | {
            "slopes": [float(tangent.energy), float(tangent.value)],
            "unit": self._branch.curve.unit,
            "length": float(self._branch.length),
            "is_confined": self._is_confined,
        }
        return state

    def restore(self, checkpoint: Checkpoint) -> None:
        super().restore(checkpoint)
        assert self.psi is not None
        scalars, block, count = checkpoint.header.state, self.session.field.block, self.step + 1
        branch, tangent = scalars["branch"], self.space.new()
        checkpoint.read({"history/tangent": Distributed(block.by_component(tangent), block)})
        self._masses, self._values = scalars["masses"][:count], scalars["values"][:count]
        self._begin_branch(self._values[0], branch["unit"])
        if not self._branch.ends[0] <= self._values[-1] <= self._branch.ends[1]:
            message = f"Cannot resume: the family is already past stationary.towards = {self._towards:g}."
            raise raised_everywhere(InputError(message))
        self._point = Point(State(self.psi, self.energy, self._values[-1]), State(tangent, *branch["slopes"]))
        self._course = Course(branch["heading"], branch["is_stable"])
        self._branch.length, self._is_confined = branch["length"], branch["is_confined"]
        self._use(self._branch.curve.goal_at(self._values[-1]).space)
        self._foresee(self.step)

    def position(self) -> str:
        return f"{self.step + 1} states found"

    def summary(self, result: Any) -> str:
        numbers = (number for number, event in enumerate(self.events) if event)
        lines = [self._event_in_words(result.diagnostics, number) for number in numbers]
        if self.is_finished and self._values[-1] == self._start:
            lines.append(
                f"The family turned back, so {self._key} ended at its start, not at {self._towards:g}."
            )
        return "\n".join([super().summary(result), *lines])

    def _event_in_words(self, rows: dict[str, Any], number: int) -> str:
        is_small = self.space.equation.epsilon < SMALL_EPSILON
        names = dict.fromkeys([self._key, "binding_energy" if is_small else "frequency", "mass"])
        values = ", ".join(f"{name} {rows[name][number]:.7g}" for name in names)
        return f"  {self.events[number]:<10} state {number}: {values}"
