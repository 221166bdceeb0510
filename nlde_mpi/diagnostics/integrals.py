"""The typed observables of one field, summed tile by tile within the passes of the diagnostics."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..formulas.formula import Formula
from ..operators.observables import summing
from ..parallel.block import Window
from ..parallel.collective import together, total
from ..parallel.field import Field
from ..physics.functions import real_function
from ..physics.observables import Observable, on_modes, parted
from ..physics.potentials import Samples
from ..steppers.base import Stepper


class Integrals:
    """Observables that are all over the points, or all over the modes.

    A row is `begin`, then `read` for each tile, then `columns`. All but `read` are collective.
    """

    def __init__(self, observables: Mapping[str, Observable], stepper: Stepper, time: float) -> None:
        field, equation = stepper.field, stepper.equation
        self._names, self._field, self._stepper = list(observables), field, stepper
        trees, self._parts = parted(observables.values())
        self._varying = [part for part in self._parts if isinstance(part, Formula)]
        is_over_modes = any(each.is_over_modes for each in observables.values())
        are_numbers = tuple(isinstance(part, float) for part in self._parts)
        self._kernel = summing(trees, are_numbers, field.components, is_over_modes)
        grid, decomposition = field.grid, field.decomposition
        self._samples: Samples | _ModeSamples
        if is_over_modes:
            # Scaled so, a mode's rho is its mass.
            self._scale, self._weight = math.sqrt(math.prod(grid.lengths)), 1.0
            self._free: Any = (
                decomposition.spectral.kernel_axes(grid.wavenumbers),
                equation.epsilon,
                equation.rest_mass,
            )
            self._samples = _ModeSamples(self._varying, field)
        else:
            self._scale, self._weight, self._free = 1.0, grid.cell_volume, None
            self._samples = Samples(
                [real_function(part.name, part) for part in self._varying], decomposition, time
            )

    def begin(self, time: float) -> None:
        arrays = iter(self._samples.at(time))
        fields = self._stepper.fields if any(isinstance(part, str) for part in self._parts) else None
        by_name = {name: values for _, name, values in fields.components()} if fields else {}
        self._coefficients = tuple(
            by_name[part] if isinstance(part, str) else part if isinstance(part, float) else next(arrays)
            for part in self._parts
        )
        self._sums = np.zeros(len(self._names))

    def read(self, tile: np.ndarray, window: Window, scale: float = 1.0) -> None:
        self._kernel(tile, window, scale * self._scale, self._free, self._coefficients, self._sums)

    def columns(self) -> dict[str, float]:
        return dict(zip(self._names, total(self._field.comm, self._sums) * self._weight, strict=True))


class _ModeSamples:
    """Coefficients on this rank's modes, as kernels take them. Static ones are evaluated once."""

    def __init__(self, parts: list[Formula], field: Field) -> None:
        self._parts, self._comm, self._block = parts, field.comm, field.decomposition.spectral
        self._arrays: dict[int, np.ndarray] = {}

    def at(self, time: float) -> list[np.ndarray]:
        wavenumbers = self._block.per_axis(self._block.grid.wavenumbers)
        with together(self._comm):
            for index, part in enumerate(self._parts):
                if index not in self._arrays or "t" in part.variables:
                    self._arrays[index] = self._block.kernel_array(on_modes(part, wavenumbers, time))
        return list(self._arrays.values())
