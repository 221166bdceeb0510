"""The linear equations of one Newton step. Everything here is collective.

The FFT inverse of the background preconditions on the right. A product then costs one round trip, and the
Jacobian is the identity plus a compact operator on any grid. The energy, where a mass is held, and the value
along a curve are two more unknowns, which border that operator.
"""

import math
from typing import cast

import numpy as np

from ..parallel.collective import total
from .goal import Curve, Goal, State
from .sliding import Sliding

# The background stays this share of the terms away from singular, in the gap and among the free waves.
_MARGIN_IN_GAP, _MARGIN = 0.02, 1.0


class Linearised:
    """They are scaled so that unknowns and equations are of order one.

    A vector is a field's real numbers, and then on rank 0 two more: for the energy and for the value.
    """

    def __init__(
        self, state: State, goal: Goal, curve: Curve | None = None, across: State | None = None
    ) -> None:
        self.space = space = goal.space
        self._state, self._holds_mass, self._curve, self._across = state, bool(goal.mass), curve, across
        if not goal.mass and goal.energy is not None:
            state.energy = goal.energy
        # A NumPy number, so that a zero field gives nan and is reported as a state that was not found.
        self.norm, self._work = cast(float, np.float64(space.norm(state.psi))), space.new()
        space.apply_rest(self._work, state.psi)
        self._work -= space.offset * state.psi
        # The size of the terms that hold the state together, as an energy.
        self.rate = space.weighted_norm(self._work) / self.norm
        is_bound = space.is_in_gap(state.energy)
        self._z = space.shift_for(state.energy, self.rate * (_MARGIN_IN_GAP if is_bound else _MARGIN))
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
        length = self.length(column) or 1.0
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
