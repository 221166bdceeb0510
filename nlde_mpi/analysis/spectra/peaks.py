"""The windowed spectrum of an evenly sampled series, and its peaks. Frequencies are in radians per sample."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from .lines import Line, sharp_lines, wrapped

# Kaiser's window with this β has side lobes of 3e-5 of its peak, which reaches 4·2π/T to each side.
_BETA = 12.0
# Peaks below this share of the highest could be its side lobes.
_SIDE_LOBES = 1e-4
# A maximum is a peak if the spectrum falls by this share on the way to any higher one.
_PROMINENCE = 0.1
MOST_PEAKS = 200
# Lines explain a maximum if less than this share of it is left without them.
_UNEXPLAINED = 0.5
# Noise stays below this many times the median of the spectrum.
_NOISE = 4
# The spectrum has this many frequencies in each 2π/T.
_PADDING = 8
# A series that keeps less than this share of its power under the window has died out before it opens.
_TRANSIENT = 1e-3


class Peak(NamedTuple):
    """weight: the amplitude of exp(−iωn), at the first sample for a line. decay: NaN if it is no line."""

    frequency: float
    weight: float
    decay: float


class Transform:
    """A line's amplitude is the height of its peak. A real series loses its mean and its drift first."""

    def __init__(self, samples: np.ndarray) -> None:
        self.is_real, self._count = not np.iscomplexobj(samples), len(samples)
        self._steps = np.arange(self._count)
        window = np.kaiser(self._count, _BETA)
        self._window = window / window.sum()
        self.samples = self._centred(samples)
        power = np.abs(self.samples) ** 2
        self.is_transient = bool(self._window @ power < _TRANSIENT * power[: self._count // 2].mean())
        if self.is_transient:
            window = np.kaiser(2 * self._count - 1, _BETA)[self._count - 1 :]
            window[0] /= 2
            self._window = window / window.sum()
        self.frequencies = 2 * np.pi * fft.fftshift(fft.fftfreq(fft.next_fast_len(_PADDING * self._count)))
        self.heights = self._heights(self.samples)

    def _heights(self, samples: np.ndarray) -> np.ndarray:
        return np.abs(fft.fftshift(fft.ifft(self._window * samples, len(self.frequencies), norm="forward")))

    def _centred(self, samples: np.ndarray) -> np.ndarray:
        if not self.is_real:
            return samples
        weights = np.sqrt(np.kaiser(self._count, _BETA))
        return samples.real - np.polynomial.Polynomial.fit(self._steps, samples.real, 1, w=weights)(
            self._steps
        )

    def peaks(self, noise: float) -> list[Peak]:
        """Sharp lines, and the maxima that they do not explain. `noise`: no height below it counts."""
        floor = max(noise, _SIDE_LOBES * self.heights.max())
        maxima = self._maxima(floor)
        lines = sharp_lines(self.samples, self.frequencies[maxima])
        lines = [line for line in lines if self._matters(line, floor)]
        explained = (2 if self.is_real else 1) * sum(line.samples(self._count) for line in lines)
        rest = self._heights(self._centred(self.samples - explained))
        least = np.maximum(_UNEXPLAINED * self.heights, _NOISE * np.median(self.heights))
        peaks = [Peak(line.frequency.real, abs(line.amplitude), -line.frequency.imag) for line in lines]
        peaks += [self._summit(index) for index in maxima if rest[index] > max(floor, least[index])]
        return sorted(peaks, key=lambda peak: -peak.weight)[:MOST_PEAKS]

    def _matters(self, line: Line, floor: float) -> bool:
        """A real series has each line twice, and two near zero for its drift."""
        if self.is_real and not line.frequency.real > np.pi / self._count:
            return False
        with np.errstate(all="ignore"):
            return floor < self._window @ np.abs(line.samples(self._count)) < math.inf

    def _maxima(self, floor: float) -> np.ndarray:
        """Their indices. The spectrum is periodic, so it is searched from its lowest point."""
        start = self.heights.argmin()
        found, shapes = signal.find_peaks(np.roll(self.heights, -start), height=floor, prominence=0)
        found = (found + start) % len(self.heights)
        found = found[shapes["prominences"] > _PROMINENCE * self.heights[found]]
        if self.is_real:
            found = found[self.frequencies[found] > 0]
        return found[np.argsort(-self.heights[found])[:MOST_PEAKS]]

    def _summit(self, index: int) -> Peak:
        """A peak is nearly a Gaussian, so its logarithm is a parabola."""
        before, top, after = np.log(self.heights.take([index - 1, index, index + 1], mode="wrap"))
        shift = (after - before) / (2 * (2 * top - before - after))
        frequency = self.frequencies[index] + shift * 2 * np.pi / len(self.heights)
        return Peak(float(wrapped(frequency)), math.exp(top + shift * (after - before) / 4), math.nan)
