"""The integrals that users type in [output.observables]."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..formulas.coefficients import Parting
from ..formulas.formula import VARIABLES, Formula
from ..grid import AXIS_NAMES, Grid
from .dirac import BILINEARS
from .energy_density import lacking_bilinear
from .functions import Function, real_function

WAVENUMBERS = ("kx", "ky", "kz")
# The field's names. The last two are the shares of rho at either sign of the free energy.
DENSITIES = (*BILINEARS, "rho_positive", "rho_negative")
_OF_MODES = {*WAVENUMBERS, "rho_positive", "rho_negative"}
_IF_COMPLEX = "Give its real and imaginary parts a name each"
# `check` looks at about so many of the modes.
_MODES_CHECKED = 2**18


class Observable(Formula):
    """A formula whose integral over the box, or sum over the modes, is measured."""

    def __init__(self, name: str, text: str, constants: Mapping[str, complex] | None = None) -> None:
        super().__init__(name, text, constants, (*VARIABLES, *WAVENUMBERS, *DENSITIES))
        of_space, of_modes = (sorted(self.variables & set(names)) for names in (AXIS_NAMES, _OF_MODES))
        if of_space and of_modes:
            self.refuse(
                f"it mixes {of_space[0]}, which belongs to the points, with {of_modes[0]}, which belongs to "
                "the modes. An observable is a sum over the one or the other"
            )
        parted([self])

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

    def check(self, grid: Grid, components: int) -> None:
        used = self.variables
        if fault := lacking_bilinear(used, components, grid.dimension):
            self.refuse(fault)
        if absent := sorted(used & {*AXIS_NAMES[grid.dimension :], *WAVENUMBERS[grid.dimension :]}):
            self.refuse(f"it uses {absent[0]}, but the grid is {grid.dimension}D")
        stride = math.ceil((grid.size / _MODES_CHECKED) ** (1 / grid.dimension))
        some = [grid.wavenumbers(axis)[::stride] for axis in range(grid.dimension)]
        for part in self._varying if self.is_over_modes else ():
            on_modes(part, some, 0.0)


def parted(observables: Iterable[Observable]) -> tuple[tuple[Any, ...], list[float | Formula]]:
    """Their trees, and the coefficients of them all."""
    parting = Parting(DENSITIES, _IF_COMPLEX)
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
