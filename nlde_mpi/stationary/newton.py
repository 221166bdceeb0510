"""Newton's method for a nonlinear state, alone or on a curve of states. Everything here is collective."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .gmres import Gmres
from .goal import Curve, Goal, Heartbeat, State
from .linearised import Linearised
from .sliding import Sliding
from .space import Space

_MOST_STEPS = 80
# Newton's method gives up after so many steps that have not halved the least misfit, or so many products
# that have not divided it by a hundred.
_PATIENCE, _PATIENCE_IF_CLOSE, _PATIENT_PRODUCTS = 8, 3, 1200
# As a share of the state's norm.
_LONGEST_STEP = 0.3
# The share of its misfit that a step's linear solve leaves is that misfit, within these bounds.
_LOOSEST_SOLVE, _TIGHTEST_SOLVE = 0.03, 1e-4
# A state of this misfit is kept if none better comes. What is left is round-off, or the grid's faint pull on
# the direction of its spin or its axes.
_NEARLY = 1e-6


class Outcome(NamedTuple):
    """misfit: the least, relative to the terms that hold the state together.
    is_exhausted: whether GMRES is what failed.
    moved: how far the wave has slid.
    """

    is_found: bool
    misfit: float
    is_exhausted: bool
    moved: np.ndarray


class _Progress:
    """The best of a solve since its start or its last move."""

    def __init__(self, products: int) -> None:
        self.least, self.idle_steps, self.is_exhausted = math.inf, 0, False
        self.nearly: State | None = None
        self._leap = math.inf, products

    def note(self, state: State, misfit: float, products: int) -> None:
        self.idle_steps = 0 if misfit < 0.5 * self.least else self.idle_steps + 1
        if misfit < min(self.least, _NEARLY):
            self.nearly = state.copy()
        if products - self._leap[1] > _PATIENT_PRODUCTS / 2:
            # GMRES labours, so more is amiss than one faint pull.
            self.nearly = None
        if misfit < 0.01 * self._leap[0]:
            self._leap = misfit, products
        self.least, self.is_exhausted = min(self.least, misfit), products - self._leap[1] > _PATIENT_PRODUCTS


class Newton:
    """Its solves improve a state in place."""

    def __init__(self, space: Space, tolerance: float, largest_basis: int, heartbeat: Heartbeat) -> None:
        self.heartbeat, self._tolerance = heartbeat, tolerance
        self._gmres = Gmres(space.comm, 2 * math.prod(space.shape) + 2, largest_basis)

    def solve(self, state: State, goal: Goal) -> Outcome:
        return self._iterate(state, lambda: Linearised(state, goal), Sliding(goal.space), _PATIENCE)

    def correct(self, state: State, curve: Curve, direction: State | None) -> Outcome:
        """After a short step along a curve: at its value, or else at right angles to a direction."""

        def linearise() -> Linearised:
            return Linearised(state, curve.goal_at(state.value), curve if direction else None, direction)

        # Among potentials the position is a part of the curve, and may have folds of its own.
        space = curve.goal_at(state.value).space
        return self._iterate(
            state, linearise, None if space.variation else Sliding(space), _PATIENCE_IF_CLOSE
        )

    def tangent(self, state: State, curve: Curve, roughly: State, accuracy: float) -> State:
        """The curve's direction at one of its states, of length one and on the side of `roughly`."""
        with np.errstate(all="ignore"):
            system = Linearised(state, curve.goal_at(state.value), curve, roughly)
            system.rhs[:] = 0
            system.rhs[-1] = system.space.comm.rank == 0
            tangent = self._solved(system, accuracy, "finding the family's direction")
            tangent.move(tangent, 1 / np.sqrt(curve.product(tangent, tangent, state)) - 1)
        return tangent

    def _solved(self, system: Linearised, goal: float, status: str) -> State:
        solution, _ = self._gmres.solve(system.apply, system.rhs, goal, lambda: self.heartbeat(status))
        return system.change(solution)

    def _iterate(
        self, state: State, linearise: Callable[[], Linearised], sliding: Sliding | None, patience: int
    ) -> Outcome:
        progress, moved = _Progress(self._gmres.products), sliding.moved if sliding else np.zeros(3)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                system = linearise()
                # The column of residuals must keep the tolerance too.
                wanted = self._tolerance * min(
                    1.0, system.space.unit * system.space.weights.min() / system.rate
                )
                if system.misfit <= wanted:
                    return Outcome(True, system.misfit, False, moved)
                progress.note(state, system.misfit, self._gmres.products)
                is_idle = progress.idle_steps >= (_PATIENCE_IF_CLOSE if progress.nearly else patience)
                if is_idle or progress.is_exhausted or not math.isfinite(system.misfit):
                    break
                if self._step(state, system, wanted, sliding):
                    progress = _Progress(self._gmres.products)
                del system
        if nearly := progress.nearly:
            state.psi, state.energy, state.value = nearly.psi, nearly.energy, nearly.value
        return Outcome(bool(nearly), progress.least, progress.is_exhausted, moved)

    def _step(self, state: State, system: Linearised, wanted: float, sliding: Sliding | None) -> bool:
        """Tells whether it has only moved the wave."""
        misfit, share = system.misfit, min(_LOOSEST_SOLVE, max(_TIGHTEST_SOLVE, system.misfit))
        if sliding and (pull := system.remove_forces(sliding, 0.2 * wanted)):
            misfit = system.length(system.rhs)
            # A closer solve would seek the move again in what is left of the forces.
            share = max(10 * _TIGHTEST_SOLVE, min(_LOOSEST_SOLVE, max(misfit, 0.3 * pull / misfit)))
            if misfit < pull:
                sliding.move(state.psi)
                return True
        change = self._solved(system, max(0.3 * wanted, share * misfit), f"residual {system.misfit:.1e}")
        state.move(change, min(1.0, _LONGEST_STEP * system.norm / system.space.norm(change.psi)))
        return False


def relative_misfit(state: State, goal: Goal) -> float:
    with np.errstate(all="ignore"):
        return Linearised(state, goal).misfit
