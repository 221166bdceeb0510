"""Time splitting into T, the free flow; W, that of V − A·α; and F, that of the nonlinearity."""

import itertools
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ..operators import local
from ..parallel.block import Window
from ..parallel.collective import total
from ..physics.potentials import PotentialValues
from .base import Stepper


class Splitting(Stepper):
    """Free flows are put off until the next local flow, so that neighbouring ones merge."""

    conserves = frozenset({"mass"})
    can_absorb = True

    def _prepare(self) -> None:
        self._owed_time = self._owed_angle = self._absorbed_here = 0.0
        self._rates = None
        absorber, grid = self.options.absorber, self.field.grid
        if absorber is not None:
            self.counters["absorbed_mass"] = 0.0
            self._rates = self.field.block.kernel_axes(
                lambda a: absorber.rates(grid, self.equation.epsilon, a)
            )

    def advance(self, times: Sequence[float], step: float) -> None:
        for start, end in itertools.pairwise(times):
            self._step(start, end, step)

    @abstractmethod
    def _step(self, start: float, end: float, step: float) -> None: ...

    def synchronise(self) -> None:
        self._pay_drift()
        if self._rates is not None:
            self.counters["absorbed_mass"] += float(total(self.field.comm, self._absorbed_here))
            self._absorbed_here = 0.0

    def _drift(self, time: float, angle: float | None = None) -> None:
        self._owed_time += time
        self._owed_angle += time / self.equation.epsilon**2 if angle is None else angle

    def _pay_drift(self) -> None:
        if self._owed_time or self._owed_angle:
            self.field.in_fourier(*self._free_flow(self._owed_time, self._owed_angle))
            self._owed_time = self._owed_angle = 0.0

    def _kick(self, potentials: PotentialValues, time: float, before: float | None = None) -> None:
        """W for the time `before` (by default half), F for `time`, and W for the rest."""
        self._pay_drift()
        if self._rates is None:
            self.field.in_space(*self._local_flow(potentials, time, before))
            return
        first = time / 2 if before is None else before
        damping = [tuple(np.exp(-part * rate) for rate in self._rates) for part in (first, time - first)]
        flow, *arguments = self._local_flow(potentials, time, before)
        volume = self.field.grid.cell_volume

        def damped_flow(tile: np.ndarray, window: Window) -> None:
            removed = local.damp(tile, window, damping[0])
            flow(tile, window, *arguments)
            self._absorbed_here += volume * (removed + local.damp(tile, window, damping[1]))

        self.field.in_space(damped_flow)


class Tsfp(Splitting):
    """Strang's T/2 · W/2 · F · W/2 · T/2, with the potentials' means over the step by Simpson's rule."""

    name = "tsfp"

    def advance(self, times: Sequence[float], step: float) -> None:
        if not self.potentials.are_static or self._rates is not None:
            super().advance(times, step)
            return
        # After the first, all steps are the same two passes.
        self._step(times[0], times[1], step)
        drift = self._free_flow(2 * self._owed_time, 2 * self._owed_angle)
        self.field.alternate(len(times) - 2, drift, self._local_flow(self.potentials.at(times[0]), step))

    def _step(self, start: float, end: float, step: float) -> None:
        self._drift(step / 2)
        self._kick(self.potentials.mean(start, end), step)
        self._drift(step / 2)


_DRIFTS = [0.0792036964311957, 0.353172906049774, -0.0420650803577195]
_DRIFTS += [1 - 2 * sum(_DRIFTS), *reversed(_DRIFTS)]
_KICKS = [0.209515106613362, -0.143851773179818]
_KICKS += [0.5 - sum(_KICKS)]
_KICKS += _KICKS[::-1]


class Tsfp4(Splitting):
    """Blanes and Moan's six-stage splitting of order four (J. Comput. Appl. Math. 142, 2002).

    Time passes with T. W before each F catches up with T, and W after it with F: the scheme is then a
    composition of T·W·F and its adjoint, which keeps the order with three flows.
    """

    name = "tsfp4"
    order = 4

    def _step(self, start: float, end: float, step: float) -> None:
        drifted = kicked = 0.0
        for drift, kick in zip(_DRIFTS, _KICKS, strict=False):
            self._drift(drift * step)
            drifted += drift
            self._kick(self.potentials.at(start + drifted * step), kick * step, (drifted - kicked) * step)
            kicked += kick
        self._drift(_DRIFTS[-1] * step)
