"""Stationary states on any grid and box."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from ...errors import InputError, RunError
from ...grid import Grid
from ...parallel.block import Distributed
from ...parallel.collective import total
from ...stationary.settings import MOST_LEVELS, Stationary
from .settings import Setting
from .solutions import Difference, Limits, Solution, on_grid_of
from .variants import Variants

# A state's error from the solver is its residual over the gap to other states, taken to be at least this.
_LEAST_GAP = 0.01
# Levels count as one if they are closer than this share of their distance from the frequency asked for.
_DEGENERATE = 1e-3


class StateVariants(Variants):
    """A state is compared with the better one that the equation's symmetries bring closest to it."""

    sources = ("grid", "box")
    judged = ("frequency", "binding_energy", "mass")

    def __init__(self, case: Any, comm: MPI.Intracomm, limits: Limits, say: Callable) -> None:
        if case.stationary.follow:
            raise InputError(
                "With stationary.follow, each grid puts its states at other places along the family, so they "
                "cannot be compared. Leave out follow and towards, and ask for the states that matter most."
            )
        super().__init__(case, Setting(0.0, case.grid), comm, limits, say)
        # A loose residual would pass for an error of the grid, and no grid would lower it.
        self._wanted = replace(
            case.stationary, tolerance=min(case.stationary.tolerance, Stationary.tolerance)
        )
        self.round_off = self._wanted.tolerance / _LEAST_GAP
        self._levels, self._spread = self._wanted.levels, self.round_off

    def problem(self, setting: Setting) -> Any:
        case = self.case if setting.grid == self.own.grid else self._pinned
        return replace(case, grid=setting.grid, stationary=self._wanted)

    def _solve(self, problem: Any) -> Solution:
        return super()._solve(replace(problem, stationary=replace(self._wanted, levels=self._levels)))

    def prepare(self) -> None:
        """A degenerate level is studied whole, since each grid would pick another part of it."""
        if not self.case.equation.is_linear:
            return
        count = tied = self._levels = self._wanted.levels or 1
        # A coarse grid may have no room for more levels, and then those found must do.
        with contextlib.suppress(InputError, RunError):
            while tied == self._levels < min(MOST_LEVELS, 2 * count + 4 * self.case.components):
                self._levels = min(MOST_LEVELS, 2 * self._levels - count + 1)
                frequencies = self._solve(self.problem(self.own)).diagnostics[self._wanted.asked_by]
                distances = np.sort(np.abs(frequencies - self._wanted.values[0]))
                self._spread = max(_DEGENERATE * distances[-1], self._spread)
                tied = int(np.sum(distances <= distances[count - 1] + self._spread))
        self._levels = tied
        if tied > count:
            self.say(f"The last level asked for is as near as others, so {tied} are studied.")

    def difference(self, solution: Solution, better: Solution) -> Difference:
        count = len(solution.diagnostics["mass"])
        ours = solution.psi.values.reshape(count, -1)
        theirs = np.array([self._moved(solution, better, state).ravel() for state in range(count)])
        real, imaginary = total(self.comm, [(here := ours @ theirs.conj().T).real, here.imag])
        overlaps, partners, is_alike = real + 1j * imaginary, np.arange(count), np.eye(count, dtype=bool)
        if self.case.equation.is_linear:
            partners, levels = np.abs(overlaps).argmax(axis=1), better.diagnostics[self._wanted.asked_by]
            shifts = np.abs(solution.diagnostics[self._wanted.asked_by] - levels[partners])
            is_alike = np.abs(levels - levels[partners, None]) <= (2 * shifts + self._spread)[:, None]
        # For a single state this is its phase, and within a degenerate level a mixture of its states.
        weights = is_alike * (overlaps + 1e-300)
        weights /= np.abs(weights).max(axis=1, keepdims=True)
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        diagnostics = {
            name: own - better.diagnostics[name][partners] for name, own in solution.diagnostics.items()
        }
        for name in diagnostics.keys() - {*self.judged, "energy"}:
            diagnostics[name][is_alike.sum(axis=1) > 1] = np.nan
        return Difference((ours - weights @ theirs).reshape(solution.psi.values.shape), diagnostics)

    def _moved(self, solution: Solution, better: Solution, state: int) -> np.ndarray:
        """A state of `better` at the points of `solution`. Where nothing holds it, it is put in place."""
        equation, block, size = self.case.equation, better.psi.block, self.case.components
        box = np.array(block.grid.box, float)
        for axis, name in enumerate(() if equation.is_linear else block.grid.axis_names):
            if not any(name in each.variables or each.is_array for each in equation.functions):
                key = f"position_{name}"
                box[axis] += solution.diagnostics[key][state] - better.diagnostics[key][state]
        block = replace(block, grid=Grid(box.tolist(), block.grid.points))
        values = better.psi.values[state * size : (state + 1) * size]
        return on_grid_of(solution, Distributed(values, block), self.comm)
