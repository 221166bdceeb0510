"""The position of a wave that is held only loosely. Everything here is collective.

A weak potential, or the grid itself, pulls a wave with a tiny force. Newton's method would answer with a long
move that deforms the wave, and that points the wrong way beyond the potential's inflection. So the force is
taken out of its equations, and the wave is moved exactly, by the secant method along each axis.
"""

import math

import numpy as np

from ..operators.access import load, store
from ..operators.pointwise import Arrays, Vector, axes_at, cos_sin, diagonal, dot
from ..parallel.block import Window
from ..runtime.compiled import kernel
from .space import Space

# A wave is loose if a move changes its misfit less than this share of what other changes do.
_LOOSE = 0.01
# In grid spacings, with which the grid's own pull repeats: the first move, and a move that is always safe.
_PROBE, _SAFE = 0.005, 0.2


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


def translated(space: Space, psi: np.ndarray, by: np.ndarray, *, is_rate: bool = False) -> np.ndarray:
    """In the field's own array."""
    space.field.values[...] = psi
    space.field.in_fourier(_translate, space.modes, tuple(by.tolist()), is_rate)
    return space.field.values


class Sliding:
    """For one solve. `pull` is the norm of the misfit that the forces make along the loose axes."""

    def __init__(self, space: Space) -> None:
        self._space, self.pull, self.moved = space, 0.0, np.zeros(3)
        # By axis: how far the wave reaches if it is loose, else 0; the present forces; the last move and
        # the force before it.
        self._widths: dict[int, float] = {}
        self._forces: dict[int, float] = {}
        self._last: dict[int, tuple[float, float]] = {}

    def remove_forces(
        self, psi: np.ndarray, energy: float, misfit: np.ndarray, scale: float, least: float
    ) -> None:
        """From the misfit, those that make more of it than `least`. scale: the terms', as an energy."""
        space, self._forces, self.pull = self._space, {}, 0.0
        for axis in range(space.field.grid.dimension):
            rate = translated(space, psi, np.eye(3)[axis], is_rate=True).copy()
            size, force = space.norm(rate), space.inner(rate, misfit).real
            if (
                not abs(force) > least * size
                or size < 1e-6 * space.norm(psi) / space.field.grid.lengths[axis]
            ):
                continue
            if axis not in self._widths:
                is_loose = (
                    not space.variation or abs(self._stiffness(psi, energy, rate)) < _LOOSE * scale * size**2
                )
                self._widths[axis] = is_loose * space.norm(psi) / size
            if self._widths[axis]:
                misfit -= force / size**2 * rate
                self._forces[axis], self.pull = -space.outward * force, math.hypot(self.pull, force / size)

    def move(self, psi: np.ndarray) -> None:
        moves = np.zeros(3)
        for axis, force in self._forces.items():
            moves[axis] = self._secant(axis, force)
            self._last[axis] = moves[axis], force
        psi[...] = translated(self._space, psi, moves)
        self.moved += moves

    def _secant(self, axis: int, force: float) -> float:
        """To where the force vanishes if that is near, and else downhill."""
        spacing, width = self._space.field.grid.spacing[axis], self._widths[axis]
        if axis not in self._last:
            return math.copysign(_PROBE * spacing, force)
        last, before = self._last[axis]
        to_rest = last * force / (before - force) if before != force else math.inf
        longest = min(max(2 * abs(last), _SAFE * spacing), width)
        # Uphill, a force also fades in a well's tail, where the wave would run away.
        reach = longest if to_rest * force > 0 else _SAFE * max(spacing, width / 2)
        return to_rest if abs(to_rest) <= reach else math.copysign(longest, force)

    def _stiffness(self, psi: np.ndarray, energy: float, rate: np.ndarray) -> float:
        space, change = self._space, self._space.new()
        space.linearised(psi)(change, rate)
        change += space.apply_background(rate, energy)
        return space.inner(rate, change).real
