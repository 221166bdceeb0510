"""Absorbing layers that reflect waves, or let them through to the other side."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...findings import Cause, Source, Topic
from .base import Estimate, Explanation, Guard, Ledger, Subject, percent
from .cost_limit import CostLimit
from .sampling import FieldSample, squares

LEAK = Cause(Topic.BOX, "an absorber that leaks")
# The transfer matrix is smooth enough to be taken with this many slabs, at this many wavenumbers.
_MOST_SLABS, _WAVENUMBERS = 160, 40
# If no more than this share of the mass arrives in the whole run, any layer will do.
_NO_FLUX = 1e-8
# A layer that is this many radians of a wave wide hardly reflects it.
_WIDE = 12


class Leaks(Guard):
    """The flux that arrives at the layers, mode by mode, times what they return of each mode."""

    def __init__(self, subject: Subject, ledger: Ledger, cost: CostLimit) -> None:
        super().__init__(subject, ledger, cost)
        self._returned: dict[int, np.ndarray] = {}

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        for axis in filter(self.subject.absorbs, range(self.grid.dimension)):
            name, flux = self.grid.axis_names[axis], self._arriving(axis, sample)
            leaks = np.zeros((2, len(flux)))
            if flux.sum() * self.subject.end > _NO_FLUX:
                if axis not in self._returned:
                    self._returned[axis] = self._scattering(axis)
                leaks = self._returned[axis] * flux
            reflected, passed = (
                self.ledger.integrate(f"{way} along {name}", leak.sum(), sample.time)
                for way, leak in zip(("reflected", "passed"), leaks, strict=True)
            )
            explain = partial(self._explain, axis, sample.time, reflected, passed, leaks.sum(axis=0))
            yield Estimate(Source(LEAK, name), math.sqrt((reflected + passed) / 2), explain)

    def patience(self, sample: FieldSample) -> float:
        axes = list(filter(self.subject.absorbs, range(self.grid.dimension)))
        times = (2 * self._reach(axis) / self.subject.speeds(sample.wavenumbers[axis]) for axis in axes)
        return float(min(times, default=math.inf))

    def _width(self, axis: int) -> float:
        assert self.subject.options.absorber is not None
        return self.subject.options.absorber.widths(self.grid)[axis]

    def _reach(self, axis: int) -> float:
        """The width of the window: narrow beside the layer and the interior, but some cells."""
        inside = self.grid.lengths[axis] - 2 * self._width(axis)
        return max(min(self._width(axis) / 3, inside / 12), inside / 30, 2 * self.grid.spacing[axis])

    def _arriving(self, axis: int, sample: FieldSample) -> np.ndarray:
        """Mass per time in each mode, seen through a window in front of each layer."""
        grid, width, reach = self.grid, self._width(axis), self._reach(axis)
        x, (start, end), flux = grid.coordinates(axis), grid.box[axis], np.zeros(grid.points[axis])
        for centre in (start + width, end - width):
            window = np.exp(-(((x - centre) / reach) ** 2) / 2)
            spectrum = squares(np.fft.fft(sample.lines[axis] * window))
            if (whole := spectrum.sum()) > 0:
                flux += spectrum / whole * (sample.density[axis] @ window**2) / (reach * math.sqrt(math.pi))
        return flux * self.subject.speeds(grid.wavenumbers(axis)) * self.ledger.remaining

    def _scattering(self, axis: int) -> np.ndarray:
        """The shares of each mode that two facing layers reflect and transmit, slab by slab."""
        grid, equation, absorber = self.grid, self.subject.equation, self.subject.options.absorber
        assert absorber is not None
        epsilon, mass, h = equation.epsilon, abs(equation.rest_mass), grid.spacing[axis]
        rates = np.fft.fftshift(absorber.rates_for(self.subject.equation, grid, axis))
        rates = rates[rates > 0]
        stride = math.ceil(len(rates) / _MOST_SLABS)
        k = np.geomspace(math.pi / grid.lengths[axis], math.pi / h, _WAVENUMBERS)
        energy = np.hypot(mass, epsilon * k)
        kinetic = (epsilon * k) ** 2 / (energy + mass)
        free = epsilon * k / (energy + mass)
        # The ratio of the lower component to the upper, carried back from the outgoing wave.
        ratio, transmitted = free.astype(complex), np.ones(len(k))
        for rate in rates[::stride]:
            upper, lower = energy + mass + 1j * epsilon**2 * rate, kinetic + 1j * epsilon**2 * rate
            own = np.sqrt(lower) / np.sqrt(upper)
            decay = np.exp(1j * own * upper / epsilon * h * stride)
            echo = (own - ratio) / (own + ratio)
            transmitted *= np.abs((1 + echo) * decay / (1 + echo * decay**2)) ** 2
            ratio = own * (1 - echo * decay**2) / (1 + echo * decay**2)
        echo = (free - ratio) / (free + ratio)
        # The stairs of the slabs reflect waves of their own length, which the layer does not.
        reflected = np.abs(echo) ** 2 * (k * h * stride < 2)
        both = reflected, transmitted * np.abs(1 + echo) ** 2
        modes = np.abs(grid.wavenumbers(axis))
        return np.exp([np.interp(modes, k, np.log(each + 1e-30)) for each in both])

    def _explain(
        self, axis: int, time: float, reflected: float, passed: float, leaks: np.ndarray
    ) -> Explanation:
        name, width = self.grid.axis_names[axis], self._width(axis)
        wavenumber = float(leaks @ np.abs(self.grid.wavenumbers(axis)) / (leaks.sum() or 1)) or 1 / width
        if passed > reflected:
            fault, remedy = "let through", "Raise absorber.strength or absorber.width"
        else:
            fault = "reflected"
            wider = max(2 * width, _WIDE / wavenumber)
            remedy = f"Lower absorber.strength, or raise absorber.width to {wider:.3g} in a larger box"
        return Explanation(
            f"The absorber leaks along {name}: by t = {time:.3g} it has already {fault} about "
            f"{percent(reflected + passed)} of the mass, in waves of wavenumber {wavenumber:.2g}.",
            f"{remedy}.",
        )
