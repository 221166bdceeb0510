"""An equation's terms bound to their kernels, so that methods and diagnostics need name none."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..parallel.collective import raised_everywhere, total
from ..parallel.field import Field
from ..physics.equation import Equation
from ..physics.potentials import PotentialValues
from ..physics.terms import Role
from . import frozen, gain, local, phases, sums
from .nonlinearity import CUBIC, INTEGRATED_ORDER, extrapolated
from .typed_nonlinearity import typed_nonlinearity


class LocalTerms:
    """All terms but the free operator. `flow` and `force` give the arguments of `Field.in_space`.

    order: the least that the flow must have, where it cannot be exact.
    """

    def __init__(self, equation: Equation, components: int, order: int = INTEGRATED_ORDER) -> None:
        self._roles = {term.role for term in equation.terms}
        self._lambdas = equation.lambda1, equation.lambda2
        self._density = None if equation.is_cubic else equation.energy_density
        self.nonlinearity, self._phases = CUBIC, phases.cubic_flow
        if self._density:
            self.nonlinearity = typed_nonlinearity(self._density, components)
            self._phases = self.nonlinearity.turning and phases.flowing(self.nonlinearity)
        is_enough = self._phases or order <= INTEGRATED_ORDER
        self._flow = local.flowing(self.nonlinearity if is_enough else extrapolated(self.nonlinearity, order))
        self._force = local.forcing(self.nonlinearity)
        # Whether a Matrix's last two parts hold more than A.
        self.is_wide = Role.PSEUDOSCALAR in self._roles or not self.nonlinearity.is_diagonal

    def parameters(self, values: PotentialValues) -> tuple:
        """For the nonlinearity's `gather`."""
        return self._density.filled(values.coefficients) if self._density else self._lambdas

    def flow(self, values: PotentialValues, time: float, before: float | None = None) -> tuple:
        """Without gain and source, so it keeps the mass."""
        if self._phases and values.vector is None and values.masses is None:
            return self._phases, values.scalar, self.parameters(values), time
        return self._flow, values.scalar, values.vector, values.masses, self.parameters(values), time, before

    def force(self, values: PotentialValues) -> tuple:
        """Without the source."""
        return self._force, values.scalar, values.vector, values.masses, values.gains, self.parameters(values)

    def energies(self, field: Field, values: PotentialValues, known: Mapping[str, Any]) -> dict[str, float]:
        """By their names among the diagnostics, given the integrals `sums.IN_SPACE`. Collective."""

        def integral(*call: Any) -> Any:
            return total(field.comm, np.sum(field.read_points(*call), axis=0)) * field.grid.cell_volume

        nonlinear = (self._lambdas[0] * known["s_squared"] + self._lambdas[1] * known["rho_squared"]) / 2
        if self._density:
            nonlinear = integral(local.summing_energy(self.nonlinearity), self.parameters(values))
            if not math.isfinite(nonlinear) and math.isfinite(known["rho_squared"]):
                message = (
                    f"equation.nonlinear_energy = {self._density} is complex or infinite for this field."
                )
                raise raised_everywhere(InputError(message))
        energies = {"scalar_potential": known["scalar"], "vector_potential": known["vector"]}
        if values.masses:
            of_s, of_p = integral(sums.mass_energies, values.masses)
            energies |= {"scalar_mass": of_s} if Role.MASS in self._roles else {}
            energies |= {"pseudoscalar_mass": of_p} if Role.PSEUDOSCALAR in self._roles else {}
        return {f"energy_{name}": value for name, value in (energies | {"nonlinear": nonlinear}).items()}


class FrozenTerms:
    """The rest energy and the local terms as a matrix M at each point. Arrays are laid out like `field`."""

    def __init__(self, terms: LocalTerms, field: Field) -> None:
        self._terms, self._window = terms, field.window
        outer, middle, _, inner = field.block.spinor_shape(field.components)
        self._shifts, self._masses = np.zeros((2, outer, middle, inner))
        self._others = np.zeros((6, outer, middle, inner)) if terms.is_wide else None

    def freeze(
        self, values: PotentialValues, start: np.ndarray, midpoint: np.ndarray, rest_energy: float
    ) -> None:
        """Fix M, with the nonlinearity's mean between `start` and its reflection in `midpoint`."""
        others, self._gains = self._others, values.gains
        given = values.scalar, values.vector, values.masses, self._terms.parameters(values), rest_energy
        frozen.freezing(self._terms.nonlinearity)(
            self._shifts, self._masses, others, self._window, start, midpoint, *given
        )
        last = (values.vector, None) if others is None else (tuple(others[:3]), tuple(others[3:]))
        self._parts = self._shifts, self._masses, *last

    def add(self, target: np.ndarray, base: np.ndarray, source: np.ndarray, time: float) -> None:
        """target = base + i·time·M source"""
        frozen.apply(target, self._window, base, source, *self._parts, time)

    def add_gain(self, target: np.ndarray, source: np.ndarray, time: float) -> None:
        """The same for i·gain, which M leaves out."""
        if self._gains:
            gain.add(target, self._window, source, self._gains, -time)

    def solve(self, target: np.ndarray, time: float) -> None:
        """Replace `target` by (I + i·time·M)⁻¹ target."""
        frozen.solve(target, self._window, *self._parts, time)
