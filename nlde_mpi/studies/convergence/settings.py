"""The step, grid and box of a run, and finer ones that share none of its blind spots."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...grid import Grid
from ...physics.absorber import Absorber
from ...physics.arrays import ArrayFile
from ...physics.functions import Function
from ...physics.states import FieldFile, InitialState, Sum
from ...problems import Simulation
from ...steppers import METHODS
from ...steppers.base import Options
from ...steppers.multirevolution import Mrc


class Setting(NamedTuple):
    step: float
    grid: Grid
    inner_steps: int | None = None


def fast_sizes(least: float, odd: bool = False) -> Iterator[int]:
    """The numbers from `least` on that FFTs like. An odd grid may be meant to avoid a pole."""
    count = math.ceil(least - 1e-9)
    while True:
        rest = count
        for prime in (2, 3, 5, 7):
            while rest % prime == 0:
                rest //= prime
        if (rest == 1 or (odd and rest in (11, 13))) and count % 2 == odd:
            yield count
        count += 1


def leaves(state: InitialState) -> list[InitialState]:
    return [leaf for term in state.terms for leaf in leaves(term)] if isinstance(state, Sum) else [state]


def pinned(simulation: Simulation) -> Simulation:
    """Arrays without coordinates would otherwise stretch with the box."""

    def state(own: InitialState) -> InitialState:
        if isinstance(own, Sum):
            return replace(own, terms=[state(term) for term in own.terms])
        return own.pinned(simulation.grid, simulation.components) if isinstance(own, FieldFile) else own

    def function(own: Function) -> object:
        return own.source.pinned(simulation.grid) if isinstance(own.source, ArrayFile) else own

    return replace(
        simulation, initial=state(simulation.initial), equation=simulation.equation.with_functions(function)
    )


class Variants:
    """One case at any setting."""

    def __init__(self, simulation: Simulation) -> None:
        self.case, self._pinned = simulation, pinned(simulation)
        self.method = METHODS[simulation.time.method]
        self.own = Setting(simulation.time.step, simulation.grid, simulation.time.inner_steps)

    def simulation(self, setting: Setting) -> Simulation:
        time = replace(self.case.time, step=setting.step, inner_steps=setting.inner_steps)
        if setting.grid == self.own.grid:
            return replace(self.case, time=time)
        return replace(self._pinned, time=time, grid=setting.grid, absorber=self.absorber(setting.grid))

    def absorber(self, grid: Grid) -> Absorber | None:
        """Half of what a box gains goes to its layers, which so become gentler and yet absorb more."""
        own, original = self.case.absorber, self.own.grid
        if own is None or grid == original:
            return own
        widths = own.widths(original)
        if grid.box != original.box:
            usual = Absorber().widths(original)
            own = Absorber([max(pair) if pair[0] else 0 for pair in zip(widths, usual, strict=True)])
            gains = (new - old for new, old in zip(grid.lengths, original.lengths, strict=True))
            widths = tuple(
                round(width + gain / 4, 9) if width else 0 for width, gain in zip(widths, gains, strict=True)
            )
        equation = self.case.equation
        strengths = [
            own.rates(original, equation.epsilon, n, equation.rest_mass)[0] for n in range(grid.dimension)
        ]
        return replace(own, width=widths, strength=float(max(strengths)) or None)

    def with_step(self, setting: Setting, step: float) -> Setting:
        """Inner steps are refined too where the method would keep their number."""
        method, equation = self.method, self.case.equation
        if not issubclass(method, Mrc) or not equation.rest_mass:
            return setting._replace(step=step)
        before = method.inner_steps(equation, Options(inner_steps=setting.inner_steps), setting.step)
        wanted, default = (
            before * math.sqrt(setting.step / step),
            method.inner_steps(equation, Options(), step),
        )
        if setting.inner_steps is None and default >= wanted:
            return setting._replace(step=step)
        # Under strong terms the default is about 1/√step.
        return Setting(step, setting.grid, math.ceil(max(wanted, default, 1 / math.sqrt(step))))

    def finer(self, setting: Setting, factor: float) -> Setting:
        """On no axis a multiple of the points before."""
        grid = setting.grid
        points = [
            next(size for size in fast_sizes(max(factor * count, count + 2), count % 2 == 1) if size % count)
            for count in grid.points
        ]
        return setting._replace(grid=Grid(grid.box, points))

    def wider(self, setting: Setting, factor: float, axes: Sequence[int]) -> Setting:
        """By whole cells, so that the grid's own error stays as it is."""
        grid = setting.grid
        box, points = list(grid.box), list(grid.points)
        for axis in axes:
            count, spacing, (start, end) = points[axis], grid.spacing[axis], box[axis]
            points[axis] = next(fast_sizes(max(factor * count, count + 2), count % 2 == 1))
            margin = (points[axis] - count) // 2 * spacing
            box[axis] = (start - margin, end + margin)
        return setting._replace(grid=Grid(box, points))
