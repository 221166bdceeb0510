"""The absorbing layer and the filter, without which a periodic grid has growing modes of its own.

Radiation that crosses the box meets the wave again, and the highest modes wrap round. Collective.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..diagnostics.measures import at_edge, in_high_modes
from ..grid import Grid
from ..operators.damping import damp
from ..parallel.block import STORED_AXES, Block, Window
from ..parallel.collective import largest, total
from ..physics.potentials import Potentials
from ..stationary.space import Space
from .linearisation import Linearisation

# The share of an axis that its layer may take, the preferred first. The rate rises as the depth cubed.
_WIDTHS = 0.4, 0.3, 0.2
# The amplitude of a fast wave falls by this many powers of e in the layer.
_ATTENUATION = 14
# Radiation is taken to have at most this many times the state's own wavenumber.
_FAST = 4
# A state fills an axis if even its emptiest tenth holds this share of the mass.
_FILLING = 0.01
# The filter's rate at the highest mode, in units of the peak rate, and the powers of k that it may follow,
# the preferred first.
_FILTER_RATE, _FILTER_ORDERS = 4, (12, 16, 24, 36, 54, 80)
# A mode may have this many times the state's share in the modes that the filter damps.
_FINER = 30


def marginals(space: Space, parts: list[np.ndarray]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The shares of the parts' joint mass at each point of each axis, and in each mode of each axis."""
    field, spectral = space.field, space.field.decomposition.spectral
    power = np.zeros(spectral.spinor_shape(1))[:, :, 0]

    def add_power(tile: np.ndarray, window: Window, _: float) -> None:
        power[_covered(tile, window)] += _density(tile[..., : window.width])

    for part in parts:
        field.values[...] = part
        field.in_fourier(add_power)
    density = functools.reduce(np.add, map(_density, parts))
    return _shares(space, density, field.block), _shares(space, power, spectral)


def _density(psi: np.ndarray) -> np.ndarray:
    real, imaginary = (np.einsum("ijck,ijck->ijk", part, part) for part in (psi.real, psi.imag))
    return real + imaginary


def _covered(tile: np.ndarray, window: Window) -> tuple[slice, ...]:
    starts, counts = window[:3], (*tile.shape[:2], window.width)
    return tuple(slice(start, start + count) for start, count in zip(starts, counts, strict=True))


def _shares(space: Space, density: np.ndarray, block: Block) -> list[np.ndarray]:
    shares = []
    for axis, stored_axis in enumerate(STORED_AXES[block.grid.dimension]):
        line = np.zeros(block.grid.points[axis])
        line[block.slices[axis]] = density.sum(axis=tuple({0, 1, 2} - {stored_axis}))
        line = total(space.comm, line)
        shares.append(line / line.sum())
    return shares


@dataclass(frozen=True)
class Layer:
    """One axis's absorbing layer.

    rates: at the axis's points.
    seam: the index of its deepest point, where the axis is taken to begin and end.
    loss: the rate at which it would damp the state itself.
    """

    rates: np.ndarray
    width: float
    seam: int
    loss: float


class Damping:
    """The layers and the filter for one state. An axis that is periodic on purpose has no layer.

    tolerable_loss: the widest layer and filter are chosen that damp the state more slowly than this.
    gap: modes that oscillate more slowly than this cannot radiate.
    """

    def __init__(self, linear: Linearisation, periodic_axes: str, tolerable_loss: float) -> None:
        self._space = space = linear.space
        self._grid = grid = space.field.grid
        self.density, self.power = marginals(space, [linear.psi])
        squares = sum(power @ grid.wavenumbers(axis) ** 2 for axis, power in enumerate(self.power))
        self.wavenumber = max(math.sqrt(squares), math.tau / max(grid.lengths))
        self.speed = self.speed_at(space.kinetic_energy(_FAST * self.wavenumber))
        self.layers = {
            axis: _best_layer(grid, axis, density, self.speed, tolerable_loss / grid.dimension)
            for axis, density in enumerate(self.density)
            if grid.axis_names[axis] not in periodic_axes and not _fills(density)
        }
        self._filters = [
            _best_filter(grid, axis, power, linear.peak_rate, tolerable_loss / _FINER)
            for axis, power in enumerate(self.power)
        ]
        self.layer_loss = sum(layer.loss for layer in self.layers.values())
        self.filter_loss = float(sum(map(np.dot, self._filters, self.power)))
        self.gap = self._gap_at(linear)
        # A wave must be damped a few times on its way through a layer.
        self.longest_pause = min(
            [2 / linear.peak_rate, *(each.width / (8 * self.speed) for each in self.layers.values())]
        )

    def speed_at(self, kinetic_energy: float) -> float:
        """The group velocity of free waves."""
        gap, epsilon = self._space.gap, self._space.equation.epsilon
        return math.sqrt(kinetic_energy * (kinetic_energy + 2 * gap)) / (epsilon * (kinetic_energy + gap))

    def _gap_at(self, linear: Linearisation) -> float:
        """From the potentials and the coupled fields in the depth of the layers."""
        space, block, equation = self._space, self._space.field.block, self._space.equation
        values = Potentials(equation, space.field.decomposition).at(0.0)
        terms = dict(zip(("rho", "s", "p"), (values.scalar, *(values.masses or (0.0, 0.0))), strict=True))
        for coupling, (phi,) in zip(equation.couplings, linear.static_fields, strict=True):
            terms[coupling.source] = terms[coupling.source] + coupling.strength * phi
        half_width = np.hypot(equation.rest_energy + terms["s"], terms["p"])
        room = half_width - abs(linear.energy + space.origin - terms["rho"])
        room, least = np.broadcast_to(room, block.spinor_shape(1)[:2] + block.shape[-1:]), math.inf
        for axis, layer in self.layers.items():
            if 0 <= (index := layer.seam - block.start[axis]) < block.shape[axis]:
                least = min(least, room.take(index, STORED_AXES[self._grid.dimension][axis]).min())
        return max(0.0, -float(largest(space.comm, -least)))

    def _layer_rates(self, axis: int) -> np.ndarray:
        return self.layers[axis].rates if axis in self.layers else np.zeros(self._grid.points[axis])

    def layer_rates(self) -> np.ndarray:
        """The sum of the layers, which broadcasts against a spinor array."""
        outer, middle, inner = self._space.field.block.kernel_axes(self._layer_rates)
        return outer[:, None, None, None] + middle[:, None, None] + inner

    def calls(self, time: float) -> tuple[tuple, tuple]:
        """The arguments of `Field.in_space` and of `Field.in_fourier` that damp for this long."""
        blocks = self._space.field.decomposition
        layer = blocks.physical.kernel_axes(lambda axis: np.exp(-time * self._layer_rates(axis)), 1)
        filtered = blocks.spectral.kernel_axes(lambda axis: np.exp(-time * self._filters[axis]), 1)
        return (damp, layer), (_damp_modes, filtered)

    def from_centre(self, axis: int) -> np.ndarray:
        """The coordinates of an axis with a layer, which jump at its seam."""
        count = self._grid.points[axis]
        return ((np.arange(count) - self.layers[axis].seam) % count - count / 2) * self._grid.spacing[axis]

    def shares(self, density: list[np.ndarray], power: list[np.ndarray]) -> tuple[float, float]:
        """Of `marginals`, the largest share at a seam, and the largest in an axis's highest modes."""
        grid = self._grid
        at_seams = (
            density[axis] @ np.roll(at_edge(grid, axis), each.seam) for axis, each in self.layers.items()
        )
        high = (power[axis] @ in_high_modes(grid, axis) for axis in range(grid.dimension))
        return float(max(at_seams, default=0.0)), float(max(high))


def _damp_modes(tile: np.ndarray, window: Window, scale: float, factors: tuple[np.ndarray, ...]) -> None:
    damp(tile, window, (scale * factors[0], *factors[1:]))


def _fills(density: np.ndarray) -> bool:
    count = max(1, len(density) // 10)
    tenths = np.convolve(np.concatenate([density, density[: count - 1]]), np.ones(count), "valid")
    return bool(tenths.min() > _FILLING)


def _best_filter(
    grid: Grid, axis: int, power: np.ndarray, peak_rate: float, tolerable_loss: float
) -> np.ndarray:
    """Its rates for the axis's modes."""
    shares = np.abs(grid.wavenumbers(axis)) * grid.spacing[axis] / math.pi
    filters = (_FILTER_RATE * peak_rate * shares**order for order in _FILTER_ORDERS)
    return min(filters, key=lambda rates: max(rates @ power, tolerable_loss))


def _best_layer(grid: Grid, axis: int, density: np.ndarray, speed: float, tolerable_loss: float) -> Layer:
    """At the box's edge, or else opposite the state."""
    count = len(density)
    centre = np.angle(density @ np.exp(1j * math.tau * np.arange(count) / count)) * count / math.tau
    layers = []
    for share, seam in itertools.product(_WIDTHS, (0, round(centre + count / 2) % count)):
        distance = np.abs((np.arange(count) - seam + count / 2) % count - count / 2) / count
        width = share * grid.lengths[axis]
        rates = 4 * _ATTENUATION * speed / width * np.maximum(0, 1 - 2 * distance / share) ** 3
        layers.append(Layer(rates, width, seam, float(rates @ density)))
    return min(layers, key=lambda layer: max(layer.loss, tolerable_loss))
