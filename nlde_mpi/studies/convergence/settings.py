"""The step, grid and box of a solution, and finer ones that share none of its blind spots."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...grid import Grid


class Setting(NamedTuple):
    """How finely a problem is solved. A stationary problem has the step 0."""

    step: float
    grid: Grid
    inner_steps: int | None = None

    def __str__(self) -> str:
        box = " × ".join(f"[{start:.4g}, {end:.4g}]" for start, end in self.grid.box)
        inner = f" with {self.inner_steps} inner steps" if self.inner_steps else ""
        return f"step {self.step:.3g}{inner}, " * bool(self.step) + f"{self.grid} points on {box}"

    def finer(self, factor: float) -> "Setting":
        """With more points in the same box, and on no axis a multiple of those before."""
        points = [_grown(count, factor) for count in self.grid.points]
        pairs = zip(points, self.grid.points, strict=True)
        points = [new if new % old else fast_size(new + 1, like=old) for new, old in pairs]
        return self._replace(grid=Grid(self.grid.box, points))

    def wider(self, factor: float, axes: Sequence[int]) -> "Setting":
        """With a box that is longer by whole cells, so that the grid's own error stays as it is."""
        setting = self
        for axis in axes:
            count, (start, end) = self.grid.points[axis], self.grid.box[axis]
            margin = (_grown(count, factor) - count) // 2 * self.grid.spacing[axis]
            setting = setting.with_axis(axis, (start - margin, end + margin), _grown(count, factor))
        return setting

    def with_axis(self, axis: int, limits: Sequence[float], count: int) -> "Setting":
        box, points = list(self.grid.box), list(self.grid.points)
        box[axis], points[axis] = limits, count
        return self._replace(grid=Grid(box, points))


def _grown(count: int, factor: float) -> int:
    return fast_size(max(factor * count, count + 2), like=count)


def fast_size(least: float, like: int) -> int:
    """The first size from `least` on that FFTs like. It is odd if `like` is, which may avoid a pole."""
    count = math.ceil(least - 1e-9)
    while True:
        rest = count
        for prime in (2, 3, 5, 7):
            while rest % prime == 0:
                rest //= prime
        if (rest == 1 or (like % 2 and rest in (11, 13))) and count % 2 == like % 2:
            return count
        count += 1
