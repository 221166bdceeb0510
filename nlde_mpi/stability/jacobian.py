"""The derivative of the local terms at a state: a real symmetric matrix at each grid point.

It is taken from the steppers' own force, so every term and every typed nonlinearity is in it. The matrix acts
on the real and imaginary parts of the components, in the order Re ψ1, Im ψ1, Re ψ2, …
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import inline, kernel
from ..stationary.space import Space

# The central difference of order four, as (offset, weight). With a step of this share of |ψ| at each point,
# both its truncation and its round-off are below 1e-12.
_STENCIL = (1, 8 / 12), (-1, -8 / 12), (2, -1 / 12), (-2, 1 / 12)
_STEP = 4e-4
# Where the state vanishes, the step is taken from this share of its peak.
_FAINTEST = 1e-30


class LocalJacobian:
    """The derivative of `Space.apply_rest` less the offset. Only its lower triangle is stored.

    fields: those that ψ makes, which are held fixed here.
    """

    def __init__(
        self, space: Space, psi: np.ndarray, fields: list[list[np.ndarray]], heed_stop: Callable[[], None]
    ) -> None:
        outer, middle, components, inner = space.shape
        count = 2 * components
        self._entries = np.zeros((outer, middle, count * (count + 1) // 2, inner))
        self._rows = np.zeros((2, count, inner))
        sizes = np.linalg.norm(psi, axis=2)
        steps = _STEP * np.maximum(sizes, _FAINTEST * (sizes.max() or 1.0))
        moved, force = space.new(), space.new()
        for column in range(count):
            for offset, weight in _STENCIL:
                heed_stop()
                moved[...] = psi
                _part(moved, column)[...] += offset * steps
                space.apply_local(force, moved)
                if space.fields:
                    space.fields.add_force(force, fields, moved)
                for row in range(column, count):
                    self._entries[:, :, _place(row, column)] += _part(force, row) * (weight / steps)
            self._entries[:, :, _place(column, column)] -= space.offset
        self._peaks = np.maximum(self._entries.max(axis=(2, 3)), -self._entries.min(axis=(2, 3)))

    def peak_of_conjugating_part(self) -> float:
        """The largest norm on this rank of Q in W′η = Pη + Qη̄. No perturbation grows faster."""
        entries, squares = self._entries, 0.0

        def entry(row: int, column: int) -> np.ndarray:
            return entries[:, :, _place(max(row, column), min(row, column))]

        for a, b in itertools.product(range(0, self._rows.shape[1], 2), repeat=2):
            squares += (entry(a, b) - entry(a + 1, b + 1)) ** 2 + (entry(a + 1, b) + entry(a, b + 1)) ** 2
        return math.sqrt(np.max(squares)) / 2

    def call(self, factor: complex, base: np.ndarray, weight: complex, negligible: float = 0.0) -> tuple:
        """The arguments of `Field.in_space` that replace η by factor·W′η + weight·base.

        negligible: lines of the grid with no larger entry are not read. Round a small wave those are most.
        """
        stored = self._entries, self._peaks, float(negligible), self._rows
        return _multiply_and_add, *stored, complex(factor), base, complex(weight)


def _part(psi: np.ndarray, index: int) -> np.ndarray:
    return (psi.imag if index % 2 else psi.real)[:, :, index // 2]


def _place(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column


@inline
def _multiply_line(line: np.ndarray, width: int, entries: np.ndarray, first: int, rows: np.ndarray) -> None:
    """rows[1] = W′ times a line of spinors. Its loops run over plain rows of reals, and so vectorise."""
    parts, sums = rows[0], rows[1]
    for c in range(len(line)):
        values, real, imaginary = line[c], parts[2 * c], parts[2 * c + 1]
        for n in range(width):
            real[n], imaginary[n] = values[n].real, values[n].imag
    for row in range(len(parts)):
        place, own, own_sum = row * (row + 1) // 2, parts[row], sums[row]
        entry = entries[place + row, first:]
        for n in range(width):
            own_sum[n] = entry[n] * own[n]
        for column in range(row):
            entry, other, other_sum = entries[place + column, first:], parts[column], sums[column]
            for n in range(width):
                own_sum[n] += entry[n] * other[n]
                other_sum[n] += entry[n] * own[n]


@kernel
def _multiply_and_add(
    tile: np.ndarray,
    window: Window,
    entries: np.ndarray,
    peaks: np.ndarray,
    negligible: float,
    rows: np.ndarray,
    factor: complex,
    base: np.ndarray,
    weight: complex,
) -> None:
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            outer, middle = window.outer + i, window.middle + j
            counts = peaks[outer, middle] > negligible
            if counts:
                _multiply_line(tile[i, j], window.width, entries[outer, middle], window.inner, rows)
            for c in range(tile.shape[2]):
                values, added = tile[i, j, c], base[outer, middle, c, window.inner :]
                real, imaginary = rows[1, 2 * c], rows[1, 2 * c + 1]
                for n in range(window.width):
                    values[n] = weight * added[n] + (factor * complex(real[n], imaginary[n]) if counts else 0)
