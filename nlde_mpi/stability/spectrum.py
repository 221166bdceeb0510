"""From a stationary state to its spectrum and a verdict. Collective.

The search runs with an absorbing layer and a filter. What it finds is then refined without them, or, if it
radiates, with a weaker layer, and a mode that moves much in that is marked.
"""

import math
from collections.abc import Callable

import numpy as np

from ..stationary.space import Space
from .damping import Damping, marginals
from .flow import Flow
from .gap import search_gap
from .growing import Goal, KrylovSearch, search_matrix
from .linearisation import Linearisation
from .modes import BOX, GRID, Mode, Spectrum, in_order
from .plane_waves import PlaneWave, carrier_of
from .projection import Projection, combination
from .refinement import Eigenpair, basis_of, refined, residual_of, ritz_values
from .settings import Stability
from .shifted import Shifted
from .symmetries import uniform_axes, without_symmetries

# Up to so many real unknowns, a matrix is fastest, and its Schur form takes about a second.
MOST_DENSE = 800
# The growth rate to be seen by default, as a share of the nonlinear rate, by the grid's dimension.
_SOUGHT = {1: 1 / 300, 2: 1 / 100, 3: 1 / 8}
# Growth below this share of the nonlinear rate is the square root of round-off.
_FLOOR = 1e-5
# Where two eigenvalues meet, an error δ in the flow moves them by √δ. A mode's error is this many times below
# the flow's bound on it, which in turn is never above the next.
_SLACK, _WORST_ACCURACY = 10, 1e-3
# The layer should damp the state this many times more slowly than the growth that is sought. A mode may be
# wider than the state, and is taken to lose up to so many times more.
_GENTLE, _WIDER = 30, 3
# A mode has died out in the layer's width if its growth alone takes so many powers of e from it there.
_DIED_OUT = 4
# The layer in which radiating modes are refined, as a share of the search's.
_WEAKER = 0.5
# A mode is marked if its growth rate changes by this share with the layer, or if this share of it is in the
# highest modes; one that does not grow, if this share is at the edge.
_MOST_CHANGE, _MOST_IN_HIGH_MODES, _MOST_AT_EDGE = 0.3, 0.1, 0.01
# Above this residual, relative to the growth rate or else to the nonlinear rate, Newton's method found no mode.
_CONVERGED = 1e-4


def find_spectrum(
    space: Space,
    psi: np.ndarray,
    energy: float,
    settings: Stability,
    periodic_axes: str = "",
    should_stop: Callable[[], bool] = lambda: False,
    say: Callable[[str], None] = lambda _: None,
) -> Spectrum:
    """The spectrum of the state ψ, whose energy is counted from `space.origin`.

    periodic_axes: those that get no layer, besides any that the state fills.
    should_stop: collective, and asked about once a second. If it says so, `StopRequested` is raised.
    say: is told of progress.
    """
    if space.equation.is_linear:
        return Spectrum((), 0.0)
    linear = Linearisation(space, psi, energy, should_stop)
    floor = max(_FLOOR * linear.rate, 3 * math.sqrt(linear.state_error * linear.rate))
    if linear.rate <= floor:
        # Only the nonlinearity can make a mode grow, and here it is as weak as the state's error.
        return Spectrum((), floor)
    sought = max(floor, settings.smallest_growth_rate or _SOUGHT[space.field.grid.dimension] * linear.rate)
    damping = Damping(linear, periodic_axes, sought / _GENTLE)
    carrier = carrier_of(damping.power)
    if carrier is not None and len(uniform_axes(linear)) == len(carrier):
        return Spectrum(in_order(PlaneWave(linear, carrier).modes(settings, floor)), floor)
    goal = Goal(floor, sought, settings.smallest_growth_rate is not None, 2 * settings.most_modes)
    return _Analysis(linear, damping, goal).spectrum(settings, say)


class _Analysis:
    def __init__(self, linear: Linearisation, damping: Damping, goal: Goal) -> None:
        self._linear, self._damping, self._goal = linear, damping, goal
        self._symmetries, hidden = without_symmetries(linear, damping)
        # Each reason why a mode could have been missed, as the fastest growth that it could hide.
        self._limits = [hidden, _WIDER * damping.loss]

    def spectrum(self, settings: Stability, say: Callable[[str], None]) -> Spectrum:
        linear, damping = self._linear, self._damping
        candidates, band = self._candidates(say)
        values = [each.value for each in candidates]
        bound = [part for each in candidates if self._is_bound(each.value) for part in each.parts]
        radiating = [part for each in candidates if not self._is_bound(each.value) for part in each.parts]
        del candidates
        if settings.gap_modes:
            say("looking for modes in the gap")
            bound = basis_of(linear, bound)
            search_gap(linear, self._symmetries.with_found(bound), damping.gap, len(bound) + 2 * settings.most_modes)
        if bound or radiating:
            say("refining the modes")
        modes = self._modes(bound, None, values)
        if radiating:
            # A layer that is stronger than the radiation needs only reflects more of it.
            speed = damping.speed_at(max(abs(value - 1j * damping.gap) for value in values))
            modes += self._modes(radiating, _WEAKER * min(1, speed / damping.speed) * damping.layer_rates(), values)
        oscillating = [mode for mode in modes if not mode.growth_rate and mode.oscillation < damping.gap]
        growing = [mode for mode in modes if mode.growth_rate]
        limit = max([*self._limits, *(mode.growth_rate for mode in growing if mode.mark == BOX)])
        listed = in_order(growing) + in_order(oscillating)[: settings.most_modes * settings.gap_modes]
        return Spectrum(listed, limit, band, damping.gap)

    def _candidates(self, say: Callable[[str], None]) -> tuple[list[Eigenpair], float]:
        """The growing modes of the damped flow, and the oscillation up to which they were sought."""
        linear, goal, projection = self._linear, self._goal, self._symmetries.with_found([])
        is_small = linear.unknowns <= MOST_DENSE
        accuracy = _SLACK * ((goal.floor if is_small else goal.rate) / linear.rate) ** 2
        flow = Flow(linear, self._damping, projection, min(accuracy, _WORST_ACCURACY))
        if is_small:
            self._limits.append(search_matrix(linear, flow, projection, goal))
        else:
            self._limits.append(KrylovSearch(linear, flow, projection, goal).run(say))
        found, projection.found = projection.found, []
        basis = basis_of(linear, map(flow.smooth, found))
        images = (flow.advance(each.copy(), 1) for each in basis)
        candidates = [
            Eigenpair(flow.eigenvalue(multiplier), [combination(basis, each) for each in weights])
            for multiplier, weights in (ritz_values(linear, basis, images) if basis else [])
        ]
        return candidates, math.inf if is_small else flow.band

    def _is_bound(self, value: complex) -> bool:
        """Whether a mode decays in space so fast that the box's edge disturbs it less than a layer does."""
        damping = self._damping
        widths = (layer.width for layer in damping.layers.values())
        return value.imag < damping.gap + value.real or value.real * min(widths) > _DIED_OUT * damping.speed

    def _modes(self, vectors: list[np.ndarray], rates: np.ndarray | None, searched: list[complex]) -> list[Mode]:
        """searched: the eigenvalues with the search's layer."""
        linear, modes = self._linear, []
        whole = Shifted(linear, Projection(linear.comm), rates)
        for pair in refined(linear, self._symmetries, vectors, rates):
            linear.heed_stop()
            value = pair.value
            before = min(searched, key=lambda each: abs(each - value), default=value)
            grows = value.real > self._goal.floor
            if pair.residual > _CONVERGED * (value.real if grows else linear.rate):
                self._limits.append(before.real if searched else abs(value.real))
            elif value.real > -self._goal.floor and abs(value) > self._goal.floor:
                change = abs(value.real - before.real) if grows else 0.0
                mark = self._mark(pair, grows, change)
                residual = residual_of(whole, pair)
                modes.append(Mode(value.real if grows else 0.0, value.imag, residual, mark, change, pair.parts.copy))
        return modes

    def _mark(self, pair: Eigenpair, grows: bool, change: float) -> str:
        at_edge, in_high_modes = self._damping.shares(*marginals(self._linear.space, pair.parts))
        if in_high_modes > _MOST_IN_HIGH_MODES:
            return GRID
        if grows:
            return BOX if pair.value.imag >= self._damping.gap and change > _MOST_CHANGE * pair.value.real else ""
        return BOX if at_edge > _MOST_AT_EDGE else ""
