"""The damped flow of perturbations, in Crank–Nicolson steps. Collective.

Such a step is a function of L, so unlike a splitting it keeps every eigenvector and every threshold, and it
does not mind the frequency 2/ε². It turns the eigenvalue λ into (σ + λ)/(σ − λ), with σ = 2/step.
"""

import functools
import math
from typing import Any

import numpy as np

from ..grid import runs
from ..parallel.block import Window
from ..parallel.field import Kernel
from ..physics.states import Noise
from .damping import Damping
from .linearisation import Linearisation
from .projection import Projection

# Each sweep of the implicit equation shrinks its error by this factor. Near 1/e, a unit of time costs least.
_CONTRACTION = 0.35
_TRIAL_SWEEPS = 8
# The local terms are left out where they are below this share of the error that a step may make.
_NEGLIGIBLE = 1e-3
# In nonlinear times. What was taken out of the flow grows back only a little in so long.
_BETWEEN_PROJECTIONS = 2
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
        self._linear, self._field, self._projection = linear, linear.field, projection
        self._damping = functools.cache(damping.calls)
        space, self._negligible = linear.space, _NEGLIGIBLE * accuracy * linear.rate
        outer_edge = space.gap + abs(linear.background_energy + space.origin)
        self._sigma = max(linear.rate, min(outer_edge, _WIDEST_BAND * linear.rate), 2 / damping.longest_pause)
        while (contraction := self._contraction()) > _CONTRACTION:
            self._sigma *= max(1.2, contraction / _CONTRACTION)
        self.step, self.band = 2 / self._sigma, float(np.clip(outer_edge, self._sigma / 3, self._sigma))
        self.slowing = 1 + (self.band / self._sigma) ** 2
        self._sweeps = max(2, math.ceil(math.log(accuracy) / math.log(contraction)))
        self._steps_per_damping = max(1, int(damping.longest_pause / self.step))
        self._steps_per_projection = self._steps_per_damping * math.ceil(
            _BETWEEN_PROJECTIONS / linear.rate / (self._steps_per_damping * self.step)
        )
        self.round_trips_per_step = self._sweeps + 1 / self._steps_per_damping

    def _sweep(self, start: np.ndarray, weight: float, count: int, first: Kernel | None = None) -> None:
        """Towards the x with (σ − L) x = weight·start, from the field's values.

        first: `_reflecting` or `_remembering`, which makes the start out of the field in the first pass.
        """
        linear, field = self._linear, self._field
        linear.heed_stop()
        free = linear.space.resolvent(linear.background_energy + 1j * self._sigma)
        terms = -1, start, -1j * weight, self._negligible
        for index in range(count):
            before = (first, start) if first and not index else ()
            if linear.space.fields:
                # Their answer needs all of η at once.
                if first and before:
                    first(field.values, field.window, start, lambda *_: None)
                field.in_space(*linear.terms_call(field.values, *terms))
            else:
                field.in_space(*before, *linear.terms_call(None, *terms))
            field.in_fourier(*free)

    def _contraction(self) -> float:
        """The sweeps' factor, by the power method. Two count together, as A and P swap the components."""
        start, masses = noise(self._linear, 0), []
        for _ in range(_TRIAL_SWEEPS):
            self._sweep(start, 0, 1)
            masses.append(self._field.mass())
        return max(1e-6, (masses[-1] / masses[-3]) ** 0.25) if masses[-3] else 1e-6

    def advance(self, eta: np.ndarray, steps: int) -> np.ndarray:
        """In place. The damping and the projection each come after every few steps, and after the last."""
        field = self._field
        for stage in runs(steps, self._steps_per_projection):
            field.values[...] = eta
            for part in runs(stage.stop - stage.start, self._steps_per_damping):
                for index in range(count := part.stop - part.start):
                    self._sweep(eta, self._sigma, self._sweeps, _reflecting if index else _remembering)
                layer, filter_ = self._damping(count * self.step)
                field.in_space(_reflecting, eta, *layer)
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


def _under(tile: np.ndarray, window: Window, array: np.ndarray) -> np.ndarray:
    """The part of a spinor array that a tile covers."""
    return array[window.outer :, window.middle :, :, window.inner :][
        : len(tile), : tile.shape[1], :, : window.width
    ]


def _remembering(
    tile: np.ndarray, window: Window, start: np.ndarray, kernel: Kernel, *arguments: Any
) -> None:
    """Make the field a step's start, and then call the kernel."""
    _under(tile, window, start)[...] = tile[..., : window.width]
    kernel(tile, window, *arguments)


def _reflecting(tile: np.ndarray, window: Window, start: np.ndarray, kernel: Kernel, *arguments: Any) -> None:
    """Go from a step's midpoint to its end, make that the next one's start, and then call the kernel."""
    used = tile[..., : window.width]
    used *= 2
    used -= _under(tile, window, start)
    _remembering(tile, window, start, kernel, *arguments)
