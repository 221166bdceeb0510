"""The integrals that users type in [output.observables]."""

import ast
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ..formulas.coefficients import Coefficient, Parting
from ..formulas.formula import CONSTANTS, VARIABLES, Formula
from ..formulas.hints import unknown_name
from ..grid import AXIS_NAMES, Grid
from .dirac import BILINEARS
from .energy_density import lacking_bilinear
from .functions import Function, real_function

WAVENUMBERS = ("kx", "ky", "kz")
# The field's names. The last two are the shares of rho at either sign of the free energy.
DENSITIES = (*BILINEARS, "rho_positive", "rho_negative")
_VARIABLES = (*VARIABLES, *WAVENUMBERS, *DENSITIES)
_OF_MODES = {*WAVENUMBERS, "rho_positive", "rho_negative"}
_IF_COMPLEX = "Give its real and imaginary parts a name each"
# `check` looks at about so many of the modes.
_MODES_CHECKED = 2**18


class Observable(Formula):
    """A formula whose integral over the box, or sum over the modes, is measured.

    fields: the names in it that can only be real fields. `check` learns whether the problem has them.
    """

    def __init__(self, name: str, text: str, constants: Mapping[str, complex] | None = None) -> None:
        self.fields: set[str] = set()
        self._parameters: set[str] = set()
        super().__init__(name, text, constants, _VARIABLES)
        self._refuse_mixing(self.variables & set(AXIS_NAMES))
        parted([self])

    def _name(self, node: ast.Name) -> Any:
        self._parameters |= {node.id} & set(self._constants)
        return super()._name(node)

    def _unknown(self, name: str) -> str:
        self._known = [*self._allowed, *CONSTANTS, *self._constants]
        self.fields.add(name)
        self.variables.add(name)
        return name

    def _refuse_mixing(self, of_points: set[str]) -> None:
        if of_points and (of_modes := self.variables & _OF_MODES):
            self.refuse(
                f"it mixes {min(of_points)}, which belongs to the points, with {min(of_modes)}, which "
                "belongs to the modes. An observable is a sum over the one or the other"
            )

    def __repr__(self) -> str:
        return repr(self.text)

    @property
    def is_over_modes(self) -> bool:
        return bool(self.variables & _OF_MODES)

    @property
    def functions(self) -> list[Function]:
        """Its coefficients that vary in space or time."""
        return [] if self.is_over_modes else [real_function(part.name, part) for part in self._varying]

    @property
    def _varying(self) -> list[Formula]:
        return [part for part in parted([self])[1] if isinstance(part, Formula)]

    def check(self, grid: Grid, components: int | None, field_names: Collection[str]) -> None:
        for name in sorted(self.fields - set(field_names)):
            self.refuse(unknown_name(name, [*self._known, *field_names]))
        for name in sorted(self._parameters & set(field_names)):
            self.refuse(f"{name} is both a parameter and a field. Rename one of them")
        self._refuse_mixing(self.fields)
        used = self.variables
        if fault := lacking_bilinear(used, components, grid.dimension):
            self.refuse(fault)
        if absent := sorted(used & {*AXIS_NAMES[grid.dimension :], *WAVENUMBERS[grid.dimension :]}):
            self.refuse(f"it uses {absent[0]}, but the grid is {grid.dimension}D")
        stride = math.ceil((grid.size / _MODES_CHECKED) ** (1 / grid.dimension))
        some = [grid.wavenumbers(axis)[::stride] for axis in range(grid.dimension)]
        for part in self._varying if self.is_over_modes else ():
            on_modes(part, some, 0.0)


def parted(observables: Collection[Observable]) -> tuple[tuple[Any, ...], list[Coefficient]]:
    """Their trees, and the coefficients of them all."""
    parting = Parting(DENSITIES, _IF_COMPLEX, {name for each in observables for name in each.fields})
    return tuple(parting.tree(each) for each in observables), parting.coefficients


def on_modes(coefficient: Formula, wavenumbers: Sequence[np.ndarray], time: float) -> np.ndarray:
    """Its values for all combinations of each axis's wavenumbers, or fewer that broadcast to those."""
    mesh = dict(zip(WAVENUMBERS, np.ix_(*wavenumbers), strict=False))
    values = np.array(coefficient.at_points(mesh)(time), ndmin=len(mesh))
    if not (is_finite := np.isfinite(values)).all():
        index = np.unravel_index(is_finite.argmin(), values.shape)
        place = (f"{name} = {k.flat[n]:g}" for (name, k), n in zip(mesh.items(), index, strict=True))
        coefficient.refuse(f"it is infinite or undefined at {', '.join(place)}")
    if np.iscomplexobj(values) and np.abs(values.imag).max() > 1e-14 * np.abs(values).max():
        coefficient.refuse(f"it must be real, but has a complex factor. {_IF_COMPLEX}")
    return values.real
