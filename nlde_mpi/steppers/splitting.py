"""Time splitting into T, the free flow; W, that of the given functions; and F, that of the nonlinearity."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..operators import damping, gain, source
from ..parallel.block import Window
from ..parallel.field import Kernel
from ..physics.equation import Coupling, Equation
from ..physics.potentials import PotentialValues
from .base import Options, Stepper, TimeRule, transport_rate
from .weights import FOURTH_ORDER, Weights

# Backward stages make an absorber amplify. If its rate times the step exceeds this, it gets positive weights.
_STRONG_ABSORBER = 2
# Such weights at the times of the fourth-order splitting, which integrate cubics.
_ABSORBING = {FOURTH_ORDER: [share / 36 for share in (8, 5, 5, 5, 5, 8)]}


class Splitting(Stepper):
    """Free flows are put off until the next local flow, so that neighbouring ones merge."""

    conserves = frozenset({"mass"})
    can_absorb = can_be_single = True

    @classmethod
    def can_couple(cls, coupling: Coupling) -> bool:
        return True

    def _prepare(self) -> None:
        self._owed_time = self._owed_angle = self._owed_filtering = 0.0
        self._rates = self._filter_rates = None
        self._peak_rate = 0.0
        grid, epsilon, mass = self.field.grid, self.equation.epsilon, self.equation.rest_mass
        if absorber := self.options.absorber:
            self._unbooked["absorbed_mass"] = 0.0
            rates = partial(absorber.rates_for, self.equation, grid)
            self._rates = self.field.block.kernel_axes(rates)
            self._peak_rate = max(rates(axis).max() for axis in range(grid.dimension))
        if filter_ := self.options.filter:
            self._unbooked["filtered_mass"] = 0.0
            modes = self.field.decomposition.spectral
            self._filter_rates = modes.kernel_axes(partial(filter_.rates, grid, epsilon, rest_mass=mass))
        self.counters.update(self._unbooked)
        if self.equation.couplings:
            from ..fields.coupled import CoupledFields

            self.fields = CoupledFields(self.field, self.equation, self.local, self.options.absorber)
            self._peak_rate = max(self._peak_rate, self.fields.peak_rate)

    def close(self) -> None:
        if self.fields:
            self.fields.close()

    def _advance(self, times: Sequence[float], step: float) -> None:
        for start, end in itertools.pairwise(times):
            self._owed_filtering += step / 2
            self._step(start, end, step)
            self._owed_filtering += step / 2

    @abstractmethod
    def _step(self, start: float, end: float, step: float) -> None: ...

    def synchronise(self) -> None:
        self._pay_drift()
        self._book()

    def synchronise_and_read_modes(self, kernel: Kernel, *arguments: Any) -> None:
        if not self._owes_drift:
            super().synchronise_and_read_modes(kernel, *arguments)
            return
        flow, *constants = self._take_drift()

        def flow_and_read(tile: np.ndarray, window: Window, scale: float) -> None:
            flow(tile, window, scale, *constants)
            kernel(tile, window, 1.0, *arguments)

        self.field.in_fourier(flow_and_read)
        self._book()

    def _book(self) -> None:
        super()._book()
        if self.fields:
            self.fields.synchronise()

    def _drift(self, time: float, angle: float | None = None) -> None:
        """angle: that of the rest energy, where it is not rest_mass·time/ε²."""
        self._owed_time += time
        if self.fields:
            self.fields.drift(time)
        self._owed_angle += self._rest_angle(time) if angle is None else angle

    @property
    def _owes_drift(self) -> bool:
        return bool(self._owed_time or self._owed_angle)

    def _pay_drift(self) -> None:
        if self._owes_drift:
            self.field.in_fourier(*self._take_drift())

    def _take_drift(self) -> tuple:
        """The arguments of the pass that pays it."""
        flow = self._free_flow(self._owed_time, self._owed_angle)
        if self._filter_rates is not None and self._owed_filtering:
            factors = tuple(np.exp(-abs(self._owed_filtering) * rate) for rate in self._filter_rates)
            flow = self._filtered_flow, factors, *flow
        self._owed_time = self._owed_angle = self._owed_filtering = 0.0
        return flow

    def _filtered_flow(
        self, tile: np.ndarray, window: Window, scale: float, factors: tuple, flow: Any, *arguments: Any
    ) -> None:
        flow(tile, window, scale, *arguments)
        self._unbooked["filtered_mass"] += math.prod(self.field.grid.lengths) * damping.damp(
            tile, window, factors
        )

    def _kick(
        self,
        potentials: PotentialValues,
        time: float,
        before: float | None = None,
        absorb: float | None = None,
    ) -> None:
        """W for the time `before` (by default half), F for `time`, and W for the rest.

        absorb: the absorber's time, where it is not to follow W's.
        """
        self._pay_drift()
        first = time / 2 if before is None else before
        times = first, time - first
        absorbing = times if absorb is None else (absorb / 2, absorb / 2)
        enclosed = partial(self._enclosed, potentials, times, absorbing)
        if self.fields:
            self.fields.kick(potentials, time, before, absorbing, enclosed)
        else:
            self.field.in_space(*enclosed(self.local.flow(potentials, time, before)))
        self._update_source_scale(potentials, time)

    def _enclosed(
        self,
        potentials: PotentialValues,
        times: tuple,
        absorbing: tuple,
        flow: tuple,
        opens: bool = True,
        closes: bool = True,
    ) -> tuple:
        """The flow between two parts of those that change the mass, or beside only one of them."""
        first, second = times[0] * opens, times[1] * closes
        if potentials.gains:
            flow = self._gaining_flow, gain.amplify, potentials.gains, (first, second), *flow
        if potentials.sources:
            flow = self._gaining_flow, source.add, potentials.sources, (-1j * first, -1j * second), *flow
        if self._rates is not None:
            parts = absorbing[0] * opens, absorbing[1] * closes
            factors = [tuple(np.exp(-part * rate) for rate in self._rates) for part in parts]
            flow = self._damped_flow, factors, *flow
        return flow

    def _gaining_flow(
        self, tile: np.ndarray, window: Window, term: Kernel, arrays: tuple, parts: tuple, *inner: Any
    ) -> None:
        """The `inner` flow between two parts of that of the gain or the source."""
        flow, *arguments = inner
        added = term(tile, window, arrays, parts[0])
        flow(tile, window, *arguments)
        added += term(tile, window, arrays, parts[1])
        self._unbooked["gained_mass"] += self.field.grid.cell_volume * added

    def _damped_flow(
        self, tile: np.ndarray, window: Window, factors: list, flow: Any, *arguments: Any
    ) -> None:
        removed = damping.damp(tile, window, factors[0])
        flow(tile, window, *arguments)
        removed += damping.damp(tile, window, factors[1])
        self._unbooked["absorbed_mass"] += self.field.grid.cell_volume * removed

    def _compose(self, weights: Weights, start: float, time: float, angle: float | None = None) -> None:
        """One step with these weights for T and F. Time passes with T.

        W before each F catches up with T, and W after it with F. The step is then a composition of T·W·F
        and its adjoint, which keeps the order with any number of flows.
        """
        drifted = kicked = 0.0
        stages = zip(weights.free, weights.local, self._absorbing_times(weights, time), strict=False)
        for drift, kick, absorbing in stages:
            self._drift(drift * time, angle and drift * angle)
            drifted += drift
            potentials, before = self.potentials.at(start + drifted * time), (drifted - kicked) * time
            self._kick(potentials, kick * time, before, absorbing)
            kicked += kick
        self._drift(weights.free[-1] * time, angle and weights.free[-1] * angle)

    def _absorbing_times(self, weights: Weights, time: float) -> Iterable[float | None]:
        """For `_kick`. With positive weights, the order within the layer is two at most."""
        # The user's weights may go much further back than the published ones.
        reach = max(1, -2 * min(weights.local))
        if self._peak_rate * time * reach <= _STRONG_ABSORBER:
            return itertools.repeat(None)
        sizes = np.abs(weights.local)
        return [share * time for share in _ABSORBING.get(weights) or (sizes / sizes.sum()).tolist()]


class Tsfp(Splitting):
    """Strang's T/2 · W/2 · F · W/2 · T/2, with the potentials' means over the step by Simpson's rule."""

    name = "tsfp"

    @classmethod
    def usual_step(cls, equation: Equation) -> float:
        return 0.022 / transport_rate(equation)

    @classmethod
    def longest_step(cls, equation: Equation) -> float:
        return equation.fast_period / 12

    @classmethod
    def time_rule(cls, equation: Equation, options: Options, step: float) -> TimeRule:
        return [0, 0.5, 1], [1 / 6, 4 / 6, 1 / 6]

    def _advance(self, times: Sequence[float], step: float) -> None:
        if not self.potentials.are_static or self._unbooked or self.fields:
            super()._advance(times, step)
            return
        # After the first, all steps are the same two passes.
        self._step(times[0], times[1], step)
        drift = self._free_flow(2 * self._owed_time, 2 * self._owed_angle)
        self.field.alternate(len(times) - 2, drift, self.local.flow(self.potentials.at(times[0]), step))

    def _step(self, start: float, end: float, step: float) -> None:
        self._drift(step / 2)
        self._kick(self.potentials.mean(start, end), step)
        self._drift(step / 2)
