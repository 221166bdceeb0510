"""What a field looks like: its nodes, its likeness to another, and its room in the box. Collective."""

import math

import numpy as np

from ..diagnostics.guards.periodicity import densities_by_axis
from ..diagnostics.measures import at_edge, in_high_modes
from ..operators import sums
from ..parallel.block import STORED_AXES, Distributed
from ..parallel.collective import largest, total
from ..parallel.halo import Halo
from .space import Space

# A change of sign is a node if the slope there is this share of the steepest. Less is a grid's ripple.
_NODE = 0.03
# A density is uniform if it varies by less than this share.
_UNIFORM = 1e-6


def density(psi: np.ndarray) -> np.ndarray:
    return _pointwise(psi, psi)


def _pointwise(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Re first* second, at each point."""
    pairs = (first.real, second.real), (first.imag, second.imag)
    return np.add(*(np.einsum("ijck,ijck->ijk", *pair) for pair in pairs))


def has_nodes(space: Space, psi: np.ndarray) -> bool:
    """Whether the large components reverse between the two neighbours of some point."""
    halo, large = Halo(space.field.decomposition, space.field.components), psi * space.large
    halo.exchange(large)
    steepest = at_node = 0.0
    for axis in STORED_AXES[space.field.grid.dimension]:
        ends = (large[..., -1:], large[..., :1]) if axis == 2 else halo.planes[2 * axis : 2 * axis + 2]
        along = 3 if axis == 2 else axis
        padded = np.concatenate([ends[0], large, ends[1]], along)
        before, after = (padded[(slice(None),) * along + (part,)] for part in (slice(-2), slice(2, None)))
        slopes = density(after - before)
        steepest = max(steepest, slopes.max())
        at_node = max(at_node, slopes.max(initial=0, where=_pointwise(before, after) < 0))
    steepest, at_node = largest(space.comm, [steepest, at_node])
    return bool(at_node > _NODE**2 * steepest)


def coherence(space: Space, psi: np.ndarray) -> float:
    """|∫ψ| / ∫|ψ| of the large components, which nodes and winding numbers bring near zero."""
    large = psi * space.large
    *parts, whole = total(space.comm, [*large.sum(axis=(0, 1, 3)).view(float), np.sqrt(density(large)).sum()])
    return math.hypot(*parts) / whole if whole else 0.0


def likeness(space: Space, first: np.ndarray, second: np.ndarray) -> float:
    """The overlap of the large components over that of their moduli. Other phases lower it, not widths."""
    large = first * space.large
    common = float(total(space.comm, np.sqrt(density(large) * density(second * space.large)).sum()))
    return abs(space.inner(large, second)) / (common * space.field.grid.cell_volume) if common else 0.0


def profiles(space: Space, psi: np.ndarray) -> list[np.ndarray]:
    """The share of the mass at each point of each axis."""
    block = space.field.block
    lines = densities_by_axis(Distributed(block.by_component(psi), block), space.comm)
    return [line / line.sum() for line in lines]


def edge_share(space: Space, psi: np.ndarray, periodic_axes: str = "") -> float:
    """The largest over the axes that are not periodic on purpose."""
    grid = space.field.grid
    shares = [float(line[at_edge(grid, axis)].sum()) for axis, line in enumerate(profiles(space, psi))]
    return max(
        [0.0, *(s for s, name in zip(shares, grid.axis_names, strict=True) if name not in periodic_axes)]
    )


def high_mode_share(space: Space, psi: np.ndarray) -> float:
    field, added = space.field, np.zeros(sum(sums.IN_FOURIER.values()))
    high = field.decomposition.spectral.kernel_axes(lambda axis: in_high_modes(field.grid, axis))
    field.values[...] = psi
    field.in_fourier(sums.in_fourier, space.modes, space.modes, high, 1.0, 1.0, added, changes=False)
    shares = sums.named(sums.IN_FOURIER, total(space.comm, added))
    return float(shares["high"] / shares["mass"])


def uniform_axes(space: Space, psi: np.ndarray) -> str:
    lines = zip(space.field.grid.axis_names, profiles(space, psi), strict=True)
    return "".join(name for name, line in lines if np.ptp(line) <= _UNIFORM * line.mean())
