"""A field with a speed: waves that the spinor drives."""

import math
from contextlib import closing

import numpy as np

from ..errors import InputError
from ..operators import coupling as kernels
from ..operators import real_fields
from ..parallel.block import Window
from ..parallel.collective import raised_everywhere, total
from ..parallel.field import Field
from ..physics.absorber import Absorber
from ..physics.equation import Coupling
from ..physics.potentials import Samples
from .static import StaticFields, companion, odd_wavenumbers, on_tile, remove_divergence

# A given A may have this share of its norm in its divergence, as from cut tails, which is then dropped.
_MOST_DIVERGENCE = 1e-3


class MovingField:
    """Holds φ + i·(∂φ/∂t)/speed in one complex field, so that a step takes one round trip. Collective.

    Free flows are put off until the values are needed.
    """

    def __init__(self, spinor: Field, coupling: Coupling, absorber: Absorber | None) -> None:
        assert coupling.speed
        self.coupling, self.speed, self._spinor, grid = coupling, coupling.speed, spinor, spinor.grid
        self._work = work = companion(spinor, grid.dimension if coupling.source == "j" else 1)
        self._modes_of_phi = np.zeros(work.decomposition.spectral.spinor_shape(work.components), complex)
        self._wavenumbers = work.decomposition.spectral.kernel_axes(grid.wavenumbers)
        self._odd = odd_wavenumbers(work) if coupling.source == "j" else ()
        self._exchange = kernels.exchanging(coupling.source, grid.dimension)
        self._owed_time = 0.0
        self._is_driven = self._knows_modes = self._has_moved = False
        self._rates, self.peak_rate = None, 0.0
        if absorber:
            rates = [absorber.rates_at_speed(grid, axis, self.speed) for axis in range(grid.dimension)]
            self._rates, self.peak_rate = work.block.kernel_axes(rates.__getitem__), max(map(np.max, rates))

    @property
    def values(self) -> np.ndarray:
        """At the grid points, in the stored layout."""
        return self._work.values

    def start(self, time: float) -> None:
        """From the given values, or else from the spinor."""
        coupling, values = self.coupling, self.values
        if not coupling.initial:
            with closing(StaticFields(self._spinor, [coupling])) as static:
                values.real = np.stack(static.made_by(coupling, self._spinor.values), axis=2)
        parts = (coupling.initial, values.real, 1.0), (coupling.initial_rate, values.imag, 1 / self.speed)
        for functions, part, factor in parts:
            for axis, samples in enumerate(Samples(functions, self._work.decomposition, time).at(time)):
                part[:, :, axis] = factor * samples
            if functions and self._odd:
                self._drop_divergence(functions[0].name.partition("[")[0], part)

    def _drop_divergence(self, key: str, part: np.ndarray) -> None:
        def project(tile: np.ndarray, window: Window, scale: float) -> None:
            remove_divergence(tile, window, self._odd)
            tile *= scale

        with closing(companion(self._spinor, self._work.components)) as work:
            work.values[...] = part
            work.in_fourier(project)
            sums = [np.square(part - work.values.real).sum(), np.square(part).sum()]
            lost, whole = np.sqrt(total(work.comm, sums))
            part[...] = work.values.real
        if lost > _MOST_DIVERGENCE * whole:
            message = (
                f"{key} has a divergence: {lost / whole:.2g} of its norm is a gradient. The Coulomb gauge "
                "needs a periodic A without one, such as a curl. Put any other part into equation.A."
            )
            raise raised_everywhere(InputError(message))

    def drift(self, time: float) -> None:
        self._owed_time += time

    def catch_up(self) -> None:
        if not self._knows_modes:
            self._find_modes()
        # A drive brings a divergence, which the free flow removes.
        if self._owed_time or (self._is_driven and self._odd):
            self._work.in_fourier(self._free_flow, self.speed * self._owed_time)
            self._has_moved = True
        self._owed_time, self._is_driven = 0.0, False

    def _free_flow(self, tile: np.ndarray, window: Window, scale: float, way: float) -> None:
        if self._odd:
            remove_divergence(tile, window, self._odd)
        kept, screening = self._modes_of_phi, self.coupling.screening
        real_fields.oscillate(tile, window, scale, kept, self._wavenumbers, screening, way)

    def _find_modes(self) -> None:
        def keep(tile: np.ndarray, window: Window, scale: float) -> None:
            planes, rows = (
                slice(first, first + count) for first, count in zip(window[:2], tile.shape, strict=False)
            )
            place = self._modes_of_phi[planes, rows, :, window.inner : window.inner + window.width]
            np.multiply(tile[..., : window.width], scale, out=place)

        whole = self.values.copy()
        self.values.imag = 0
        self._work.in_fourier(keep, changes=False)
        self.values[...] = whole
        self._knows_modes = True

    def synchronise(self) -> None:
        """The next step starts from the values at the grid points alone, as a resumed run must."""
        if self._owed_time or self._is_driven:
            self.catch_up()
        if self._has_moved:
            self._knows_modes = self._has_moved = False

    def exchange(self, time: float) -> tuple:
        """The call on the spinor's tiles for the local flow. `catch_up` comes first."""
        self._is_driven, values = True, self.values
        return self._exchange, values, self.coupling.strength * time, self.speed * time

    def absorption(self, time: float) -> list[tuple]:
        """The same for the absorber. It damps the rate alone, which leaves a static field as it is."""
        if self._rates is None:
            return []
        return [(real_fields.damp_rate, self.values, tuple(np.exp(-2 * time * rate) for rate in self._rates))]

    def own_energy(self) -> float:
        """∫(rate²/speed² + |∇φ|² + screening² φ²)/2, when it is synchronised."""
        self.catch_up()
        grid, modes = self._work.grid, self._modes_of_phi
        window = self._work.block.window(modes)
        squares = sum(k**2 for k in on_tile(self._wavenumbers, modes, window)) + self.coupling.screening**2
        of_rate = np.einsum("ijck,ijck->", self.values.imag, self.values.imag) * grid.cell_volume
        of_phi = np.vdot(modes, squares * modes).real * math.prod(grid.lengths)
        return float(total(self._work.comm, of_rate + of_phi)) / 2

    def close(self) -> None:
        self._work.close()
