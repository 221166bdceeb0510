"""The sharp lines of an evenly sampled series, by filter diagonalisation (Mandelshtam and Taylor).

A sum of lines a·exp(−iωn) is the autocorrelation of an operator with the eigenvalues exp(−iω). Its matrix
among a few neighbouring Fourier modes follows from the samples, and gives the lines near those modes to
round-off, even where they are closer than the modes. Frequencies here are in radians per sample.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

# The modes in one matrix. Lines are taken from the middle half, since the ends stand for all the rest.
_MODES = 64
# Directions of the matrix below this share of the series' size hold only round-off.
_ROUND_OFF = 1e-12
# A line must be found again without this share of the samples at the start, and again without it at the end,
_LEFT_OUT = 1 / 8
# within this share of the resolution 2π/T, and of its amplitude. Modes that merely fit a continuum are not.
_SAME_FREQUENCY = 0.01
_SAME_AMPLITUDE = 0.05


class Line(NamedTuple):
    """The term amplitude·exp(−i·frequency·n). The frequency's imaginary part is its rate of growth."""

    frequency: complex
    amplitude: complex

    def samples(self, count: int) -> np.ndarray:
        return self.amplitude * np.exp(-1j * self.frequency * np.arange(count))


def wrapped(angle: np.ndarray | float) -> np.ndarray:
    """The same frequency between −π and π."""
    return (np.asarray(angle) + np.pi) % (2 * np.pi) - np.pi


def sharp_lines(samples: np.ndarray, near: Iterable[float]) -> list[Line]:
    """The lines within at least eight times the resolution of any of these frequencies."""
    count, cut = len(samples), int(_LEFT_OUT * len(samples))
    whole, early, late = map(_Matrices, (samples, samples[: count - cut], samples[cut:]))
    resolution = 2 * np.pi / count
    band_count = -(-count // _MODES)
    width = 2 * np.pi / band_count
    reach = 8 * resolution
    bands = {round((each + side) / width) % band_count for each in near for side in (-reach, reach)}
    lines: list[Line] = []
    for centre in width * np.array(sorted(bands)):
        others = [(early.lines(centre), 0), (late.lines(centre), cut)]
        for line in whole.lines(centre):
            # Bands overlap a little, so that a line on their border is in one at least.
            is_inside = abs(wrapped(line.frequency.real - centre)) <= width / 2 + resolution
            is_new = not _is_among(line, lines, 0, resolution)
            if is_inside and is_new and all(_is_among(line, *other, resolution) for other in others):
                lines.append(line)
    return lines


def _is_among(line: Line, others: list[Line], start: int, resolution: float) -> bool:
    """`others` are those of the samples from `start`."""
    for other in others:
        gap = other.frequency - line.frequency
        if np.hypot(wrapped(gap.real), gap.imag) < _SAME_FREQUENCY * resolution:
            with np.errstate(all="ignore"):
                expected = line.amplitude * np.exp(-1j * line.frequency * start)
                if abs(other.amplitude - expected) < _SAME_AMPLITUDE * abs(expected):
                    return True
    return False


class _Matrices:
    """The Hankel matrices samples[n + m] and samples[n + m + 1] between Fourier modes, in closed form."""

    def __init__(self, samples: np.ndarray) -> None:
        self._size = size = (len(samples) - 1) // 2
        self._floor = _ROUND_OFF * size**2 * np.abs(samples).max()
        self._roots = np.exp(-2j * np.pi * np.arange(size) / size)
        self._first = np.fft.fft(samples[:size])
        rising = np.arange(1, size + 1)
        self._tables = []
        for shift in (0, 1):
            head, tail = samples[shift : shift + size], samples[shift + size : shift + 2 * size]
            diagonal = np.fft.fft(rising * head + (size - rising) * tail)
            self._tables.append((self._roots * np.fft.fft(head - tail), diagonal))

    def lines(self, centre: float) -> list[Line]:
        count = min(_MODES, self._size)
        modes = (round(-centre * self._size / (2 * np.pi)) + np.arange(count) - count // 2) % self._size
        overlap, evolution = (self._matrix(modes, *table) for table in self._tables)
        left, sizes, right = np.linalg.svd(overlap)
        kept = sizes > self._floor
        left, right = left[:, kept].conj().T, right[kept].conj().T
        factors, vectors = np.linalg.eig(left @ evolution @ right / sizes[kept, None])
        vectors = right @ vectors
        with np.errstate(all="ignore"):
            amplitudes = (self._first[modes] @ vectors) ** 2 / (vectors * (overlap @ vectors)).sum(axis=0)
            frequencies = 1j * np.log(factors)
        return [Line(*pair) for pair in zip(frequencies, amplitudes, strict=True) if np.isfinite(pair).all()]

    def _matrix(self, modes: np.ndarray, sums: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        gaps = np.subtract.outer(self._roots[modes], self._roots[modes]) + np.eye(len(modes))
        return np.subtract.outer(sums[modes], sums[modes]) / gaps + np.diag(diagonal[modes])
