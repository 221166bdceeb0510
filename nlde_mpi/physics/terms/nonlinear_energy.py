"""∂G/∂ψ* for an energy density G that the user types."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ... import validation as check
from ...errors import InputError
from ...formulas.formula import VARIABLES, Formula
from ...grid import Grid
from ..dirac import BILINEARS, sample_spinors
from ..energy_density import NUDGE, EnergyDensity, lacking_bilinear
from ..functions import Function, real_function
from .base import NonlinearTerm, Peak


class NonlinearEnergy(NonlinearTerm):
    key = "nonlinear_energy"
    variables = (*VARIABLES, *BILINEARS)

    @classmethod
    def read(cls, name: str, value: Any) -> EnergyDensity | None:
        if isinstance(value, str):
            value = Formula(name, value, variables=cls.variables)
        if isinstance(value, Formula):
            return None if not value.variables and value.value == 0 else EnergyDensity.of(value)
        if value is None or isinstance(value, EnergyDensity):
            return value
        if isinstance(value, int | float) and value == 0:
            return None
        raise InputError(f'{name} must be a formula as text, such as "-s^2 / 2", not {check.show(value)}.')

    @property
    def density(self) -> EnergyDensity:
        return self.value

    @property
    def functions(self) -> tuple[Function, ...]:
        return self.density.functions

    def replaced(self, replace: Callable[[Function], Any]) -> EnergyDensity:
        functions = (real_function(function.name, replace(function)) for function in self.functions)
        return dataclasses.replace(self.density, coefficients=self.density.filled(functions))

    def size(self, peak: Peak, density: float) -> float:
        """An estimate, from sample spinors and the coefficients' peaks."""
        spinors = sample_spinors(4 if self.density.bilinears & {"jz", "n3", "n4"} else 2)
        psi = np.concatenate([np.sqrt(share * density) * spinors for share in (1, 0.3, 0.1)])
        matrices = self.density.evaluate(psi, [peak(function) for function in self.functions])[1]
        matrices = matrices[np.isfinite(matrices).all(axis=(1, 2))]
        return float(np.abs(np.linalg.eigvalsh(matrices)).max(initial=0.0))

    def check(self, grid: Grid, components: int | None) -> None:
        super().check(grid, components)
        refuse = self.value.formula.refuse
        if fault := lacking_bilinear(self.density.bilinears, components, grid.dimension):
            refuse(fault)
        mesh = np.ix_(*(grid.coordinates(axis)[[int(0.46 * n)]] for axis, n in enumerate(grid.points)))
        values = [function.on(mesh)(0.0).item() for function in self.functions]
        try:
            fault = _fault(self.density, components or 4, values)
        except RecursionError:
            fault = "it is nested too deeply to be differentiated"
        if fault:
            refuse(fault)


def _fault(density: EnergyDensity, components: int, values: Sequence[float]) -> str | None:
    """Why G cannot serve for weak fields, which every localised state has in its tails."""
    spinors = sample_spinors(components)

    @functools.cache
    def forces(size: float, nudge: float = NUDGE) -> np.ndarray:
        energies, matrices = density.evaluate(size * spinors, values, nudge)
        with np.errstate(all="ignore"):
            return np.abs(np.einsum("nab,nb->na", matrices, size * spinors)).max(axis=1) + 0 * energies

    # Powers of two keep the zeros among the samples' bilinears exact.
    weak, weaker, weakest = 2.0**-10, 2.0**-35, 2.0**-70
    if not np.isfinite(forces(weak)).all():
        return (
            "it is complex or undefined for some fields, or overflows. "
            "s, p and j can be negative: write abs(s)^1.5, say"
        )
    if not np.isfinite(forces(0.0)).all() or not forces(weakest).max() <= 0.5 * forces(weaker).max() + 1e-20:
        return "it has no derivative where the field vanishes. It must fall off faster than sqrt(rho)"
    if (forces(weak) > 1.5 * forces(weak, NUDGE**0.5) + 1e-9 * forces(weak, NUDGE**0.5).max()).any():
        return (
            "its derivative is infinite, or an unsafe 0/0, where a bilinear is zero. "
            "A power of abs(s) must be 1 or more, and sin(s)/s is safe as sinc(s)"
        )
    return None
