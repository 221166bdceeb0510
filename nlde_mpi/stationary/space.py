"""Spinor arrays as vectors, and the steppers' operators on them. Everything here is collective."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..operators.hamiltonian import LocalTerms
from ..parallel.collective import largest, total
from ..parallel.field import Field
from ..physics.equation import Equation
from ..physics.potentials import Potentials
from . import background
from .settings import SMALL_EPSILON

if TYPE_CHECKING:
    from ..fields.static import StaticFields

# The relative length of a forward difference whose truncation and round-off are about equal.
_DIFFERENCE = 3e-8


class Space:
    """H = B + W, where the background B is the free operator plus the box's mean of the terms in I and β.

    Only B needs FFTs, and only B can be inverted by them. The field is work space.

    side: 1 if the upper components are the large ones, −1 if the lower, or 0. All energies are counted from
    their rest energy, `origin`, which is taken out exactly so that a small ε costs no digits.
    """

    def __init__(self, field: Field, equation: Equation, side: int = 0) -> None:
        self.field, self.equation, self.comm, self.side = field, equation, field.comm, side
        self.shape = field.block.spinor_shape(field.components)
        # Residuals are in the units of the frequency, unless ε is above one.
        self.unit = max(1.0, 1 / equation.epsilon**2)
        values = Potentials(equation, field.decomposition).at(0.0)
        self._force = LocalTerms(equation, field.components).force(values)
        mass, *others = (values.masses or (np.zeros(1),)) + (values.vector or ())
        self.offset, self._mean_mass = self._mean(values.scalar), self._mean(mass)
        rest = equation.rest_energy
        self.origin, self.gap = side * rest, abs(rest + self._mean_mass)
        # B − offset at k = 0, on the upper and on the lower components.
        self._diagonal = (1 - side) * rest + self._mean_mass, (-1 - side) * rest - self._mean_mass
        self.modes = field.decomposition.spectral.kernel_axes(field.grid.wavenumbers)

        direct = math.sqrt(
            self._mean((values.scalar - self.offset) ** 2) + self._mean((mass - self._mean_mass) ** 2)
        )
        crossed = math.sqrt(sum(self._mean(each**2) for each in others))
        peaks = [
            np.abs(each).max() for each in (values.scalar - self.offset, mass - self._mean_mass, *others)
        ]
        # No level lies deeper than this in the gap.
        self.reach = float(largest(self.comm, peaks).sum())
        # The root mean square of W's linear part, and by how much that moves energies: A and P couple the
        # two sides of the gap, so they act in second order where it is wide.
        self.spread = math.hypot(direct, crossed)
        self.variation = direct + (crossed**2 / max(crossed, 2 * self.gap) if crossed else 0.0)

        self._beta = np.repeat([1.0, -1.0], field.components // 2)[:, None]
        # 1 on the large components, and 0 on the small.
        self.large = 1.0 * (self._beta != -side)
        # An equation for the small components holds terms of order 1/ε, so its misfit counts ε times.
        self.weights = np.where(self.large, 1.0, min(1.0, equation.epsilon))
        # The energy of the large components at rest, and on which side of it their free waves lie.
        self.edge = self.offset + self._diagonal[side < 0]
        self.outward = math.copysign(1.0, (side or 1) * (rest + self._mean_mass))

        self.fields: StaticFields | None = None
        if equation.couplings:
            from ..fields import static

            self.fields = static.StaticFields(field, equation.couplings)

    def close(self) -> None:
        if self.fields:
            self.fields.close()

    def _mean(self, values: np.ndarray) -> float:
        return (
            float(total(self.comm, values.mean() * math.prod(self.field.block.shape))) / self.field.grid.size
        )

    def energy_of(self, key: str, value: float) -> float:
        """key: "frequency" or "binding_energy"."""
        if key == "frequency":
            return (value - self.side * self.equation.rest_mass) / self.equation.epsilon**2
        return value + (1 - self.side) * self.equation.rest_energy

    def binding_at(self, energy: float) -> float:
        return energy - (1 - self.side) * self.equation.rest_energy

    def in_words(self, energy: float) -> str:
        if self.side > 0 and self.equation.epsilon < SMALL_EPSILON:
            return f"binding energy {energy:.6g}"
        return f"frequency {self.frequency_at(energy):.6g}"

    def frequency_at(self, energy: float) -> float:
        return self.side * self.equation.rest_mass + energy * self.equation.epsilon**2

    def depth_at(self, energy: float) -> float:
        """How far an energy lies from `edge` towards the gap's other end; negative among the free waves."""
        return self.outward * (self.edge - energy)

    def is_in_gap(self, energy: float) -> bool:
        return 0 < self.depth_at(energy) < 2 * self.gap

    def kinetic_energy(self, wavenumber: float) -> float:
        momentum = wavenumber / self.equation.epsilon
        return momentum**2 / (self.gap + math.hypot(self.gap, momentum))

    def shift_for(self, energy: float, least: float) -> complex:
        """The z for which B − offset − z is most like H − energy, at least `least` away from singular."""
        depth = self.depth_at(energy)
        distance = max(self.variation, least)
        if min(distance, self.gap) <= depth <= 2 * self.gap - min(distance, self.gap) and self.gap:
            return energy - self.offset
        if max(distance, -depth) < self.gap and depth < self.gap:
            return self.edge - self.offset - self.outward * max(distance, -depth)
        return energy - self.offset + 1j * max(distance, -depth, depth - 2 * self.gap)

    def new(self) -> np.ndarray:
        return np.zeros(self.shape, complex)

    def inner(self, first: np.ndarray, second: np.ndarray) -> complex:
        here = np.vdot(first, second)
        return complex(*total(self.comm, [here.real, here.imag])) * self.field.grid.cell_volume

    def norm(self, psi: np.ndarray) -> float:
        return math.sqrt(self.inner(psi, psi).real)

    def weighted_norm(self, misfit: np.ndarray) -> float:
        """The norm of a misfit with `weights`. It measures the state's error alike for every ε."""
        numbers = misfit.view(float)
        squares = np.einsum("ijck,ijck->c", numbers, numbers) @ self.weights[:, 0] ** 2
        return math.sqrt(float(total(self.comm, squares)) * self.field.grid.cell_volume)

    def apply_terms(self, psi: np.ndarray) -> None:
        """Replace ψ by the terms that act at each point alone, times ψ."""
        force, *arguments = self._force
        force(psi, self.field.window, *arguments)

    def apply_rest(self, target: np.ndarray, psi: np.ndarray) -> None:
        """target = W ψ, without the offset taken out."""
        self.apply_local(target, psi)
        self.add_fields(target, psi)

    def add_fields(self, target: np.ndarray, psi: np.ndarray) -> None:
        """Add the part of W ψ that comes from the fields which ψ makes. It is cubic in ψ."""
        if self.fields:
            self.fields.add_force(target, self.fields.of(psi), psi)

    def apply_local(self, target: np.ndarray, psi: np.ndarray, factor: float = 1.0) -> None:
        """`apply_rest` of factor·ψ, without the fields."""
        np.multiply(psi, factor, out=target)
        self.apply_terms(target)
        for component in range(self.field.components if self._mean_mass else 0):
            target[:, :, component] -= (
                self._beta[component, 0] * factor * self._mean_mass * psi[:, :, component]
            )

    def linearised(self, psi: np.ndarray) -> Callable[[np.ndarray, np.ndarray], None]:
        """The function (target, change) that sets target to the change of `apply_rest` near ψ."""
        at_psi, size = psi.copy(), self.norm(psi)
        self.apply_terms(at_psi)
        fields = self.fields.of(psi) if self.fields else []

        def apply(target: np.ndarray, change: np.ndarray) -> None:
            length = _DIFFERENCE * size / (self.norm(change) or size)
            np.multiply(change, length, out=target)
            target += psi
            self.apply_terms(target)
            target -= at_psi
            target *= 1 / length
            if self._mean_mass:
                target -= self._mean_mass * self._beta * change
            if self.fields:
                self.fields.add_force(target, fields, change)
                self.fields.add_force(target, self.fields.of(psi, change), psi, 2.0)

        return apply

    def apply(self, target: np.ndarray, psi: np.ndarray, energy: float) -> None:
        """target = (H − energy) ψ"""
        values = self.apply_background(psi, energy)
        self.apply_rest(target, psi)
        target += values

    def apply_background(self, psi: np.ndarray, z: complex) -> np.ndarray:
        """(B − offset − z) ψ, in the field's own array."""
        return self._in_fourier(psi, background.multiply, *self._shifted(z))

    def solve_background(self, psi: np.ndarray, z: complex) -> np.ndarray:
        """The inverse of `apply_background`."""
        return self._in_fourier(psi, *self.resolvent(z))

    def solve_squared(self, psi: np.ndarray, z: complex) -> np.ndarray:
        """`solve_background` and its adjoint."""
        return self._in_fourier(psi, background.divide_twice, *self._shifted(z))

    def resolvent(self, z: complex) -> tuple:
        """`solve_background` as the arguments of `Field.in_fourier`."""
        return background.divide, *self._shifted(z)

    def _shifted(self, z: complex) -> tuple:
        return self.modes, 1 / self.equation.epsilon, *(complex(each - z) for each in self._diagonal)

    def _in_fourier(self, psi: np.ndarray, *call: Any) -> np.ndarray:
        self.field.values[...] = psi
        self.field.in_fourier(*call)
        return self.field.values

    def residual(self, psi: np.ndarray, energy: float, work: np.ndarray) -> float:
        self.apply(work, psi, energy)
        return self.norm(work) / (self.unit * self.norm(psi))
