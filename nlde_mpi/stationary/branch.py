"""Steps along a curve of states by pseudo-arclength, which passes folds. Everything here is collective."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..errors import InputError
from . import shape
from .failures import Cause, NotFound, in_words
from .goal import Curve, Goal, State
from .newton import Newton
from .sliding import translated
from .space import Space

# Beyond these shares of the mass at the edge or in the highest modes, a state is the box's or the grid's.
SPREAD, UNRESOLVED = 0.02, 1e-3
# With this share in the highest modes, the grid pins a state, which is what stalls Newton's method.
# So does a misfit with the second share there.
_PINNED, _ALIASED = 1e-7, 0.1
_SHORTEST_STEP = 1e-5
# A step has jumped to another curve if it is corrected by more than this share of its length.
# A step of less than the second length counts as that long, since the states have errors of their own.
_LARGEST_CORRECTION, _SHORT = 0.5, 1e-3
# A value has settled if a tenfold mass moves it by less than this share of its way to the end.
_SETTLED = 0.05
_MOST_STEPS = 300


class Pace(NamedTuple):
    """The longest step, the angle by which a step should turn the tangent, and the tangent's accuracy."""

    length: float
    angle: float
    accuracy: float


# To get somewhere, and to give a smooth table with its folds.
QUICK, CAREFUL = Pace(0.4, 0.4, 1e-3), Pace(0.08, 0.2, 1e-6)


class Point(NamedTuple):
    """A state on the curve, and the curve's direction there."""

    state: State
    tangent: State


def is_grid_at_fault(space: Space, state: State) -> bool:
    """For a state at which Newton's method has stalled."""
    space.apply(misfit := space.new(), state.psi, state.energy)
    misfit *= space.weights
    return (
        shape.high_mode_share(space, state.psi) > _PINNED or shape.high_mode_share(space, misfit) > _ALIASED
    )


class Branch:
    """The part of a curve whose values lie between two `ends`. `length` is that of the next step."""

    def __init__(self, newton: Newton, curve: Curve, ends: tuple[float, float], pace: Pace) -> None:
        self._newton, self.curve, self._pace, self.length = newton, curve, pace, pace.length
        self.ends = min(ends), max(ends)

    def end_towards(self, heading: float) -> float:
        return self.ends[1] if heading > 0 else self.ends[0]

    def begin(self, state: State, heading: float) -> Point:
        """heading: its sign is that of the value's change."""
        along_value = State(0 * state.psi, 0.0, math.copysign(self.curve.unit, heading))
        return Point(state, self._newton.tangent(state, self.curve, along_value, self._pace.accuracy))

    def advance(self, point: Point) -> Point:
        """The next point, which lies on an end rather than beyond it."""
        value, slope = point.state.value, point.tangent.value
        while self.length > _SHORTEST_STEP:
            end = self.end_towards(slope)
            to_end = (end - value) / slope if slope else math.inf
            is_last = 0 < to_end < 1.2 * self.length
            length = to_end if is_last else self.length
            new = self._corrected(point, length, end if is_last else None)
            angle = self._angle(point, new) if new else math.inf
            if new and angle < 2 * self._pace.angle:
                growth = min(1.6, self._pace.angle / max(angle, 1e-3))
                self.length = min(self._pace.length, self.length * growth)
                return self.within_ends(point, new)
            self.length = length / 2
        raise self.failure(point.state)

    def distance(self, point: Point, later: Point) -> float:
        """The length for which `at` gives the later point."""
        if self._holds_value(point):
            return (later.state.value - point.state.value) / point.tangent.value
        chord = later.state.copy()
        chord.move(point.state, -1)
        return self.curve.product(chord, point.tangent, point.state)

    def at(self, point: Point, length: float) -> Point:
        """A point within a step that has already been taken."""
        if not (new := self._corrected(point, length) if length else point):
            raise self.failure(point.state)
        return new

    def root(self, point: Point, later: Point, function: Callable[[Point], float]) -> Point:
        """Where the function is zero within a step; the step's start if it has one sign at both ends."""
        if function(point) * function(later) >= 0:
            return point
        length, latest = self.distance(point, later), [later]

        def along(share: float) -> float:
            latest[0] = later if share == 1 else self.at(point, share * length)
            return function(latest[0])

        # Its last trial lies within the tolerance of the root.
        brentq(along, 0, 1, xtol=1e-6)
        return latest[0]

    def within_ends(self, point: Point, later: Point) -> Point:
        """The later point, or else the end that lies before it."""
        if self.ends[0] <= later.state.value <= self.ends[1]:
            return later
        end = self.end_towards(later.state.value - self.ends[1])
        near = self.root(point, later, lambda each: each.state.value - end)
        if not (last := self._corrected(near, 0.0, end)):
            raise self.failure(near.state)
        return last

    def require_room(self, state: State, periodic_axes: str) -> None:
        """Raise if the state has outgrown the grid or the box."""
        space = self.curve.goal_at(state.value).space
        if shape.high_mode_share(space, state.psi) > UNRESOLVED:
            raise self.failure(state, Cause.GRID)
        if shape.edge_share(space, state.psi, periodic_axes) > SPREAD:
            raise self.failure(state, Cause.BOX)

    def require_progress(self, point: Point, masses: Sequence[float], values: Sequence[float]) -> None:
        """Raise if, over the states so far, the value settles while the mass goes to zero or infinity."""
        decades = np.abs(np.log10(np.divide(masses, masses[-1])))
        if decades.max() < 2:
            return
        before, latest = (values[np.flatnonzero(decades >= count)[-1]] for count in (2, 1))
        move, left = abs(values[-1] - latest), abs(self.end_towards(point.tangent.value) - values[-1])
        if move < 0.5 * abs(latest - before) and move < _SETTLED * left:
            raise self.failure(point.state, Cause.VANISHES if masses[-1] < masses[-2] else Cause.UNBOUNDED)

    def failure(self, state: State, cause: Cause | None = None) -> NotFound:
        space = self.curve.goal_at(state.value).space
        if cause is None:
            is_pinned = shape.high_mode_share(space, state.psi) > _PINNED
            cause = Cause.GRID if is_pinned else Cause.END
        return NotFound(cause, "the " + in_words(Goal(space, None, space.norm(state.psi) ** 2), state.energy))

    def _holds_value(self, point: Point) -> bool:
        """Far from folds the value can stay put, so that Newton's method needs only one equation."""
        return abs(point.tangent.value) > 0.7 * self.curve.unit

    def _corrected(self, point: Point, length: float, value: float | None = None) -> Point | None:
        """The point at that length, or near it at that value; None if the step is too long."""
        newton, curve, state = self._newton, self.curve, point.state.copy()
        state.move(point.tangent, length)
        state.value = state.value if value is None else value
        try:
            is_held = value is not None or self._holds_value(point)
            outcome = newton.correct(state, curve, None if is_held else point.tangent)
            space = curve.goal_at(state.value).space
            if outcome.is_exhausted and is_grid_at_fault(space, state):
                raise self.failure(point.state, Cause.GRID)
            if not outcome.is_found:
                return None
            for each in point if outcome.moved.any() else ():
                # The grid has pulled the wave aside, which is no part of the step.
                each.psi = translated(space, each.psi, outcome.moved).copy()
            if self._correction(point, length, state) > _LARGEST_CORRECTION * max(length, _SHORT):
                return None
            return Point(state, newton.tangent(state, curve, point.tangent, self._pace.accuracy))
        except InputError:
            # A trial has left the values that the case allows. All ranks have met that.
            return None

    def _correction(self, point: Point, length: float, state: State) -> float:
        change = state.copy()
        change.move(point.state, -1)
        change.move(point.tangent, -length)
        return math.sqrt(self.curve.product(change, change, point.state))

    def _angle(self, point: Point, later: Point) -> float:
        product, at, (first, second) = self.curve.product, point.state, (point.tangent, later.tangent)
        cosine = product(first, second, at) / math.sqrt(product(second, second, at))
        return math.acos(min(1.0, cosine)) if cosine > 0 else math.inf


def travel(
    newton: Newton, state: State, goal: Goal, periodic_axes: str | None = None, *, sets_off_away: bool = False
) -> State:
    """Along the state's family to the goal's mass or energy, unless a fold turns it away from that.

    periodic_axes: if given, the states must fit the grid, and the box along the other axes.
    sets_off_away: seek a fold on the other side, which leads back to the goal.
    """
    space = goal.space
    if goal.mass:
        start, end = math.log(space.norm(state.psi) ** 2), math.log(goal.mass)
        curve = Curve(lambda value: Goal(space, None, math.exp(min(value, 700))), 4.0, end)
    else:
        assert goal.energy is not None
        start, end = state.energy, goal.energy
        # So long a unit leaves the length of the steps to the change of the field.
        unit = 5 * max(abs(end - start), 1e-3 * abs(space.depth_at(start)))
        curve = Curve(lambda value: Goal(space, value), unit, end)
    state = State(state.psi, state.energy, start)
    if abs(end - start) <= 1e-9 * curve.unit and newton.solve(state, goal).is_found:
        return state
    branch = Branch(newton, curve, (end, math.copysign(math.inf, start - end)), QUICK)
    point = branch.begin(state, start - end if sets_off_away else end - start)
    masses, values = [space.norm(state.psi) ** 2], [start]
    for _ in range(_MOST_STEPS):
        last, point = point, branch.advance(point)
        if last.tangent.value * (end - start) > 0 > point.tangent.value * (end - start):
            point = branch.within_ends(last, branch.root(last, point, lambda each: each.tangent.value))
            if point.state.value != end:
                # A wave that comes to fill the box turns back at the box's constant state.
                first, latest = (shape.edge_share(space, each.psi) for each in (state, point.state))
                raise branch.failure(point.state, Cause.BOX if first < SPREAD < latest else Cause.FOLD)
        if point.state.value == end:
            return point.state
        del last
        if periodic_axes is not None:
            branch.require_room(point.state, periodic_axes)
        masses.append(space.norm(point.state.psi) ** 2)
        values.append(point.state.value)
        branch.require_progress(point, masses, values)
    raise branch.failure(point.state)
