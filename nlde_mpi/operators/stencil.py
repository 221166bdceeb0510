"""Central differences on the distributed grid."""

import numpy as np

from ..grid import Grid
from ..parallel.block import Window, stored
from ..parallel.field import Field
from ..parallel.halo import Halo
from ..runtime.compiled import inline, kernel
from .access import load, store
from .pointwise import Arrays, Spinor, Vector, alpha, plus, scaled


def difference_symbol(grid: Grid, axis: int) -> np.ndarray:
    """sin(kh)/h: what a central difference makes of the wavenumber k."""
    spacing = grid.spacing[axis]
    return np.sin(grid.wavenumbers(axis) * spacing) / spacing


class Derivative:
    """D = −(i/ε) α·δ, where δ is the central difference along each axis."""

    def __init__(self, field: Field, epsilon: float) -> None:
        self._window = field.window
        self._halo = Halo(field.decomposition, field.components)
        weights = [np.eye(3)[axis] / (2 * epsilon * h) for axis, h in enumerate(field.grid.spacing)]
        self._directions = tuple(tuple(weight.tolist()) for weight in stored(weights, np.zeros(3)))

    def add(self, target: np.ndarray, source: np.ndarray, time: float) -> None:
        """target += i·time·D source. Collective."""
        self._halo.exchange(source)
        _add_differences(target, self._window, source, self._halo.planes, self._directions, time)


@inline
def _difference(time: float, direction: Vector, after: Spinor, before: Spinor) -> Spinor:
    return alpha(time, direction, plus(after, scaled(-1.0, before)))


@inline
def _add(target: np.ndarray, window: Window, i: int, j: int, n: int, term: Spinor) -> None:
    store(target, window, i, j, n, plus(load(target, window, i, j, n), term))


@kernel
def _add_differences(
    target: np.ndarray, window: Window, source: np.ndarray, halo: Arrays, directions: tuple, time: float
) -> None:
    last_i, last_j, last_n = source.shape[0] - 1, source.shape[1] - 1, window.width - 1
    for i in range(last_i + 1):
        west, west_i = (source, i - 1) if i > 0 else (halo[0], 0)
        east, east_i = (source, i + 1) if i < last_i else (halo[1], 0)
        for j in range(last_j + 1):
            south, south_j = (source, j - 1) if j > 0 else (halo[2], 0)
            north, north_j = (source, j + 1) if j < last_j else (halo[3], 0)
            for n in range(window.width if window.dimension > 1 else 0):
                after, before = load(east, window, east_i, j, n), load(west, window, west_i, j, n)
                _add(target, window, i, j, n, _difference(time, directions[0], after, before))
            for n in range(window.width if window.dimension > 2 else 0):
                after, before = load(north, window, i, north_j, n), load(south, window, i, south_j, n)
                _add(target, window, i, j, n, _difference(time, directions[1], after, before))
            # The row's first point, its interior and its last, as (first, stop, step after, step before).
            for first, stop, ahead, behind in (
                (0, 1, 1, last_n),
                (1, last_n, 1, -1),
                (last_n, last_n + 1, -last_n, -1),
            ):
                for n in range(first, stop):
                    after, before = (
                        load(source, window, i, j, n + ahead),
                        load(source, window, i, j, n + behind),
                    )
                    _add(target, window, i, j, n, _difference(time, directions[2], after, before))
