"""The damped flow of perturbations, in Crank–Nicolson steps. Collective.

Such a step is a function of L, so unlike a splitting it keeps every eigenvector and every threshold, and it
does not mind the frequency 2/ε². It turns the eigenvalue λ into (σ + λ)/(σ − λ), with σ = 2/step.
"""

import math
from typing import Any

import numpy as np

from ..parallel.block import Window
from ..parallel.field import Kernel
from ..physics.states import Noise
from .damping import Damping
from .linearisation import Linearisation
from .projection import Projection

# Each sweep of the implicit equation shrinks its error by this factor. Near 1/e, a unit of time costs least.
_CONTRACTION = 0.35
_TRIAL_SWEEPS = 8
# σ reaches the oscillation at which the two sides of the gap meet, if that is at most so many nonlinear
# rates. Farther out, growth needs wavenumbers that the state does not couple.
_WIDEST_BAND = 25


def noise(linear: Linearisation, seed: int) -> np.ndarray:
    """A random field that does not depend on the ranks."""
    Noise(seed).fill(linear.field, linear.space.equation)
    return linear.field.values.copy()


class Flow:
    """accuracy: the relative error that a step may make in an eigenvalue.

    band, slowing: a mode that oscillates as fast as the first grows too slowly by the second.
    """

    def __init__(
        self, linear: Linearisation, damping: Damping, projection: Projection, accuracy: float
    ) -> None:
        self._linear, self._field, self._damping, self._projection = linear, linear.field, damping, projection
        space = linear.space
        outer_edge = space.gap + abs(linear.background_energy + space.origin)
        self._sigma = max(linear.rate, min(outer_edge, _WIDEST_BAND * linear.rate), 1 / damping.longest_pause)
        while (contraction := self._contraction()) > _CONTRACTION:
            self._sigma *= max(1.2, contraction / _CONTRACTION)
        self.step, self.band = 2 / self._sigma, float(np.clip(outer_edge, self._sigma / 3, self._sigma))
        self.slowing = 1 + (self.band / self._sigma) ** 2
        self._sweeps = max(2, math.ceil(math.log(accuracy) / math.log(contraction)))
        self._steps_per_damping = max(1, int(damping.longest_pause / self.step))
        self.round_trips_per_step = self._sweeps + 1 / self._steps_per_damping

    def _sweep(self, start: np.ndarray, weight: float, count: int, *, reflects: bool = False) -> None:
        """Towards the x with (σ − L) x = weight·start, from the field's values.

        reflects: the field holds the midpoint of the step before, which the first pass completes.
        """
        linear, field = self._linear, self._field
        linear.heed_stop()
        local = linear.jacobian.call(-1, start, -1j * weight)
        free = linear.space.resolvent(linear.background_energy + 1j * self._sigma)
        for index in range(count):
            field.in_space(*((_reflect_before, start, *local) if reflects and not index else local))
            field.in_fourier(*free)

    def _contraction(self) -> float:
        """The sweeps' factor, by the power method. Two count together, as A and P swap the components."""
        start, masses = noise(self._linear, 0), []
        for _ in range(_TRIAL_SWEEPS):
            self._sweep(start, 0, 1)
            masses.append(self._field.mass())
        return max(1e-6, (masses[-1] / masses[-3]) ** 0.25) if masses[-3] else 1e-6

    def advance(self, eta: np.ndarray, steps: int) -> np.ndarray:
        """In place. The damping and the projection come after every few steps, and after the last."""
        field = self._field
        for done in range(0, steps, self._steps_per_damping):
            count = min(self._steps_per_damping, steps - done)
            field.values[...] = eta
            for index in range(count):
                self._sweep(eta, self._sigma, self._sweeps, reflects=index > 0)
            layer, filter_ = self._damping.calls(count * self.step)
            field.in_space(_reflect_before, eta, *layer)
            field.in_fourier(*filter_)
            eta[...] = field.values
            self._projection.apply(eta)
        return eta

    def smooth(self, eta: np.ndarray) -> np.ndarray:
        """In place, σ (σ − L)⁻¹ η: it keeps eigenvectors, and removes errors of frequency 2/ε²."""
        self._field.values[...] = eta
        self._sweep(eta, self._sigma, self._sweeps)
        eta[...] = self._field.values
        return self._projection.apply(eta)

    def eigenvalue(self, multiplier: complex) -> complex:
        """The λ of a mode that one step multiplies by this."""
        return self._sigma * (multiplier - 1) / (multiplier + 1)


def _reflect_before(
    tile: np.ndarray, window: Window, start: np.ndarray, kernel: Kernel, *arguments: Any
) -> None:
    """Go from a step's midpoint to its end, which also replaces its start, and then call the kernel."""
    outer, middle, inner, width = window[:4]
    used, part = tile[..., :width], start[outer:, middle:, :, inner:][: len(tile), : tile.shape[1], :, :width]
    used *= 2
    used -= part
    part[...] = used
    kernel(tile, window, *arguments)
