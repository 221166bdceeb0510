"""Newton's method for a nonlinear state, alone or on a curve of states. Everything here is collective.

The FFT inverse of the background preconditions on the right. A product then costs one round trip, and the
Jacobian is the identity plus a compact operator on any grid. The energy, where a mass is held, and the value
along a curve are two more unknowns, which border that operator.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..parallel.collective import total
from .gmres import Gmres
from .sliding import Sliding
from .space import Space

# Is told how the work goes, at least about once a second, and raises StopRequested to end it.
Heartbeat = Callable[[str], None]

_MOST_STEPS = 80
# Newton's method gives up after so many steps that have not halved the least misfit, or so many products
# that have not divided it by a hundred.
_PATIENCE, _PATIENCE_IF_CLOSE, _PATIENT_PRODUCTS = 8, 2, 1200
# As a share of the state's norm.
_LONGEST_STEP = 0.3
# The share of its misfit that a step's linear solve leaves is that misfit, within these bounds.
_LOOSEST_SOLVE, _TIGHTEST_SOLVE = 0.03, 1e-4
# A state is kept at this misfit, relative to its terms, if round-off allows no less.
_ROUND_OFF = 1e-7
# The length of the difference along a curve, in the curve's unit.
_DIFFERENCE = 1e-6


class Goal(NamedTuple):
    """An equation, with the energy E of ψ exp(−iEt). If there is a mass, that is held and E is a guess."""

    space: Space
    energy: float | None
    mass: float | None = None


@dataclass
class State:
    """A field with its energy, and on a curve its value there. A direction has the same three parts."""

    psi: np.ndarray
    energy: float
    value: float = 0.0

    def copy(self) -> "State":
        return State(self.psi.copy(), self.energy, self.value)

    def move(self, direction: "State", length: float) -> None:
        self.psi += length * direction.psi
        self.energy += length * direction.energy
        self.value += length * direction.value


class Curve(NamedTuple):
    """The goals for the values of one number. A change by `unit` counts like one of the whole field.

    middle: differences are taken towards this value, since those beyond the ends may not be allowed.
    """

    goal_at: Callable[[float], Goal]
    unit: float
    middle: float

    def difference(self, value: float) -> float:
        """A change that is small beside the unit and, unless that is nearly zero, beside the value."""
        length = _DIFFERENCE * min(self.unit, max(abs(value), 1e-5 * self.unit))
        return math.copysign(max(length, 1e3 * math.ulp(value)), self.middle - value)

    def product(self, first: State, second: State, at: State) -> float:
        """The inner product of two directions at a state, which defines the arclength."""
        space = self.goal_at(at.value).space
        of_fields = space.inner(first.psi, second.psi).real / space.norm(at.psi) ** 2
        return of_fields + first.value * second.value / self.unit**2


class Newton:
    """Of the last solve it keeps the least `misfit`, relative to the terms that hold the state together, and
    whether it `is_exhausted`: that is, GMRES is what failed.
    """

    def __init__(self, space: Space, tolerance: float, largest_basis: int, heartbeat: Heartbeat) -> None:
        self.heartbeat, self._tolerance, self.misfit = heartbeat, tolerance, math.inf
        self.is_exhausted = False
        self.gmres = Gmres(space.comm, 2 * math.prod(space.shape) + 2, largest_basis)

    def solve(self, state: State, goal: Goal, *, is_close: bool = False) -> bool:
        """Improve the state in place, and tell whether it has reached the tolerance.

        is_close: it comes from a short step along a curve, so give up early and do not let it slide.
        """
        return self._iterate(
            state, lambda: _Linearised(state, goal), None if is_close else Sliding(goal.space)
        )

    def solve_across(self, state: State, curve: Curve, direction: State) -> bool:
        """For a close state with the value free, moving only at right angles to `direction`."""
        return self._iterate(
            state, lambda: _Linearised(state, curve.goal_at(state.value), curve, direction), None
        )

    def tangent(self, state: State, curve: Curve, roughly: State, accuracy: float) -> State:
        """The curve's direction at one of its states, of length one and on the side of `roughly`."""
        with np.errstate(all="ignore"):
            system = _Linearised(state, curve.goal_at(state.value), curve, roughly)
            system.rhs[:] = 0
            system.rhs[-1] = system.space.comm.rank == 0
            tangent = self._solved(system, accuracy, "finding the family's direction")
            tangent.move(tangent, 1 / np.sqrt(curve.product(tangent, tangent, state)) - 1)
        return tangent

    def _solved(self, system: "_Linearised", goal: float, status: str) -> State:
        solution, _ = self.gmres.solve(system.apply, system.rhs, goal, lambda: self.heartbeat(status))
        return system.change(solution)

    def _iterate(self, state: State, linearise: Callable[[], "_Linearised"], sliding: Sliding | None) -> bool:
        self.misfit, self.is_exhausted = math.inf, False
        progress, leap = (math.inf, 0), (math.inf, self.gmres.products)
        with np.errstate(all="ignore"):
            for step in range(_MOST_STEPS):
                system = linearise()
                space, misfit = system.space, system.misfit
                asked = self._tolerance * space.unit * space.weights.min() / system.rate
                wanted = min(asked, self._tolerance)
                is_stuck = not misfit < 0.5 * progress[0]
                self.misfit = min(self.misfit, misfit)
                if misfit <= wanted or (is_stuck and misfit <= min(asked, _ROUND_OFF)):
                    return True
                if not is_stuck:
                    progress = misfit, step
                if misfit < 0.01 * leap[0]:
                    leap = misfit, self.gmres.products
                self.is_exhausted = self.gmres.products - leap[1] > _PATIENT_PRODUCTS
                if (
                    self.is_exhausted
                    or step - progress[1] >= (_PATIENCE if sliding else _PATIENCE_IF_CLOSE)
                    or not math.isfinite(misfit)
                ):
                    break
                if self._step(state, system, wanted, sliding):
                    progress, leap = (math.inf, step), (math.inf, self.gmres.products)
                del system
        return False

    def _step(self, state: State, system: "_Linearised", wanted: float, sliding: Sliding | None) -> bool:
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
        return _Linearised(state, goal).misfit


class _Linearised:
    """The equations of one Newton step, scaled so that unknowns and equations are of order one.

    A vector is a field's real numbers, and then on rank 0 two more: for the energy and for the value.
    """

    def __init__(
        self, state: State, goal: Goal, curve: Curve | None = None, across: State | None = None
    ) -> None:
        self.space = space = goal.space
        self._state, self._holds_mass, self._curve, self._across = state, bool(goal.mass), curve, across
        if not goal.mass and goal.energy is not None:
            state.energy = goal.energy
        self.norm, self._work = np.float64(space.norm(state.psi)), space.new()
        space.apply_rest(self._work, state.psi)
        self._work -= space.offset * state.psi
        # The size of the terms that hold the state together, as an energy.
        self.rate = space.weighted_norm(self._work) / self.norm
        is_bound = space.is_in_gap(state.energy)
        self._z = space.shift_for(state.energy, self.rate * (0.02 if is_bound else 1))
        self._scale = space.weights * math.sqrt(space.field.grid.cell_volume) / (self.rate * self.norm)
        self._rest = space.linearised(state.psi)
        self.rhs = self._negative_misfit(goal)
        self.misfit = self.length(self.rhs)
        if curve:
            self._border(curve)

    def _border(self, curve: Curve) -> None:
        """Set the value's column, of length one."""
        value = self._state.value
        difference = curve.difference(value)
        neighbour = curve.goal_at(value + difference)
        column = self.rhs - self._negative_misfit(neighbour)
        if neighbour.space.equation.epsilon != self.space.equation.epsilon:
            # Terms in 1/ε cancel, and would leave the error of a difference of first order.
            column = (
                2 * column - (self.rhs - self._negative_misfit(curve.goal_at(value + 2 * difference))) / 2
            )
        length = self.length(column) or _DIFFERENCE
        self._column, self._value_scale = column / length, difference / length

    def remove_forces(self, sliding: Sliding, least: float) -> float:
        """From the right-hand side. Returns how much of the misfit they made."""
        field, unit = self._field(self.rhs), self.rate * self.norm
        field /= -self._scale
        sliding.remove_forces(self._state.psi, self._state.energy, field, self.rate, least * unit)
        field *= -self._scale
        return sliding.pull / unit

    def length(self, vector: np.ndarray) -> float:
        return math.sqrt(total(self.space.comm, vector @ vector))

    def _field(self, vector: np.ndarray) -> np.ndarray:
        return vector[:-2].view(complex).reshape(self.space.shape)

    def _negative_misfit(self, goal: Goal) -> np.ndarray:
        vector, state = np.zeros(2 * self._work.size + 2), self._state
        field = self._field(vector)
        goal.space.apply(field, state.psi, state.energy if goal.mass or goal.energy is None else goal.energy)
        field *= -self._scale
        if goal.mass and self.space.comm.rank == 0:
            vector[-2] = np.log(math.sqrt(goal.mass) / self.norm)
        return vector

    def _unscaled(self, vector: np.ndarray) -> State:
        """The change that a vector stands for. Its field is the work space's own array."""
        of_energy, of_value = total(self.space.comm, vector[-2:])
        np.multiply(self._field(vector), 1 / self._scale, out=self._work)
        return State(
            self.space.solve_background(self._work, self._z),
            of_energy * self.rate if self._holds_mass else 0.0,
            of_value * self._value_scale if self._curve else 0.0,
        )

    def change(self, vector: np.ndarray) -> State:
        """Without the part that only turns the phase."""
        change, psi = self._unscaled(vector).copy(), self._state.psi
        change.psi -= 1j * self.space.inner(psi, change.psi).imag / self.norm**2 * psi
        return change

    def apply(self, target: np.ndarray, vector: np.ndarray) -> None:
        space, state, change, field = self.space, self._state, self._unscaled(vector), self._field(target)
        self._rest(field, change.psi)
        field += self._work
        field += np.multiply(change.psi, self._z - state.energy, out=self._work)
        borders = [0.0, 0.0]
        if self._holds_mass:
            field -= np.multiply(state.psi, change.energy, out=self._work)
            borders[0] = space.inner(state.psi, change.psi).real / self.norm**2
        field *= self._scale
        if self._curve and self._across:
            borders[1] = space.inner(self._across.psi, change.psi).real / self.norm**2
            borders[1] += self._across.value * change.value / self._curve.unit**2
        target[-2:] = borders if space.comm.rank == 0 else 0
        if self._curve:
            target += change.value / self._value_scale * self._column
