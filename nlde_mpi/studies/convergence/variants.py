"""One problem at any setting. `Variants` says what a study needs to know of a kind of problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from ...diagnostics.guards.periodicity import densities_by_axis, periodic_on_purpose
from ...driver.overlap_states import StoredStates
from ...driver.reporter import duration
from ...parallel.collective import total
from ...physics.states import InitialState
from ...problems import Simulation, Time
from ..problems import with_functions, work
from .settings import Setting
from .solutions import Difference, Limits, Solution, Stopped, solve

# Solutions are kept for a second use while they have no more values than this in all.
_MOST_VALUES_KEPT = 2**23


def pinned(problem: Any) -> Any:
    """The problem with its arrays tied to its box. Those without coordinates would stretch with another."""
    grid, components, output = problem.grid, problem.components, problem.output

    def state(own: Any) -> Any:
        if isinstance(own, StoredStates):
            return replace(own, box=own.box or grid.box)
        return own.pinned(grid, components) if isinstance(own, InitialState) else own

    output = replace(output, overlaps={name: state(each) for name, each in output.overlaps.items()})
    problem = replace(problem, initial=state(problem.initial), output=output)
    return with_functions(problem, lambda function: function.pinned(grid))


def in_precision(problem: Any, precision: str) -> Any:
    if problem.grid.precision == precision:
        return problem
    return replace(problem, grid=replace(problem.grid, precision=precision))


class Variants(ABC):
    """Solves and compares them within a budget. All is collective, and gives the same on all ranks.

    case, own: the problem as given, and its setting.
    sources: of error, among "step", "grid" and "box".
    round_off: below this share of the norm, a difference means nothing.
    judged: the diagnostics that a tolerance covers beside the field.
    """

    sources: tuple[str, ...]
    round_off: float
    judged: tuple[str, ...] = ()

    def __init__(
        self, case: Any, own: Setting, comm: MPI.Intracomm, limits: Limits, say: Callable[[str], None]
    ) -> None:
        self.case, self.own, self.comm, self.say = case, own, comm, say
        self._pinned, self._limits, self._pace = pinned(case), limits, 0.0
        self._kept: dict[Setting, Solution] = {}

    @abstractmethod
    def prepare(self) -> None:
        """Before the first solution is asked for: set the pace."""

    @abstractmethod
    def problem(self, setting: Setting) -> Any:
        """What the user would solve at this setting."""

    @abstractmethod
    def difference(self, solution: Solution, better: Solution) -> Difference:
        """At the points of `solution`."""

    def order(self, source: str) -> int | None:
        """The power with which this source's error falls; None if it falls faster than any."""
        return None

    def shorter(self, setting: Setting, factor: float) -> Setting:
        """With the step divided by `factor`."""
        return setting

    def open_axes(self) -> list[int]:
        """Those along which the box stands in for open space. Along the others it is part of the problem."""
        case, periodic = self.case, self.case.output.periodic_axes
        if case.initial is not None:
            run = Simulation(
                case.equation, case.grid, case.initial, Time("tsfp", 1, 0), parallel=case.parallel
            )
            densities = densities_by_axis(solve(run, self.comm).psi, self.comm)
            periodic = periodic_on_purpose(case.equation, case.grid, case.initial, densities, named=periodic)
        return [axis for axis, name in enumerate(case.grid.axis_names) if name not in periodic]

    def seconds(self, setting: Setting) -> float:
        return self._pace * work(self.problem(setting))

    def seconds_left(self) -> float:
        return self._limits.seconds_left(self.comm)

    def solution(self, setting: Setting, purpose: str) -> Solution:
        if setting in self._kept:
            return self._kept[setting]
        if (expected := self.seconds(setting)) > self.seconds_left():
            reason = f"The next run, {setting}, would take {duration(expected)}: past the budget."
            raise Stopped(reason, is_final=False)
        if expected > 1:
            self.say(f"  {purpose}: {setting}, about {duration(expected)}")
        found = self._solve(self.problem(setting))
        held = sum(len(each.psi.values) * each.problem.grid.size for each in (found, *self._kept.values()))
        if held <= _MOST_VALUES_KEPT:
            self._kept[setting] = found
        return found

    def in_single_precision(self, setting: Setting) -> Solution:
        return self._solve(in_precision(self.problem(setting), "single"))

    def _solve(self, problem: Any) -> Solution:
        found = solve(problem, self.comm, self._limits)
        self._pace = found.pace
        return found

    def norms(self, difference: Difference, setting: Setting) -> np.ndarray:
        """In l2, for each state."""
        states = np.split(difference.psi, len(difference.psi) // self.case.components)
        return np.sqrt(
            total(self.comm, [np.vdot(each, each).real for each in states]) * setting.grid.cell_volume
        )

    def field_sizes(self, of: Solution | Difference, setting: Setting) -> dict[str, float]:
        """Of the real fields that the spinor makes, by name."""
        return {}

    def size(self, difference: Difference, setting: Setting) -> float:
        """The one figure that is held against a tolerance."""
        others = (np.abs(difference.diagnostics[name]) for name in self.judged)
        return max(float(each.max()) for each in (self.norms(difference, setting), *others))
