"""An equation's terms bound to their kernels, so that methods and diagnostics need name none."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..parallel.decomposition import Decomposition
from ..parallel.field import Field
from ..physics.equation import Equation
from ..physics.potentials import Potentials, PotentialValues
from . import free, frozen, local
from .nonlinearity import CUBIC


class LocalTerms:
    """All terms but the free operator. `flow` and `force` give the arguments of `Field.in_space`."""

    def __init__(self, equation: Equation) -> None:
        self._lambdas = equation.lambda1, equation.lambda2
        self.nonlinearity = CUBIC
        self._flow, self._force = local.flowing(self.nonlinearity), local.forcing(self.nonlinearity)

    def parameters(self, potentials: PotentialValues) -> tuple:
        """For the nonlinearity's `gather`."""
        return self._lambdas

    def flow(self, potentials: PotentialValues, time: float, before: float | None = None) -> tuple:
        return self._flow, potentials.scalar, potentials.vector, self.parameters(potentials), time, before

    def force(self, potentials: PotentialValues) -> tuple:
        return self._force, potentials.scalar, potentials.vector, self.parameters(potentials)

    def energies(
        self, field: Field, potentials: PotentialValues, sums: Mapping[str, Any]
    ) -> dict[str, float]:
        """By their names among the diagnostics, given the integrals `sums.IN_SPACE`. Collective."""
        lambda1, lambda2 = self._lambdas
        return {
            "energy_scalar_potential": sums["scalar"],
            "energy_vector_potential": sums["vector"],
            "energy_nonlinear": (lambda1 * sums["s_squared"] + lambda2 * sums["rho_squared"]) / 2,
        }


class FrozenTerms:
    """The rest energy and the local terms as a matrix M at each point. Arrays are laid out like `field`."""

    def __init__(self, terms: LocalTerms, field: Field) -> None:
        self._terms, self._window = terms, field.window
        outer, middle, _, inner = field.block.spinor_shape(field.components)
        self._shifts, self._masses = np.zeros((2, outer, middle, inner))
        self._vector: tuple[np.ndarray, ...] | None = None

    def freeze(
        self, potentials: PotentialValues, start: np.ndarray, midpoint: np.ndarray, rest_energy: float
    ) -> None:
        """Fix M, with the nonlinearity's mean between `start` and its reflection in `midpoint`."""
        self._vector = potentials.vector
        given = potentials.scalar, self._terms.parameters(potentials), rest_energy
        frozen.freezing(self._terms.nonlinearity)(
            self._shifts, self._masses, self._window, start, midpoint, *given
        )

    def add(self, target: np.ndarray, base: np.ndarray, source: np.ndarray, time: float) -> None:
        """target = base + i·time·M source"""
        frozen.apply(target, self._window, base, source, self._shifts, self._masses, self._vector, time)

    def solve(self, target: np.ndarray, time: float) -> None:
        """Replace `target` by (I + i·time·M)⁻¹ target."""
        frozen.solve(target, self._window, self._shifts, self._masses, self._vector, time)


class Hamiltonian:
    """The parts of i ∂ψ/∂t = H0 ψ + (local terms) ψ, with spectral derivatives. Each replaces the field."""

    def __init__(self, equation: Equation, decomposition: Decomposition, time: float = 0.0) -> None:
        self._potentials, self._local = Potentials(equation, decomposition, time), LocalTerms(equation)
        modes = decomposition.spectral.kernel_axes(decomposition.grid.wavenumbers)
        self._free = modes, equation.epsilon, equation.rest_mass

    def apply_local(self, field: Field, time: float = 0.0) -> None:
        """Gain enters as i·gain."""
        field.in_space(*self._local.force(self._potentials.at(time)))

    def apply_free(self, field: Field) -> None:
        field.in_fourier(free.multiply, *self._free)

    def solve_free(self, field: Field, z: complex) -> None:
        """(H0 − z)⁻¹ ψ, for z outside the spectrum."""
        field.in_fourier(free.resolve, *self._free, complex(z))
