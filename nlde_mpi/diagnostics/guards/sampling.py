"""What the guards know of the field."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...grid import Grid, mode_numbers
from ...physics.equation import Coupling
from ...physics.functions import Function

GOLDEN = (math.sqrt(5) - 1) / 2


class MovingSample(NamedTuple):
    """What is seen of a field with a speed.

    lines: φ + i·rate/speed on the grid lines, shaped (components, points).
    motion: Σ(rate/speed)² along each axis, summed over the others.
    squares: Σφ² over the grid.
    """

    lines: list[np.ndarray]
    motion: list[np.ndarray]
    squares: float


@dataclass
class FieldSample:
    """The little that the guards see of the field at one time. All lists have one entry per axis.

    density, spectrum: the share of the mass at each grid point and in each mode, summed over the other axes.
    point: the indices of a point where the field is strong.
    lines: the field on the grid lines through that point, shaped (components, points).
    arrays: the same lines of the functions that are no formula.
    counters: the stepper's, as of the last output.
    fields: those of [fields] and [maxwell] that have a speed.
    """

    grid: Grid
    time: float
    mass: float
    density: list[np.ndarray]
    spectrum: list[np.ndarray]
    point: tuple[int, ...]
    lines: list[np.ndarray]
    arrays: dict[Function, list[np.ndarray]] = field(default_factory=dict)
    counters: dict[str, float] = field(default_factory=dict)
    fields: dict[Coupling, MovingSample] = field(default_factory=dict)

    @property
    def place(self) -> list[float]:
        return [self.grid.box[axis][0] + n * self.grid.spacing[axis] for axis, n in enumerate(self.point)]

    @property
    def peak_density(self) -> float:
        return max(float(squares(line).max()) for line in self.lines)

    @cached_property
    def wavenumbers(self) -> list[float]:
        """The root mean squares."""
        return [math.sqrt(each @ self.grid.wavenumbers(axis) ** 2) for axis, each in enumerate(self.spectrum)]

    def on(self, grid: Grid) -> "FieldSample":
        """The lines alone, interpolated to a finer grid of the same box."""

        def finer(lines: list[np.ndarray]) -> list[np.ndarray]:
            return [interpolated(line, count) for line, count in zip(lines, grid.points, strict=True)]

        counts = zip(self.point, grid.points, self.grid.points, strict=True)
        point = tuple(n * new // old for n, new, old in counts)
        arrays = {
            function: [line.real if function.is_real else line for line in finer(lines)]
            for function, lines in self.arrays.items()
        }
        fields = {key: each._replace(lines=finer(each.lines)) for key, each in self.fields.items()}
        density = [shares(np.abs(each)) for each in finer(self.density)]
        return FieldSample(
            grid, self.time, self.mass, density, [], point, finer(self.lines), arrays, {}, fields
        )

    def quantiles(self, axis: int, shares: Any) -> np.ndarray:
        """The indices of the grid points below which these shares of the mass lie."""
        return quantiles(self.density[axis], shares)


def interpolated(line: np.ndarray, count: int) -> np.ndarray:
    modes = np.zeros((*line.shape[:-1], count), complex)
    modes[..., mode_numbers(line.shape[-1])] = np.fft.fft(line, norm="forward")
    return np.fft.ifft(modes, norm="forward")


def squares(line: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return (line.real**2 + line.imag**2).sum(axis=0)


def shares(weights: np.ndarray) -> np.ndarray:
    whole = weights.sum()
    return weights / whole if 0 < whole < math.inf else np.zeros_like(weights)


def quantiles(weights: np.ndarray, levels: Any) -> np.ndarray:
    return np.minimum(np.searchsorted(np.cumsum(weights), levels), len(weights) - 1)
