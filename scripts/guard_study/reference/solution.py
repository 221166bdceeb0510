"""A solution whose accuracy a second resolution has confirmed."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from .evolution import evolve
from .problem import Box, Problem
from .space import Space, wavenumbers
from .states import initial_field

_GOAL = 1e-4
# A jump in V puts a kink into the field, whose series converges like N^−1.5.
_GOAL_WITH_JUMP = 1e-3
_FINEST_LEVEL = 4


@dataclass(frozen=True)
class Solution:
    """The field at the end: exp(i·tilt·x) times a Fourier series, and zero beyond the box on open axes.

    norm: the spinor's l2 norm.
    uncertainty: the l2 distance from the solution of the level before, over `norm`.
    """

    series: np.ndarray
    box: Box
    periodic: tuple[int, ...]
    tilt: float
    norm: float
    uncertainty: float = math.inf

    def at(self, axes: Sequence[np.ndarray]) -> np.ndarray:
        values = self.series
        for axis, (x, (start, end)) in enumerate(zip(axes, self.box, strict=True)):
            k = wavenumbers((start, end), values.shape[1])
            factor = np.exp(1j * self.tilt * x) if axis == 0 else np.ones(len(x))
            if axis not in self.periodic:
                factor = factor * ((start <= x) & (x < end))
            # On equally spaced points each block of the Fourier matrix is the first one times a phase.
            block = np.exp(1j * np.outer(k, x[:64] - x[0]))
            values = np.moveaxis(values, 1, -1)
            parts = [(values * np.exp(1j * k * (first - start))) @ block for first in x[::64]]
            values = np.concatenate(parts, axis=-1)[..., : len(x)] * factor
        return values


def solve(problem: Problem) -> Solution:
    """Refine the grid, the box and the time integration together until two levels agree."""
    goal = _GOAL_WITH_JUMP if any(term.slab for term in problem.terms) else _GOAL
    levels = (_solve_at(problem, level) for level in range(_FINEST_LEVEL + 1))
    for (_, coarse), (space, fine) in itertools.pairwise(levels):
        axes = [x.ravel() for x in space.x]
        uncertainty = space.norm(fine.at(axes) - coarse.at(axes)) / fine.norm
        if uncertainty < goal:
            break
    return replace(fine, uncertainty=uncertainty)


def _solve_at(problem: Problem, level: int) -> tuple[Space, Solution]:
    # Margins that are irrational and unequal keep these points off those of any run and any other level.
    margin = (math.sqrt(1.11) * 1.18**level - 1) / 2
    box = tuple(
        (a, b) if axis in problem.periodic else (a - 0.9 * margin * (b - a), b + 1.1 * margin * (b - a))
        for axis, (a, b) in enumerate(problem.box)
    )
    points = tuple(
        fft.next_fast_len(math.ceil(1.1 * 1.35**level * band * (b - a) / math.pi))
        for band, (a, b) in zip(problem.band, box, strict=True)
    )
    space = Space(problem, box, points)
    psi = evolve(problem, space, initial_field(problem, space), 3e-6 / 8**level)
    series = space.to_modes(psi) / math.prod(points)
    return space, Solution(
        series,
        box,
        problem.periodic,
        problem.uniform_field * problem.end,
        space.norm(psi[: problem.components]),
    )
