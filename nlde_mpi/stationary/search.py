"""From a rough guess, or from a neighbour in a family, to a nonlinear state. Collective."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..diagnostics.measures import at_edge
from ..operators import sums
from ..parallel.collective import total
from ..physics.states import InitialState
from .newton import MOST_SWEEPS, Goal, Newton, Outcome
from .space import Space

# Below these, a state has another symmetry than the guess, and is on another branch than the last state.
_LIKE_THE_GUESS, _LIKE_THE_LAST = 0.3, 0.8
# Below this coherence, a field has nodes or a winding number.
_WINDING = 0.25
# The most telling first.
_FAULTS = ("spread", "end", "unlike", "stall", "collapse")
_MOST_HALVINGS = 6
# Detours start from this share of the gap, where solitary waves are easy to find.
_EASY = 0.8
# A state with more of its mass in the box's outer twentieths is not localised.
_SPREAD = 0.02


class Search:
    """The state is in `psi`. `say` is told of detours."""

    def __init__(
        self,
        space: Space,
        tolerance: float,
        largest_basis: int,
        should_stop: Callable[[str], bool],
        say: Callable[[str], None],
    ) -> None:
        self._space, self._say, self.psi = space, say, space.new()
        self._newton = Newton(space, self.psi, tolerance, largest_basis, should_stop)

    def from_guess(self, guess: InitialState, goal: Goal) -> Outcome:
        """The first success, or else the most telling failure."""
        failures = []
        for outcome in self._attempts(guess, goal):
            if not outcome.fault:
                return outcome
            failures.append(outcome)
        return min(failures, key=lambda each: (_FAULTS.index(each.fault), each.residual))

    def _attempts(self, guess: InitialState, goal: Goal) -> Iterator[Outcome]:
        space = self._space
        if goal.mass and goal.energy is not None:
            # Two states may share a mass, and the frequency tells them apart.
            yield self._by_way_of(guess, goal.energy, goal)
        yield from self._straight(guess, goal)
        self._say("The guess does not lead straight to a state. Trying detours.")
        yield self._directly(guess, goal, 2, searches_lines=True)
        if space.gap and (goal.mass or abs((goal.energy or 0) - space.offset) < space.gap):
            for sign in (1, -1):
                yield self._by_way_of(guess, space.offset + sign * _EASY * space.gap, goal)

    def _straight(self, guess: InitialState, goal: Goal) -> Iterator[Outcome]:
        space = self._space
        guess.fill(space.field, space.equation)
        # Sweeps favour the simplest state, so they come second for a guess with nodes or a winding number.
        for sweeps in (
            (MOST_SWEEPS, 0) if self._coherence(space.field.values) > _WINDING else (1, 0, MOST_SWEEPS)
        ):
            yield self._directly(guess, goal, sweeps)

    def _by_way_of(self, guess: InitialState, energy: float, goal: Goal) -> Outcome:
        start = next((each for each in self._straight(guess, Goal(energy)) if not each.fault), None)
        return self.follow(energy, goal) if start else Outcome(energy, math.nan, "collapse")

    def _directly(
        self, guess: InitialState, goal: Goal, sweeps: int = MOST_SWEEPS, *, searches_lines: bool = False
    ) -> Outcome:
        space = self._space
        guess.fill(space.field, space.equation)
        self.psi[...] = space.field.values
        was_localised = self._edge_share() < _SPREAD
        outcome = self._newton.solve(goal, sweeps, searches_lines=searches_lines)
        is_free = outcome.fault != "collapse" and abs(outcome.energy - space.offset) >= space.gap
        if was_localised and is_free and self._edge_share() > _SPREAD:
            return outcome._replace(fault="spread")
        if outcome.fault:
            return outcome
        guess.fill(space.field, space.equation)
        has_unwound = self._coherence(space.field.values) < _WINDING < self._coherence(self.psi) / 3
        if has_unwound or self._likeness(space.field.values) < _LIKE_THE_GUESS:
            return outcome._replace(fault="unlike")
        return outcome

    def follow(self, energy: float, goal: Goal) -> Outcome:
        """From the state in `psi`, of this energy. A stride that fails or leaves the branch is halved."""
        first_energy, first_mass = energy, self._space.norm(self.psi) ** 2
        last, done, stride = self.psi.copy(), 0.0, 1.0
        while True:
            share = min(1.0, done + stride)
            if goal.mass:
                part = Goal(energy, goal.mass * (first_mass / goal.mass) ** (1 - share))
            else:
                part = Goal((goal.energy or 0) * share + first_energy * (1 - share))
            outcome = self._newton.solve(part, sweeps=0)
            if not outcome.fault and self._overlap(last) > _LIKE_THE_LAST:
                if share == 1:
                    return outcome
                last[...], done, energy, stride = self.psi, share, outcome.energy, 1.5 * stride
            elif stride < 0.5**_MOST_HALVINGS:
                return Outcome(energy, outcome.residual, "end")
            else:
                self.psi[...], stride = last, (share - done) / 2

    def _overlap(self, other: np.ndarray) -> float:
        space = self._space
        return abs(space.inner(other, self.psi)) / (space.norm(other) * space.norm(self.psi))

    def _likeness(self, other: np.ndarray) -> float:
        """The overlap over that of the moduli, which other widths hardly lower, but other phases do."""
        space = self._space
        common = (
            float(total(space.comm, np.vdot(_modulus(other), _modulus(self.psi))))
            * space.field.grid.cell_volume
        )
        return abs(space.inner(other, self.psi)) / common if common else 0.0

    def _coherence(self, psi: np.ndarray) -> float:
        """|∫ψ| / ∫|ψ|"""
        *parts, whole = total(self._space.comm, [*psi.sum(axis=(0, 1, 3)).view(float), _modulus(psi).sum()])
        return math.hypot(*parts) / whole

    def _edge_share(self) -> float:
        """The largest over the axes."""
        space, field = self._space, self._space.field
        edges = np.ix_(*field.block.per_axis(lambda axis: 1.0 * at_edge(field.grid, axis)))
        masses = [
            sums.weighted_mass(self.psi, field.window, field.block.kernel_array(each)) for each in edges
        ]
        return float(total(space.comm, masses).max()) * field.grid.cell_volume / space.norm(self.psi) ** 2


def _modulus(psi: np.ndarray) -> np.ndarray:
    return np.sqrt(sum(np.einsum("ijck,ijck->ijk", part, part) for part in (psi.real, psi.imag)))
