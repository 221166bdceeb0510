"""Absorbing layers that reflect waves, or let them through to the other side."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...findings import Cause, Source, Topic
from .base import AIM, Estimate, Explanation, Guard, percent, rounded_down
from .sampling import FieldSample, shares, squares
from .subject import Subject

LEAK = Cause(Topic.BOX, "the absorber")
# The transfer matrix is smooth enough to be taken with this many slabs, at this many wavenumbers.
_MOST_SLABS, _WAVENUMBERS = 64, 48
# If no more than this share of the mass lies in front of a layer, any layer will do.
_NOTHING = 1e-8
# Masses are rounded to powers of this, so that few transfer matrices are needed.
_MASS_RATIO = 1.4
# A remedy is sought among these multiples of the width, and these strengths in units of speed over width.
_WIDER, _STRENGTHS = (1, 1.5, 2, 3, 4, 6, 8, 12), np.geomspace(4, 32, 7)


class Leaks(Guard):
    """The flux that arrives at the layers, wavenumber by wavenumber, times what they return of each."""

    @cached_property
    def _wavenumbers(self) -> dict[int, np.ndarray]:
        grid, axes = self.grid, filter(self.subject.absorbs, range(self.grid.dimension))
        return {a: math.pi / np.geomspace(4 * grid.lengths[a], grid.spacing[a], _WAVENUMBERS) for a in axes}

    @cached_property
    def _arrived(self) -> dict[tuple[int, float], np.ndarray]:
        """The mass that has come to the layers with each wavenumber, by the axis and the waves' own mass."""
        return {}

    @cached_property
    def _returned(self) -> dict[tuple[int, float], np.ndarray]:
        return {}

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        for axis, k in self._wavenumbers.items():
            name, leaks = self.grid.axis_names[axis], np.zeros(2)
            elapsed = sample.time - self.ledger.facts.get(f"passed along {name}: time", sample.time)
            for mass, flux in self._arriving(axis, sample):
                if (axis, mass) not in self._returned:
                    rates = np.fft.fftshift(self.subject.absorber_rates(axis))
                    layers = rates[rates > 0], self.grid.spacing[axis]
                    self._returned[axis, mass] = _scattering(*layers, k, mass, self.subject)
                self._arrived[axis, mass] = self._arrived.get((axis, mass), 0) + elapsed * flux
                leaks += self._returned[axis, mass] @ flux
            reflected, passed = (
                self.ledger.integrate(f"{way} along {name}", leak, sample.time)
                for way, leak in zip(("reflected", "passed"), leaks, strict=True)
            )
            explain = partial(self._explain, axis, sample.time, reflected, passed)
            yield Estimate(Source(LEAK, name), math.sqrt(reflected + passed), explain)

    def patience(self, sample: FieldSample) -> float:
        times = (2 * self._reach(axis) / self.operator.speed(axis, sample) for axis in self._wavenumbers)
        return min(times, default=math.inf)

    def _reach(self, axis: int) -> float:
        """The width of the window: narrow beside the layer and the interior, but some cells."""
        width = self.subject.absorber_width(axis)
        inside = self.grid.lengths[axis] - 2 * width
        return max(min(width / 3, inside / 12), inside / 30, 2 * self.grid.spacing[axis])

    def _arriving(self, axis: int, sample: FieldSample) -> Iterator[tuple[float, np.ndarray]]:
        """At each layer: the waves' mass there, and the flux at each wavenumber, seen through a window."""
        grid, width, reach = self.grid, self.subject.absorber_width(axis), self._reach(axis)
        x, (start, end), k = grid.coordinates(axis), grid.box[axis], self._wavenumbers[axis]
        for centre in (start + width, end - width):
            window = np.exp(-(((x - centre) / reach) ** 2) / 2)
            share = sample.density[axis] @ window**2 * self.ledger.remaining
            if share < _NOTHING or not sample.lines[axis].any():
                continue
            medium, masses = self.operator.medium(axis, sample), self.operator.masses(axis, sample)
            mass, shift = (np.average(each, weights=window**2) for each in (masses, medium.shift))
            spectrum, blur = _local_spectrum(sample.lines[axis], window, (centre - x) / reach**2)
            bins = np.searchsorted(np.sqrt(k[1:] * k[:-1]), np.abs(grid.wavenumbers(axis) - blur + shift))
            densities = np.bincount(bins, spectrum, len(k)) * share / (reach * math.sqrt(math.pi))
            yield (
                _MASS_RATIO ** round(math.log(max(mass, medium.epsilon * k[0]), _MASS_RATIO)),
                densities * medium.speeds(k, mass),
            )

    def _explain(self, axis: int, time: float, reflected: float, passed: float) -> Explanation:
        k = self._wavenumbers[axis]
        arrived = {mass: each for (along, mass), each in self._arrived.items() if along == axis}
        leaks = sum(
            (self._returned[axis, mass].sum(axis=0) * each for mass, each in arrived.items()), 1e-300 * k
        )
        return Explanation(
            f"The absorber leaks along {self.grid.axis_names[axis]}: by t = {time:.3g} it has already "
            f"{'let through' if passed > reflected else 'reflected'} about "
            f"{percent(reflected + passed)} of the mass, in waves of wavenumber "
            f"{np.average(k, weights=leaks):.2g}.",
            layer=self._sufficient_layer(axis, arrived) if arrived else None,
        )

    def _sufficient_layer(self, axis: int, arrived: dict[float, np.ndarray]) -> tuple[float, float]:
        """The narrowest width that will do for the waves so far, and its best strength."""
        k, epsilon = self._wavenumbers[axis], self.subject.equation.epsilon
        heaviest, weights = max(arrived), np.sum([*arrived.values()], axis=0) + 1e-300
        speed = np.average(k / np.hypot(heaviest, epsilon * k), weights=weights)
        # The waves are taken to go on coming, until all have.
        weights = weights / min(1.0, max(weights.sum(), self._share_of_run))
        profile = np.linspace(-1, 1, _MOST_SLABS)
        for width in self.subject.absorber_width(axis) * np.array(_WIDER):
            strengths = _STRENGTHS * speed / width
            rates = np.multiply.outer((1 - np.abs(profile)) ** 2, strengths)[..., None]
            leaks = (
                _scattering(rates, 2 * width / _MOST_SLABS, k, heaviest, self.subject).sum(axis=0) @ weights
            )
            if leaks.min() < (2 * AIM) ** 2:
                break
        return float(f"{width:.3g}"), rounded_down(strengths[leaks.argmin()])

    @property
    def _share_of_run(self) -> float:
        times = (
            self.ledger.facts[f"passed along {self.grid.axis_names[axis]}: time"]
            for axis in self._wavenumbers
        )
        return max(times) / self.subject.end + 1e-3


def _local_spectrum(line: np.ndarray, window: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shares of the modes within a window, and how far it has moved each from its true wavenumber.

    slope: the window's logarithmic derivative. Without this correction, fast waves would pass for slow ones.
    """
    modes, derived = np.fft.fft(line * window), np.fft.fft(line * window * slope)
    return shares(squares(modes)), (modes.conj() * derived).imag.sum(axis=0) / (squares(modes) + 1e-300)


def _scattering(rates: np.ndarray, cell: float, k: np.ndarray, mass: float, subject: Subject) -> np.ndarray:
    """The shares of each wave that two facing layers reflect and transmit, from their rates cell by cell."""
    stride, epsilon = math.ceil(len(rates) / _MOST_SLABS), subject.equation.epsilon
    energy = np.hypot(mass, epsilon * k)

    def wave(rate: Any) -> tuple[np.ndarray, np.ndarray]:
        """The ratio of its lower component to its upper, and its wavenumber."""
        # Damping everything a little leaves out what could come back only after the end.
        loss = 1j * epsilon**2 * (rate + 1 / subject.end)
        upper, lower = np.sqrt(energy + mass + loss), np.sqrt((epsilon * k) ** 2 / (energy + mass) + loss)
        return lower / upper, lower * upper / epsilon

    # The ratio is carried back from the outgoing wave.
    ratio, transmitted = (free := wave(0)[0]), np.ones(len(k))
    for rate in rates[::stride]:
        own, wavenumber = wave(rate)
        decay, echo = np.exp(1j * wavenumber * cell * stride), (own - ratio) / (own + ratio)
        transmitted = transmitted * np.abs((1 + echo) * decay / (1 + echo * decay**2)) ** 2
        ratio = own * (1 - echo * decay**2) / (1 + echo * decay**2)
    echo = (free - ratio) / (free + ratio)
    # The stairs of the slabs reflect waves of their own length, which the layer does not.
    return np.array([np.abs(echo) ** 2 * (k * cell * stride < 2), transmitted * np.abs(1 + echo) ** 2])
