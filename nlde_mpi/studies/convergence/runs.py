"""A run in time at any step, grid and box."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from ... import validation as check
from ...grid import Grid
from ...parallel.collective import total
from ...physics.absorber import Absorber
from ...problems import Simulation
from ...steppers.base import Options
from ...steppers.multirevolution import Mrc
from . import real_fields
from .settings import Setting
from .solutions import Difference, Limits, Solution, on_grid_of, trial_pace
from .variants import Variants


class RunVariants(Variants):
    """Runs are compared at their end."""

    sources = ("step", "grid", "box")
    round_off = 1e-11

    def __init__(self, case: Simulation, comm: MPI.Intracomm, limits: Limits, say: Callable) -> None:
        check.positive("time.end", case.time.end)
        super().__init__(case, Setting(case.time.step, case.grid, case.time.inner_steps), comm, limits, say)
        self._method = case.time.stepper_class

    def prepare(self) -> None:
        self._pace = trial_pace(self.case, self.comm)

    def order(self, source: str) -> int | None:
        return {"step": self._method.order, "grid": None if self._method.is_spectral else 2}.get(source)

    def open_axes(self) -> list[int]:
        widths = self.case.absorber.widths(self.case.grid) if self.case.absorber else ()
        return sorted({*super().open_axes(), *(axis for axis, width in enumerate(widths) if width)})

    def problem(self, setting: Setting) -> Simulation:
        time = replace(self.case.time, step=setting.step, inner_steps=setting.inner_steps)
        if setting.grid == self.own.grid:
            return replace(self.case, time=time)
        return replace(self._pinned, time=time, grid=setting.grid, absorber=self._absorber(setting.grid))

    def _absorber(self, grid: Grid) -> Absorber | None:
        """Half of what a box gains goes to its layers, which so become gentler and yet absorb more."""
        own, original = self.case.absorber, self.own.grid
        if own is None:
            return None
        widths = own.widths(original)
        if grid.box != original.box:
            usual = Absorber().widths(original)
            own = Absorber([max(pair) if pair[0] else 0 for pair in zip(widths, usual, strict=True)])
            gains = (new - old for new, old in zip(grid.lengths, original.lengths, strict=True))
            widths = tuple(
                round(width + gain / 4, 9) if width else 0 for width, gain in zip(widths, gains, strict=True)
            )
        if any(coupling.speed for coupling in self.case.equation.couplings):
            # By default each moving field has a strength of its own, which one number would replace.
            return replace(self.case.absorber, width=widths)  # type: ignore[type-var]
        strengths = [own.rates_for(self.case.equation, original, axis)[0] for axis in range(grid.dimension)]
        return replace(own, width=widths, strength=float(max(strengths)) or None)

    def shorter(self, setting: Setting, factor: float) -> Setting:
        """Inner steps are refined too where the method would keep their number."""
        method, equation = self._method, self.case.equation
        step = min(setting.step, self.case.time.end) / factor
        if not issubclass(method, Mrc) or not equation.rest_mass:
            return setting._replace(step=step)
        before = method.inner_steps(equation, Options(inner_steps=setting.inner_steps), setting.step)
        wanted = before * math.sqrt(setting.step / step)
        default = method.inner_steps(equation, Options(), step)
        if setting.inner_steps is None and default >= wanted:
            return setting._replace(step=step)
        # Under strong terms the default is about 1/√step.
        return Setting(step, setting.grid, math.ceil(max(wanted, default, 1 / math.sqrt(step))))

    def field_sizes(self, of: Solution | Difference, setting: Setting) -> dict[str, float]:
        if isinstance(of, Solution):
            return real_fields.own_sizes(of, self.comm)
        return real_fields.sizes(of.fields, self.case, setting.grid.cell_volume, self.comm)

    def size(self, difference: Difference, setting: Setting) -> float:
        """A moving field counts too. An instantaneous one follows from ψ, and shows in its error."""
        sizes = self.field_sizes(difference, setting)
        moving = (sizes[name] for name, each in real_fields.couplings_of(self.case) if each.speed)
        return max([super().size(difference, setting), *moving])

    def difference(self, solution: Solution, better: Solution) -> Difference:
        """Absorbing layers are left out, and so is a phase that a field takes from the size of the box."""
        run, inside = solution.problem, np.ones(solution.psi.block.shape)
        has_another_box = better.problem.grid.box != run.grid.box
        diagnostics = {name: value - better.diagnostics[name] for name, value in solution.diagnostics.items()}
        if run.absorber is not None:
            axes = zip(solution.psi.block.mesh(), run.grid.box, run.absorber.widths(run.grid), strict=True)
            for points, (low, high), width in axes:
                inside *= (low + width <= points) & (points <= high - width)
            if has_another_box:
                # They count what the layers have left, and those lie elsewhere.
                diagnostics = {}
        own, other = solution.psi.values, inside * on_grid_of(solution, better.psi, self.comm)
        if has_another_box and any(map(real_fields.is_a_gauge, run.equation.couplings)):
            overlap = np.vdot(other, own)
            real, imaginary = total(self.comm, [overlap.real, overlap.imag])
            other *= np.exp(1j * math.atan2(imaginary, real))
        fields = real_fields.differences(solution, better, inside, self.comm)
        return Difference(inside * own - other, diagnostics, fields)
