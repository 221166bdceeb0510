"""From a guess to the state that is meant by it. Everything here is collective."""

import math
from collections.abc import Callable, Iterator
from functools import partial, reduce

import numpy as np

from ..parallel.field import Field
from . import branch, shape
from .failures import Cause, NotFound, in_words
from .goal import Goal, State
from .newton import Newton, relative_misfit
from .relaxation import MOST_SWEEPS, can_relax, nonlinear_shift, relax, shift_in_gap, weakest_exponent

Attempt = Callable[[], State]
# Below this likeness, a state has another symmetry than the guess.
_LIKE_THE_GUESS = 0.3
# Below this coherence, a field has nodes or a winding number.
_WINDING = 0.25
# With less misfit, a guess is itself nearly a state, and is meant as it is.
_NEARLY_A_STATE = 0.1
# With less misfit, Newton's method had come close before it stalled.
_CLOSE = 1e-2
# Detours start from a wave that decays over this share of the box, and lies within this share of the gap,
_EASY_WIDTH, _EASY_DEPTH = 1 / 14, 0.2
# or from a level, with nonlinear terms of this share of the linear ones.
_WEAK = 0.003
# These show that the family does not reach the goal, so that a spoilt state there is no stand-in.
_NO_SUCH_STATE = (Cause.UNBOUNDED, Cause.FOLD, Cause.VANISHES)


def side_of(field: Field, frequency_over_mass: float) -> int:
    """1 if the field's upper components are the large ones, else −1. Near a tie the frequency decides."""
    numbers, half = field.values.view(float), field.components // 2
    masses = field.comm.allreduce(np.einsum("ijck,ijck->c", numbers, numbers))
    upper, lower = masses[:half].sum(), masses[half:].sum()
    is_tie = max(upper, lower) < 2 * min(upper, lower)
    return -1 if (frequency_over_mass < 0 if is_tie else lower > upper) else 1


class Search:
    """Tries ever longer ways, until one gives a state like the guess. `say` is told of detours.

    periodic_axes: those that the state is meant to fill.
    """

    def __init__(
        self, goal: Goal, guess: np.ndarray, newton: Newton, periodic_axes: str, say: Callable[[str], None]
    ) -> None:
        self._goal, self._space, self._guess = goal, goal.space, guess
        self._newton, self._periodic_axes, self._say = newton, periodic_axes, say
        self._is_coherent = shape.coherence(self._space, guess) > _WINDING
        self._is_nodeless = self._is_coherent and not shape.has_nodes(self._space, guess)

    def find(self) -> State:
        """A state that the box or the grid spoils is the last resort. Raises the most telling failure."""
        failures: list[NotFound] = []
        spoilt = None
        for attempt in self._attempts():
            try:
                state = attempt()
                if self._is_sound(state):
                    return state
                spoilt = spoilt or state
            except NotFound as failure:
                failures.append(failure.with_traceback(None))
                if failure.cause is Cause.GRID and not self._goal.mass:
                    break
        if spoilt and not any(each.cause in _NO_SUCH_STATE for each in failures):
            return spoilt
        raise min(failures, key=lambda each: each.order)

    def _attempts(self) -> Iterator[Attempt]:
        space, goal = self._space, self._goal
        if goal.mass and goal.energy is not None:
            # Two states may share a mass, and the frequency tells them apart.
            yield from self._by_way_of(Goal(space, goal.energy))
        yield from self._straight(goal)
        self._say("The guess does not lead straight to a state. Trying detours.")
        if space.variation or self._periodic_axes:
            yield from self._by_way_of(self._weak_goal())
        if can_relax(space) and (goal.mass or space.is_in_gap(goal.energy or 0.0)):
            yield from self._by_way_of(self._easy_goal())
        if self._is_nodeless and can_relax(space):
            yield partial(self._solved, self._as_given, goal, 0)

    def _straight(self, goal: Goal) -> Iterator[Attempt]:
        solved, fills_box = self._solved, len(self._periodic_axes) == self._space.field.grid.dimension
        if not can_relax(self._space):
            yield partial(solved, self._as_given, goal, 0)
            return
        if relative_misfit(self._with_mean_energy(self._as_given()), goal) < _NEARLY_A_STATE:
            yield partial(solved, self._as_given, goal, None)
        if not self._is_nodeless or (fills_box and not self._space.variation):
            # Sweeps favour the simplest state, so they come last for a guess with a pattern of its own.
            yield from (partial(solved, self._balanced, goal, sweeps) for sweeps in (2, 0))
        yield partial(solved, self._smoothed, goal, MOST_SWEEPS)
        if not fills_box:
            yield partial(solved, self._narrowed, goal, MOST_SWEEPS)

    def _by_way_of(self, start: Goal) -> Iterator[Attempt]:
        for attempt in self._straight(start):
            try:
                if self._is_sound(state := attempt()):
                    break
            except NotFound:
                continue
        else:
            return
        way = self._newton, state, self._goal, self._periodic_axes
        yield partial(branch.travel, *way)
        if self._goal.mass and not start.mass:
            yield partial(branch.travel, *way, sets_off_away=True)

    def _easy_goal(self) -> Goal:
        """A wave that is weakly bound, but fits the box."""
        space = self._space
        depth = min(space.kinetic_energy(1 / self._easy_width()), _EASY_DEPTH * space.gap)
        return Goal(space, space.edge - space.outward * depth)

    def _easy_width(self) -> float:
        return _EASY_WIDTH * min(self._space.field.grid.lengths)

    def _weak_goal(self) -> Goal:
        """A mass so small that the state is nearly a level of the linear equation."""
        space, psi = self._space, self._narrowed() if can_relax(self._space) else self._as_given()
        weak = _WEAK * (
            min(space.variation, space.gap or math.inf) + space.kinetic_energy(1 / self._easy_width())
        )
        with np.errstate(all="ignore"):
            shift = nonlinear_shift(space, psi, space.new())[1]
            exponent, _ = weakest_exponent(lambda each: abs(shift(each)) / weak)
        return Goal(space, None, 4.0**exponent * space.norm(psi) ** 2)

    def _as_given(self) -> np.ndarray:
        return self._guess.copy()

    def _balanced(self) -> np.ndarray:
        """The guess's large components, with the small ones of a free wave."""
        space, psi = self._space, self._guess * self._space.large
        distance = space.outward * (
            2 * space.gap - space.depth_at(shift_in_gap(space, self._goal.energy) + space.offset)
        )
        psi += (1 - space.large) / distance * space.apply_background(psi, 0.0)
        return psi

    def _smoothed(self, window: np.ndarray | float = 1.0) -> np.ndarray:
        """The guess under the background's inverse. That adds no node, but tails and small components."""
        space, psi = self._space, self._guess * window
        energy = self._easy_goal().energy if self._goal.energy is None else self._goal.energy
        for _ in range(2):
            psi *= space.large / (space.norm(psi * space.large) or 1.0)
            psi[...] = space.solve_background(psi, shift_in_gap(space, energy))
        psi /= space.norm(psi) or 1.0
        return psi

    def _narrowed(self) -> np.ndarray:
        """The same for the guess's middle, since a very wide one is too like the constant state."""
        space, grid, factors = self._space, self._space.field.grid, []
        for axis, line in enumerate(shape.profiles(space, self._guess)):
            turns = np.exp(2j * np.pi * np.arange(len(line)) / len(line))
            offsets = np.angle(turns * np.conj(line @ turns)) / math.tau * grid.lengths[axis]
            is_periodic = grid.axis_names[axis] in self._periodic_axes
            factors.append(np.exp(-((offsets / self._easy_width()) ** 2) * (not is_periodic)) + 1e-30)
        block = space.field.block
        window = reduce(np.multiply, np.ix_(*block.per_axis(factors.__getitem__)))
        return self._smoothed(block.kernel_array(window)[:, :, None])

    def _with_mean_energy(self, psi: np.ndarray) -> State:
        space, work = self._space, self._space.new()
        space.apply(work, psi, 0.0)
        return State(psi, space.inner(psi, work).real / space.norm(psi) ** 2)

    def _solved(self, start: Callable[[], np.ndarray], goal: Goal, sweeps: int | None) -> State:
        """sweeps: None leaves even the amplitude to Newton's method."""
        space, newton, state = self._space, self._newton, self._with_mean_energy(start())
        if sweeps is not None and not relax(state, goal, sweeps, newton.heartbeat):
            raise NotFound(Cause.COLLAPSE)
        first_norm = space.norm(state.psi)
        if (outcome := newton.solve(state, goal)).is_found:
            return state
        if not space.norm(state.psi) > 0.1 * first_norm:
            raise NotFound(Cause.COLLAPSE)
        self._refuse_free_waves(state)
        if outcome.misfit < _CLOSE and branch.is_grid_at_fault(space, state):
            raise NotFound(Cause.GRID, "the " + in_words(goal))
        raise NotFound(Cause.STALL, misfit=outcome.misfit)

    def _is_spread(self, state: State) -> bool:
        return shape.edge_share(self._space, state.psi, self._periodic_axes) > branch.SPREAD

    def _refuse_free_waves(self, state: State) -> None:
        if not self._space.is_in_gap(state.energy) and self._is_spread(state):
            raise NotFound(Cause.SPREAD)

    def _is_sound(self, state: State) -> bool:
        """False for a state of the box or the grid. Raises for one that the guess does not mean."""
        space, psi = self._space, state.psi
        self._refuse_free_waves(state)
        has_unwound = not self._is_coherent and shape.coherence(space, psi) > 3 * _WINDING
        if has_unwound or shape.likeness(space, self._guess, psi) < _LIKE_THE_GUESS:
            raise NotFound(Cause.UNLIKE)
        if shape.high_mode_share(space, psi) > branch.UNRESOLVED:
            return False
        if self._is_nodeless and shape.has_nodes(space, psi):
            raise NotFound(Cause.NODES)
        return not self._is_spread(state)
