"""Newton steps that mostly move a wave. Everything here is collective.

A weak potential, or the grid itself, holds a wave only loosely. Newton's method then asks for long moves.
Added to the field they would deform it, and beyond the inflection of the potential they point the wrong way.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..operators.access import load, store
from ..operators.pointwise import Arrays, Vector, axes_at, cos_sin, diagonal, dot
from ..parallel.block import Window
from ..runtime.compiled import kernel
from .space import Space

# A step is a move if this share of its square is one.
_MOSTLY = 0.8
# While the force on the wave is less than this share of the misfit, a move is only the Jacobian's error.
_TELLING = 0.2


@kernel
def _translate(
    tile: np.ndarray, window: Window, scale: float, modes: Arrays, by: Vector, is_rate: bool
) -> None:
    """The field moved by a vector, or else its rate of change when it moves at that velocity."""
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                angle = -dot(axes_at(modes, window, i, j, n), by)
                cos, sin = (0.0, angle) if is_rate else cos_sin(angle)
                factor = complex(scale * cos, scale * sin)
                store(tile, window, i, j, n, diagonal(factor, factor, load(tile, window, i, j, n)))


class Sliding:
    """Makes the moves of one solve exactly. Once they fail to shrink, it goes downhill by bisection."""

    def __init__(self, space: Space) -> None:
        self._space, self._last, self._longest = space, np.zeros(3), math.inf
        self._is_loose = self._is_downhill = False

    def share_to_leave(self, psi: np.ndarray, energy: float) -> float:
        """The share of the misfit that the next step should leave, so that it only mends the shape."""
        share = self._force(psi, energy)[1] if self._is_loose else 0.0
        return 2 * share if share < _TELLING else 0.0

    def take(self, psi: np.ndarray, energy: float, change: np.ndarray) -> bool:
        """Deal with the change if it is mostly a move, and tell whether it was."""
        space, rest, move, steepest = self._space, change.copy(), np.zeros(3), 0.0
        for axis, rate, size in self._rates(psi):
            move[axis], steepest = space.inner(rate, change).real / size**2, max(steepest, size)
            rest -= move[axis] * rate
        if not space.norm(rest) ** 2 < (1 - _MOSTLY) * space.norm(change) ** 2:
            return False
        was_loose, self._is_loose = self._is_loose, True
        force, share = self._force(psi, energy)
        if share < _TELLING and not was_loose:
            return True
        taken = self._limited(move, force, space.norm(psi) / steepest)
        if np.array_equal(taken, move):
            psi += rest
        psi[...] = self._translated(psi, taken, is_rate=False)
        return True

    def _rates(self, psi: np.ndarray) -> Iterator[tuple[int, np.ndarray, float]]:
        """For each axis along which ψ varies, its change in a move, with the norm of that."""
        for axis in range(self._space.field.grid.dimension):
            rate = self._translated(psi, np.eye(3)[axis], is_rate=True)
            if (size := self._space.norm(rate)) > 1e-9 * self._space.norm(
                psi
            ) / self._space.field.grid.lengths[axis]:
                yield axis, rate, size

    def _force(self, psi: np.ndarray, energy: float) -> tuple[np.ndarray, float]:
        """The force on the wave, and the share of the misfit that it makes."""
        space, force, part = self._space, np.zeros(3), 0.0
        space.apply(misfit := space.new(), psi, energy)
        for axis, rate, size in self._rates(psi):
            force[axis] = -space.outward * space.inner(rate, misfit).real
            part = math.hypot(part, force[axis] / size)
        return force, part / space.weighted_norm(misfit)

    def _limited(self, move: np.ndarray, force: np.ndarray, width: float) -> np.ndarray:
        length, last = np.linalg.norm(move), np.linalg.norm(self._last)
        self._is_downhill |= bool(length > width or length > 0.5 * last > 0)
        if self._is_downhill and move @ force < 0:
            move = -move
        if self._is_downhill and move @ self._last < 0:
            self._longest = float(last) / 2
        self._last = move * min(1.0, min(self._longest, width) / length)
        return self._last

    def _translated(self, psi: np.ndarray, by: np.ndarray, *, is_rate: bool) -> np.ndarray:
        """In the field's own array."""
        field = self._space.field
        field.values[...] = psi
        field.in_fourier(_translate, self._space.modes, tuple(by.tolist()), is_rate)
        return field.values
