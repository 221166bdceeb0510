"""Initial states that the grid or the box misrepresents, found by evaluating them between the grid points."""

import math
from collections.abc import Iterator

import numpy as np

from ...findings import Finding, Topic
from ...physics.states import InitialState, Spinor
from .base import LIMIT, Guard, enough_points, error_of, percent
from .looks import GOLDEN, Look
from .quadrature import Probe

_QUANTILES = {1: [], 2: np.linspace(0.05, 0.95, 7), 3: [0.1, 0.37, 0.63, 0.9]}
_MOST_POINTS = 2**18
_MOST_IN_LAYER = 0.01


class Start(Guard):
    def begin(self, look: Look) -> Iterator[Finding]:
        if look.time > 0:
            return
        for leaf in self.subject.initial.leaves:
            for axis in range(self.grid.dimension):
                try:
                    finding = self._between_points(leaf, axis, look)
                except Exception:  # A user's callable may insist on the run's own grid.
                    if not isinstance(leaf, Spinor):
                        raise
                    continue
                if finding:
                    yield finding
        yield from self._in_absorber(look)

    def _across(self, leaf: InitialState, axis: int, look: Look) -> list[np.ndarray]:
        """For each axis, where the lines along another cross it."""
        grid = self.grid
        if hasattr(leaf, "center"):
            return [np.array([x]) for x in leaf.center or [0.0] * grid.dimension]
        levels = _QUANTILES[grid.dimension]
        return [
            grid.coordinates(a)[np.unique([look.point[a], *look.quantiles(a, levels)])]
            for a in range(grid.dimension)
        ]

    def _between_points(self, leaf: InitialState, axis: int, look: Look) -> Finding | None:
        grid, across = self.grid, self._across(leaf, axis, look)
        name, (start, end), count = grid.axis_names[axis], grid.box[axis], grid.points[axis]
        if hasattr(leaf, "center"):
            # Such a state is taken from its centre's nearest image, and is cut half a box away.
            start, end = across[axis][0] + (end - start) * np.array([-0.5, 0.5]) * (1 - 1e-12)

        if count > _MOST_POINTS or leaf.at_points(self.subject.equation, grid, np.ix_(*across)) is None:
            return None

        def along(x: np.ndarray) -> np.ndarray:
            mesh = np.ix_(*across[:axis], x, *across[axis + 1 :])
            values = leaf.at_points(self.subject.equation, grid, mesh)
            assert values is not None
            return np.moveaxis(values, axis + 1, -1).reshape(-1, len(x))

        def misfit(count: int) -> float:
            """Of the samples' interpolant. The jump at the edge is taken out of both."""
            h = (end - start) / count
            x = start + h * np.arange(count)
            places = np.concatenate([x, x + GOLDEN * h, marks])
            values = along(places) - jump * (places - start) / (end - start)
            modes, k = np.fft.fft(values[:, :count]), 2 * np.pi * np.fft.fftfreq(count, h)
            k[count // 2] = abs(k[count // 2])
            between = np.fft.ifft(modes * np.exp(1j * k * GOLDEN * h))
            at_marks = modes @ np.exp(1j * np.outer(k, marks - start)) / count
            error = np.linalg.norm(np.hstack([between, at_marks]) - values[:, count:])
            return float(error / (np.linalg.norm(along(places[count:])) or 1))

        ends = along(np.array([start, end]))
        marks = across[axis] if hasattr(leaf, "center") else self._landmarks(leaf, axis, look)
        jump = ends[:, 1:] - ends[:, :1]
        samples = along(np.concatenate([grid.coordinates(axis), marks]))
        if not samples.any():
            return None
        weight = 1.0
        if len(self.subject.initial.leaves) > 1 and leaf.mass is None and self.subject.initial.mass is None:
            weight = min(1.0, abs(leaf.factor) * np.abs(samples).max() / math.sqrt(look.peak_density or 1))

        if (error := weight * misfit(count)) > LIMIT:
            finer = (enough_points(count * 2 ** (power / 2)) for power in range(1, 16))
            enough = next((n for n in finer if n <= _MOST_POINTS and misfit(n) < 1e-3), None)
            remedy = f"to {enough} or more" if enough else "until this warning goes, or smooth its jumps"
            return Finding(
                f"The grid is too coarse for [{leaf.section}] along {name}: it holds only wavenumbers below "
                f"{math.pi / grid.spacing[axis]:.3g}, and between its points the state has "
                f"{error_of(error)}. Raise grid.points along {name} {remedy}.",
                Topic.GRID,
                f"grid: {name}",
            )
        # The jump spreads at the fastest speed that the grid has.
        reach = min(
            count,
            1 + self.subject.speeds(math.pi / grid.spacing[axis]) * self.subject.end / grid.spacing[axis],
        )
        size = np.linalg.norm(jump)
        matters = weight * size * math.sqrt(reach) > 4 * LIMIT * np.linalg.norm(samples)
        if not matters or size < 0.02 * np.abs(samples).max() or self.subject.absorbs(axis):
            return None
        return Finding(
            f"[{leaf.section}] differs between {name} = {start:g} and {name} = {end:g}, which the periodic "
            "box joins: it jumps at the edge, as the box is too small. Enlarge grid.box until the state "
            "vanishes there, or fit whole wavelengths into it.",
            Topic.BOX,
            f"box: jump along {name}",
        )

    def _landmarks(self, leaf: InitialState, axis: int, look: Look) -> np.ndarray:
        grid, (start, end) = self.grid, self.grid.box[axis]
        here = dict(zip(grid.axis_names, look.place, strict=True), t=0.0)
        functions = [each for each in leaf.psi if each.constant is None] if isinstance(leaf, Spinor) else []
        found = [Probe(each, grid).landmarks(grid.axis_names[axis], start, end, here) for each in functions]
        return np.unique(np.concatenate([[], *found]))[:8]

    def _in_absorber(self, look: Look) -> Iterator[Finding]:
        absorber, equation = self.subject.options.absorber, self.subject.equation
        for axis, name in enumerate(self.grid.axis_names if absorber else ""):
            assert absorber is not None
            rates = absorber.rates(self.grid, equation.epsilon, axis, equation.rest_mass)
            share = float(look.density[axis] @ (rates > 0.02 * rates.max()))
            if share > _MOST_IN_LAYER:
                yield Finding(
                    f"Along {name}, {percent(share)} of the initial state lies in the absorbing layer, "
                    "which will remove it. Enlarge grid.box, or lower absorber.width; 0 leaves an axis "
                    "periodic.",
                    Topic.BOX,
                    f"box: {name}",
                )
