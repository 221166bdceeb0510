"""From a stationary state to its spectrum and a verdict. Collective.

The search runs with an absorbing layer and a filter. What it finds is then refined without them, or, if it
radiates, with a weaker layer, and a mode that moves much in that is marked.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..stationary.space import Space
from .damping import Damping, marginals
from .flow import Flow, noise
from .gap import search_gap
from .growing import Goal, KrylovSearch, search_matrix
from .limits import TOLERATED, Limit, findings_of
from .linearisation import Linearisation
from .modes import BOX, GRID, Mode, Spectrum, in_order
from .plane_waves import PlaneWave, carrier_of
from .projection import Projection, combination, overlaps
from .refinement import Eigenpair, basis_of, refined, residual_of, ritz_values
from .settings import Stability
from .shifted import Shifted
from .symmetries import uniform_axes, without_symmetries

# Up to so many real unknowns, a matrix is fastest, and its Schur form takes about a second.
MOST_DENSE = 800
# The growth rate to be seen by default, as a share of the nonlinear rate, by the grid's dimension.
_SOUGHT = {1: 1 / 300, 2: 1 / 100, 3: 1 / 8}
# Growth below this share of the nonlinear rate is the square root of round-off. The square root of the
# state's error counts so many times.
_FLOOR, _SAFETY = 1e-5, 3
# Where two eigenvalues meet, an error δ in the flow moves them by √δ. A mode's error is this many times below
# the flow's bound on it, which in turn is never above the next.
_SLACK, _WORST_ACCURACY = 10, 0.02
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
# What the layer reflects can make a radiating mode grow at up to this share of the nonlinear rate.
_FAINT = 1e-4
# The edge moves a bound mode by up to this many times its share there, in nonlinear rates.
_EDGE_EFFECT = 10
# A residual must be below this share of the growth rate to prove growth, or of the oscillation to show a
# mode.
_CONVERGED = 0.03


def find_spectrum(
    space: Space,
    psi: np.ndarray,
    energy: float,
    settings: Stability,
    periodic_axes: str = "",
    should_stop: Callable[[], bool] = lambda: False,
    say: Callable[[str], None] = lambda _: None,
    spare_fields: float = 0,
) -> Spectrum:
    """The spectrum of the state ψ, whose energy is counted from `space.origin`.

    periodic_axes: those that get no layer, besides any that the state fills.
    should_stop: collective, and asked about once a second. If it says so, `StopRequested` is raised.
    say: is told of progress.
    spare_fields: the memory that a solver may take beyond the usual, if it stalls.
    """
    if space.equation.is_linear:
        return Spectrum((), 0.0)
    linear = Linearisation(space, psi, energy, should_stop, spare_fields)
    floor = max(_FLOOR * linear.rate, _SAFETY * math.sqrt(linear.state_error * linear.rate))
    wanted = settings.smallest_growth_rate
    sought = wanted or _SOUGHT[space.field.grid.dimension] * linear.rate
    limits, tolerated = (
        dict.fromkeys(Limit, 0.0) | {Limit.STATE: floor},
        wanted or min(TOLERATED * sought, linear.rate / 2),
    )
    if floor < linear.rate:
        goal = Goal(floor, max(floor, sought), wanted is not None, settings.most_modes)
        spectrum = _Analysis(linear, periodic_axes, goal, limits).spectrum(settings, say)
    else:
        # Only the nonlinearity can make a mode grow, and here it is as weak as the state's error.
        spectrum, limits[Limit.STATE] = Spectrum((), 0.0), linear.peak_rate
    marked = (mode.growth_rate for mode in spectrum.modes if mode.mark)
    limits[Limit.UNSETTLED] = max([limits[Limit.UNSETTLED], *marked])
    if not wanted:
        tolerated = max(tolerated, spectrum.growth_rate / 2)
    warnings = findings_of(limits, tolerated, spectrum.growing)
    return replace(spectrum, smallest_growth_rate=max(limits.values()), warnings=warnings)


class _Analysis:
    """It adds to `limits` the fastest growth that each of its means could hide."""

    def __init__(
        self, linear: Linearisation, periodic_axes: str, goal: Goal, limits: dict[Limit, float]
    ) -> None:
        self._linear, self._goal, self._limits = linear, goal, limits
        self._damping = Damping(linear, periodic_axes, goal.rate / _GENTLE)

    def spectrum(self, settings: Stability, say: Callable[[str], None]) -> Spectrum:
        linear, damping, limits = self._linear, self._damping, self._limits
        carrier = carrier_of(damping.power)
        if carrier is not None and len(uniform_axes(linear)) == len(carrier) and not linear.space.fields:
            return Spectrum(in_order(PlaneWave(linear, carrier).modes(settings, self._goal.floor)), 0.0)
        self._symmetries, limits[Limit.SYMMETRY] = without_symmetries(linear, damping)
        limits[Limit.LAYER], limits[Limit.FILTER] = _WIDER * damping.layer_loss, _WIDER * damping.filter_loss
        candidates, band = self._candidates(say)
        modes = in_order(self._refined(candidates, settings, say))
        growing = [mode for mode in modes if mode.growth_rate]
        in_gap = [mode for mode in modes if not mode.growth_rate and mode.oscillation < damping.gap]
        return Spectrum(
            (*growing, *in_gap[: settings.most_modes * settings.gap_modes]), 0.0, band, damping.gap
        )

    def _candidates(self, say: Callable[[str], None]) -> tuple[list[Eigenpair], float]:
        """The growing modes of the damped flow, and the oscillation up to which they were sought."""
        linear, goal, projection = self._linear, self._goal, self._symmetries.with_found([])
        is_small = linear.unknowns <= MOST_DENSE
        accuracy = _SLACK * ((goal.floor if is_small else goal.rate) / linear.rate) ** 2
        flow = Flow(linear, self._damping, projection, min(accuracy, _WORST_ACCURACY))
        if is_small:
            search_matrix(linear, flow, projection, goal.floor)
        else:
            search = KrylovSearch(linear, flow, projection, goal)
            seen = search.run(say)
            self._limits[Limit.MODES if search.is_cut_short else Limit.SEARCH] = seen
        found, projection.found = projection.found, []
        basis = basis_of(linear, map(flow.smooth, found))
        images = (flow.advance(each.copy(), 1) for each in basis)
        candidates = [
            Eigenpair(flow.eigenvalue(multiplier), [combination(basis, each) for each in weights])
            for multiplier, weights in (ritz_values(linear, basis, images) if basis else [])
        ]
        return candidates, math.inf if is_small else flow.band

    def _refined(
        self, candidates: list[Eigenpair], settings: Stability, say: Callable[[str], None]
    ) -> list[Mode]:
        linear, damping = self._linear, self._damping
        bound = [each for each in candidates if self._is_bound(each.value)]
        radiating = [each for each in candidates if not self._is_bound(each.value)]
        basis = basis_of(linear, (part for each in bound for part in each.parts))
        if settings.gap_modes:
            say("looking for modes in the gap")
            search_gap(
                linear, self._symmetries.with_found(basis), damping.gap, len(basis) + 2 * settings.most_modes
            )
        say("refining the modes")
        modes = self._modes(basis, None, [each.value for each in bound])
        if values := [each.value for each in radiating]:
            # A layer that is stronger than the radiation needs only reflects more of it.
            speed = damping.speed_at(max(abs(value - 1j * damping.gap) for value in values))
            rates = _WEAKER * min(1, speed / damping.speed) * damping.layer_rates()
            modes += self._modes([part for each in radiating for part in each.parts], rates, values)
        return modes

    def _is_bound(self, value: complex) -> bool:
        """Whether a mode decays in space so fast that the box's edge disturbs it less than a layer does."""
        damping = self._damping
        widths = (layer.width for layer in damping.layers.values())
        return value.imag < damping.gap + value.real or value.real * min(widths) > _DIED_OUT * damping.speed

    def _modes(
        self, vectors: list[np.ndarray], rates: np.ndarray | None, searched: list[complex]
    ) -> list[Mode]:
        """searched: the eigenvalues with the search's layer."""
        linear, goal, modes = self._linear, self._goal, []
        for pair in refined(linear, self._symmetries, vectors, rates):
            linear.heed_stop()
            value, grows = pair.value, pair.value.real > goal.floor
            before = min(searched, key=lambda each: abs(each - value), default=value).real
            change = abs(value.real - before) if grows else 0.0
            is_lost_in_error = grows and value.real < min(change, goal.rate)
            if is_lost_in_error or pair.residual > _CONVERGED * (value.real if grows else abs(value)):
                self._limits[Limit.UNSETTLED] = max(before, value.real, self._limits[Limit.UNSETTLED])
            elif value.real > -goal.floor and abs(value) > goal.floor:
                modes.append(self._mode(pair, rates, change))
        return modes

    def _mode(self, pair: Eigenpair, rates: np.ndarray | None, change: float) -> Mode:
        """change: of its growth rate, since the search."""
        linear, value = self._linear, pair.value
        growth_rate = value.real if value.real > self._goal.floor else 0.0
        at_edge, in_high_modes = self._damping.shares(*marginals(linear.space, pair.parts))
        if value.imag < self._damping.gap:
            # It was refined without a layer, so all that disturbs it is the edge.
            change = min(change, _EDGE_EFFECT * at_edge * linear.rate)
            feels_box = at_edge > _MOST_AT_EDGE and not growth_rate
        else:
            feels_box = change > _MOST_CHANGE * growth_rate or growth_rate < _FAINT * linear.rate
        mark = GRID if in_high_modes > _MOST_IN_HIGH_MODES else BOX if feels_box else ""
        residual = residual_of(Shifted(linear, Projection(linear.comm), rates), pair)
        return Mode(
            growth_rate, value.imag, residual, mark, change, parts=_normalised(linear, pair.parts).copy
        )


def _normalised(linear: Linearisation, parts: list[np.ndarray]) -> list[np.ndarray]:
    """In the public order, with a first part of mass 1 and a phase that does not depend on the ranks."""
    reference = noise(linear, 0)
    products = overlaps(linear.comm, parts, reference).real
    if len(parts) == 2:
        parts = [combination(parts, products), combination(parts, [-products[1], products[0]])]
    else:
        parts = [products[0] * parts[0]]
    size = linear.space.norm(parts[0])
    return [linear.field.block.by_component(np.divide(part, size, out=part)) for part in parts]
