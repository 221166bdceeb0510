"""The overlaps of one field with fixed states, summed tile by tile within a pass of the diagnostics."""

import math
from collections.abc import Mapping

import numpy as np

from ..errors import InputError
from ..operators.observables import overlaps
from ..parallel.block import Distributed, Window, stored
from ..parallel.collective import raised_everywhere, total
from ..parallel.field import Field, mass_of
from ..physics.equation import Equation
from ..physics.states import InitialState


class Overlaps:
    """Each state takes one field of memory. None stands for `initial`, which the owner fills.

    A row is `begin`, then `read` for each tile, then `columns`. All but `read` are collective.
    """

    def __init__(self, states: Mapping[str, InitialState | None], field: Field, equation: Equation) -> None:
        self._names, self._field, self._equation = list(states), field, equation
        self._states = np.zeros((len(states), *field.values.shape), complex)
        self._masses: list[float] = []
        self.initial: dict[str, Distributed] = {}
        for (name, state), array in zip(states.items(), self._states, strict=True):
            if state is None:
                self.initial[name] = Distributed(field.block.by_component(array), field.block)
            else:
                self.fill(name, state)

    def fill(self, name: str, state: InitialState) -> None:
        """States fill only a field, so the field's own values wait in the state's place meanwhile."""
        field, array = self._field, self._states[self._names.index(name)]
        array[...] = field.values
        state.fill(field, self._equation)
        for own, borrowed in zip(array, field.values, strict=True):
            own[...], borrowed[...] = borrowed, own.copy()
        if not 0 < (mass := mass_of(array, field.decomposition)) < math.inf:
            raise raised_everywhere(InputError(f"output.overlaps.{name} has the mass {mass:g} on this grid."))

    def fingerprints(self) -> dict[str, float]:
        """For each state, a number of moderate size that changes with it, but not with the ranks."""
        field = self._field
        waves = (np.exp(1j * np.arange(count) ** 2.0) for count in field.grid.points)
        own = stored([wave[part] for wave, part in zip(waves, field.block.slices, strict=True)], np.ones(1))
        sums = np.einsum("sijck,i,j,k,c->s", self._states, *own, np.arange(1.0, field.components + 1))
        sizes = np.sqrt(np.array(self.masses) / field.grid.cell_volume) + 1e-300
        return dict(zip(self._names, total(field.comm, sums.real) / sizes + np.log(sizes), strict=True))

    @property
    def masses(self) -> list[float]:
        self._masses = self._masses or [mass_of(array, self._field.decomposition) for array in self._states]
        return self._masses

    def begin(self, time: float) -> None:
        self._sums = np.zeros(len(self._names), complex)

    def read(self, tile: np.ndarray, window: Window, scale: float = 1.0) -> None:
        overlaps(tile, window, self._states, self._sums)

    def columns(self) -> dict[str, float]:
        products = (
            total(self._field.comm, self._sums.view(float)).view(complex) * self._field.grid.cell_volume
        )
        row: dict[str, float] = {}
        for name, product, mass in zip(self._names, products, self.masses, strict=True):
            row |= {f"overlap_{name}_real": product.real, f"overlap_{name}_imag": product.imag}
            row[f"population_{name}"] = abs(product) ** 2 / mass if mass else 0.0
        return row
