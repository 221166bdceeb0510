"""From a rough guess towards the simplest state of its symmetry. Everything here is collective.

Each sweep goes down the misfit, preconditioned by the background, and then restores the mass, or the
amplitude that has the energy. With steps of length one that is spectral renormalisation. Unlike Newton's
method, it is repelled by states with more nodes.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from .goal import Goal, Heartbeat, State
from .space import Space

MOST_SWEEPS = 400
# Sweeps end at this relative misfit. Among potentials, levels lie closer and it takes less to tell them
# apart.
_SMOOTH, _SMOOTH_AMONG_POTENTIALS = 0.01, 2e-4
# They also end after so many without a new least misfit.
_PATIENCE, _PATIENCE_AMONG_POTENTIALS = 10, 60
# The most that a sweep changes, as a share of the field; and the longest step.
_LARGEST_CHANGE, _LONGEST_STEP = 0.7, 30.0
# So small a factor leaves only the linear terms.
_TINY = 2.0**-120
# With a gap below this share of the potentials, there are no large components to speak of.
_NARROWEST_GAP = 0.2


def can_relax(space: Space) -> bool:
    return space.gap > _NARROWEST_GAP * space.variation


def shift_in_gap(space: Space, energy: float | None) -> float:
    """The real z whose background damps both the highest modes and the highest potentials."""
    longest_wave = space.kinetic_energy(math.tau / max(space.field.grid.lengths))
    depth = 0.0 if energy is None else space.depth_at(energy)
    distance = min(max(abs(depth), space.variation, 0.1 * longest_wave), space.gap)
    if space.gap < depth < 2 * space.gap - space.variation:
        distance = depth
    return space.edge - space.offset - space.outward * distance


def relax(state: State, goal: Goal, sweeps: int, heartbeat: Heartbeat) -> bool:
    """Improve the state in place, and tell whether some amplitude of it has the goal's mass or energy."""
    with np.errstate(all="ignore"):
        return _Relaxation(state, goal).run(sweeps, heartbeat)


def nonlinear_shift(
    space: Space, psi: np.ndarray, work: np.ndarray
) -> tuple[float, Callable[[float], float]]:
    """The mean of W's linear part, and by how much the rest moves that for 2^exponent times the field."""
    mass = np.float64(space.norm(psi) ** 2)

    def mean(factor: float) -> float:
        space.apply_local(work, psi, factor)
        return float(space.inner(psi, work).real / (factor * mass))

    linear, of_fields = mean(_TINY), 0.0
    if space.fields:
        work[...] = 0
        space.add_fields(work, psi)
        of_fields = float(space.inner(psi, work).real / mass)
    return linear, lambda exponent: mean(2.0**exponent) - linear + np.float64(4) ** exponent * of_fields


def weakest_exponent(reach: Callable[[float], float]) -> tuple[float, bool]:
    """The least exponent at which `reach`, which starts from zero, is one; or else where it comes nearest."""
    exponent = 0.0
    while exponent > -400 and not max(abs(reach(exponent)), abs(reach(exponent - 1))) < 1:
        exponent -= 3
    exponent -= 1
    best = here = reach(exponent)
    nearest = exponent
    for _ in range(60):
        # Long strides where the terms are far too weak or too strong, and short ones where they may turn.
        stride = 0.4 if 0.1 < here < 1 else 8.0 if abs(here) < 1e-12 else 1.0
        if (there := reach(exponent + stride)) >= 1:
            return brentq(lambda each: min(reach(each), 4) - 1, exponent, exponent + stride, xtol=1e-6), True
        exponent, here = exponent + stride, there
        if here > best:
            best, nearest = here, exponent
        if not here > -1e6:
            break
    while best <= 0 and nearest > -400 and abs(reach(nearest)) > 1e-3:
        nearest -= 2
    return nearest, False


class _Relaxation:
    """Beside ψ it keeps u = (B − offset − z) ψ, so that a sweep costs one round trip."""

    def __init__(self, state: State, goal: Goal) -> None:
        self._state, self._goal, self._space = state, goal, goal.space
        self._z = shift_in_gap(goal.space, goal.energy)
        self._u, self._misfit = goal.space.apply_background(state.psi, self._z).copy(), goal.space.new()

    def run(self, sweeps: int, heartbeat: Heartbeat) -> bool:
        space, state, u, misfit = self._space, self._state, self._u, self._misfit
        smooth, patience = (
            (_SMOOTH_AMONG_POTENTIALS, _PATIENCE_AMONG_POTENTIALS)
            if space.variation
            else (_SMOOTH, _PATIENCE)
        )
        last, step, least = space.new(), 1.0, (math.inf, 0)
        is_bound = self._rescale()
        for sweep in range(sweeps):
            self._find_misfit()
            size = float(space.weighted_norm(misfit) / np.float64(space.weighted_norm(u)))
            heartbeat(f"residual {size:.1e}")
            least = min(least, (size, sweep))
            if not size > smooth or sweep - least[1] > patience:
                break
            step = self._step_length(step, last) if sweep else 1.0
            step = min(step, _LARGEST_CHANGE / size)
            last[...] = misfit
            misfit *= step
            u -= misfit
            state.psi[...] = space.solve_background(u, self._z)
            is_bound = self._rescale()
        return is_bound

    def _step_length(self, step: float, last: np.ndarray) -> float:
        """Barzilai and Borwein's: the inverse of the curvature along the last step."""
        space = self._space
        last *= space.weights
        change = last - space.weights * self._misfit
        ratio = float(space.inner(last, change).real / np.float64(space.norm(change) ** 2))
        return min(step * ratio if ratio > 0 else 2 * step, _LONGEST_STEP if space.variation else 1.5)

    def _find_misfit(self) -> None:
        space, state = self._space, self._state
        z = shift_in_gap(space, state.energy if self._goal.mass else self._goal.energy)
        if z != self._z:
            self._u += (self._z - z) * state.psi
            self._z = z
        space.apply_rest(self._misfit, state.psi)
        self._misfit += self._u
        self._misfit += np.multiply(state.psi, z - state.energy, out=space.field.values)

    def _rescale(self) -> bool:
        """To the mass, or else to the weakest amplitude that has the energy. It sets the mean energy."""
        space, state, goal = self._space, self._state, self._goal
        mass = space.norm(state.psi) ** 2
        if not 0 < mass < math.inf:
            return False
        linear, shift = nonlinear_shift(space, state.psi, self._misfit)
        linear += space.inner(state.psi, self._u).real / mass + self._z
        if goal.mass:
            exponent, is_bound = math.log2(goal.mass / mass) / 2, True
        else:
            assert goal.energy is not None
            wanted = np.float64(goal.energy - linear)
            exponent, is_bound = weakest_exponent(lambda each: float(shift(each) / wanted))
        state.energy = float(linear + shift(exponent))
        state.psi *= 2.0**exponent
        self._u *= 2.0**exponent
        return is_bound and math.isfinite(state.energy)
