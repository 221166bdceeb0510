"""Integrals of the field, by reduction over the ranks."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from ..grid import AXIS_NAMES, Grid, mode_numbers
from ..operators import sums
from ..parallel.block import Window
from ..parallel.collective import largest, total
from ..parallel.field import Kernel
from ..physics.functions import Function
from ..physics.potentials import Samples
from ..steppers.base import Stepper
from .regions import region_weights


def at_edge(grid: Grid, axis: int) -> np.ndarray:
    """The outer twentieth at each end of an axis."""
    count = grid.points[axis]
    return np.minimum(np.arange(count), count - np.arange(count)) <= count / 20


def in_high_modes(grid: Grid, axis: int) -> np.ndarray:
    """The highest fifth of an axis's modes."""
    modes = np.abs(mode_numbers(grid.points[axis]))
    return modes > 0.8 * modes.max()


class Reader(Protocol):
    """Gives more columns, from the tiles that it is shown. Only `read` is not collective."""

    def begin(self, time: float) -> None: ...

    def read(self, tile: np.ndarray, window: Window, scale: float = 1.0) -> None: ...

    def columns(self) -> dict[str, float]: ...


class Diagnostics:
    """Synchronises a stepper and measures its field. Energies use the stepper's own derivative.

    point_readers, mode_readers: those that share its pass over the points, and that over the modes.
    """

    def __init__(
        self, stepper: Stepper, regions: Mapping[str, Function], angular_momentum: bool, time: float
    ) -> None:
        self._stepper, self._field = stepper, stepper.field
        grid, block, spectral = self._field.grid, self._field.block, self._field.decomposition.spectral
        self._points = block.kernel_axes(grid.coordinates)
        self._edge = block.kernel_axes(lambda axis: at_edge(grid, axis))
        self._modes = spectral.kernel_axes(grid.wavenumbers)
        self._high = spectral.kernel_axes(lambda axis: in_high_modes(grid, axis))
        self._region_names = [f"mass_in_{name}" for name in regions]
        weights = [region_weights(region, grid, time) for region in regions.values()]
        self._regions = Samples(weights, self._field.decomposition, time)
        self._with_angular_momentum = angular_momentum
        self.point_readers: list[Reader] = []
        self.mode_readers: list[Reader] = []

    def of_modes(self, time: float) -> dict[str, Any]:
        """The integrals `sums.IN_FOURIER`. A splitting gives them in the pass that synchronises it."""
        stepper, grid = self._stepper, self._field.grid
        spectral, equation = np.zeros(sum(sums.IN_FOURIER.values())), stepper.equation
        constants = self._modes, stepper.symbols, self._high, equation.epsilon, equation.rest_mass
        kernel = _shared(sums.in_fourier, self.mode_readers, time, has_scale=True)
        stepper.synchronise_and_read_modes(kernel, *constants, spectral)
        return sums.named(sums.IN_FOURIER, total(self._field.comm, spectral) * grid.size * grid.cell_volume)

    def measure(self, time: float, of_modes: Mapping[str, Any] | None = None) -> dict[str, float]:
        field, equation = self._field, self._stepper.equation
        grid, epsilon = field.grid, equation.epsilon
        # Fourier space first: a spectral stepper leaves the field halfway there.
        of_modes = of_modes or self.of_modes(time)
        potentials = self._stepper.potentials.at(time)
        kernel = _shared(sums.in_space, self.point_readers, time, has_scale=False)
        # A row per sum, because NumPy adds along rows pairwise, which keeps large grids accurate.
        *by_tile, peaks = np.array(
            field.read_points(kernel, self._points, self._edge, potentials.scalar, potentials.vector)
        ).T
        by_tile += [field.read_points(sums.weighted_mass, weights) for weights in self._regions.at(time)]
        integrals = total(field.comm, np.sum(by_tile, axis=1)) * grid.cell_volume
        of_points = sums.named(sums.IN_SPACE | dict.fromkeys(self._region_names, 1), integrals)
        masses, spin, polarisation = of_points["masses"], of_points["spin"], of_modes["polarisation"]

        mass = masses.sum()
        per_mass = 1 / mass if mass else 0.0
        energies = {
            "energy_kinetic": of_modes["kinetic"] / epsilon,
            "energy_rest": equation.rest_mass * (masses[:2].sum() - masses[2:].sum()) / epsilon**2,
            **self._stepper.local.energies(field, potentials, of_points),
            **(self._stepper.fields.energies() if self._stepper.fields else {}),
        }
        row = {"mass": mass, "energy": sum(energies.values()), **energies}
        components = masses if field.components == 4 else masses[[0, 3]]
        row |= {f"mass_{number}": value for number, value in enumerate(components, 1)}
        row |= {"mass_positive": (mass + polarisation) / 2, "mass_negative": (mass - polarisation) / 2}
        row |= _vector("position", of_points["position"] * per_mass, grid.axis_names)
        row |= _vector("current", of_points["current"] / epsilon, grid.axis_names)
        row |= _vector("momentum", of_modes["momentum"], grid.axis_names)
        row |= _vector("spin", spin / 2, "xyz" if field.components == 4 else "z")
        if self._with_angular_momentum:
            row |= _vector(
                "angular_momentum", self._orbital() + spin / 2, "xyz" if grid.dimension == 3 else "z"
            )
        row["peak_density"] = largest(field.comm, peaks.max())
        row |= {"high_mode_share": of_modes["high"] * per_mass, "edge_share": of_points["edge"] * per_mass}
        row |= {name: of_points[name] for name in self._region_names}
        for reader in (*self.point_readers, *self.mode_readers):
            row |= reader.columns()
        return {name: float(value) for name, value in (row | self._stepper.counters).items()}

    def _orbital(self) -> np.ndarray:
        """∫ψ* (x × p) ψ. By Parseval, the terms with p_j need a transform along axis j alone."""
        field, grid = self._field, self._field.grid
        orbital = np.zeros(3)
        for axis in range(grid.dimension):
            values = [
                grid.wavenumbers(a) if a == axis else grid.coordinates(a) for a in range(grid.dimension)
            ]
            axes = field.decomposition.whole_along(axis).kernel_axes(values.__getitem__)
            moments = np.zeros(3)
            field.read_modes_along(axis, sums.cross_moments, axes, moments)
            following, preceding = (axis + 1) % 3, (axis + 2) % 3
            orbital[following] += moments[following] / grid.points[axis]
            orbital[preceding] -= moments[preceding] / grid.points[axis]
        return total(field.comm, orbital) * grid.cell_volume


def _shared(kernel: Kernel, readers: Sequence[Reader], time: float, *, has_scale: bool) -> Kernel:
    """The kernel, which from now on shows each of its tiles to the readers too."""
    for reader in readers:
        reader.begin(time)

    def with_readers(tile: np.ndarray, window: Window, *arguments: Any) -> Any:
        for reader in readers:
            reader.read(tile, window, arguments[0] if has_scale else 1.0)
        return kernel(tile, window, *arguments)

    return with_readers if readers else kernel


def _vector(name: str, values: np.ndarray, axes: str) -> dict[str, float]:
    return {f"{name}_{axis}": values[AXIS_NAMES.index(axis)] for axis in axes}
