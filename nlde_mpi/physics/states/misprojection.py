"""How much of each packet is not on the branch of energy that was asked for, because of A, S and P."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import InputError
from ...grid import Grid
from ...parallel.decomposition import Decomposition
from ..equation import Equation
from ..functions import Function, Mesh
from .base import InitialState, Sum
from .packet import WavePacket
from .projection import LocalTerms
from .spinors import dot, or_zero

# Per axis. Without mass the share jumps where the momentum turns, so these are equally spaced.
_MOMENTA = {1: 1024, 2: 128, 3: 32}
# Of the Gaussian exp(−u²), whose weight beyond is 1e-8.
_REACH = 4.0
_PLACES = 8


def misprojected(
    state: InitialState, equation: Equation, decomposition: Decomposition
) -> list[tuple[WavePacket, float]]:
    """Each projected packet, and the share of its mass that the local projection puts on the other branch.

    Collective. Without A, S and P there is nothing to tell.
    """
    if not equation.A and equation.S is None and equation.P is None:
        return []
    return [
        (packet, _share(packet, multipliers, equation, decomposition))
        for packet, multipliers in _packets(state, ())
    ]


def _packets(state: InitialState, outer: Sequence[Function]) -> Iterator[tuple[WavePacket, list[Function]]]:
    """With the multipliers of their first components."""
    multipliers = [*outer, *(state.multiplier or ())[:1]]
    if isinstance(state, Sum):
        for term in state.terms:
            yield from _packets(term, multipliers)
    elif isinstance(state, WavePacket) and state.energy != "none":
        yield state, multipliers


def _share(
    packet: WavePacket, multipliers: list[Function], equation: Equation, decomposition: Decomposition
) -> float:
    """A mode's share is sin² of half the angle between the operators, as vectors of coefficients."""
    grid, local = decomposition.grid, packet.local_terms(equation, decomposition)
    used = local if packet.projection == "local" else LocalTerms.free(equation)
    widths = np.broadcast_to(packet.width, grid.dimension)
    nodes = np.linspace(-_REACH, _REACH, _MOMENTA[grid.dimension])
    wavenumbers = np.ix_(
        *(k + nodes / width for k, width in zip(or_zero(packet.momentum, grid), widths, strict=True))
    )
    added = _added_momentum(multipliers, packet, grid)
    made = _direction(used, [equation.epsilon * k for k in wavenumbers])
    wanted = _direction(
        local, [equation.epsilon * (k + more) for k, more in zip(wavenumbers, added, strict=True)]
    )
    difference = [first - second for first, second in zip(made, wanted, strict=True)]
    weights = math.prod(np.ix_(*[np.exp(-(nodes**2))] * grid.dimension))
    return float(np.sum(weights * dot(difference, difference)) / (4 * np.sum(weights)))


def _direction(terms: LocalTerms, momenta: list[np.ndarray]) -> list[np.ndarray]:
    coefficients = [terms.mass, terms.pseudoscalar, *terms.across(momenta)[: len(momenta)]]
    size = np.maximum(np.sqrt(dot(coefficients, coefficients)), 1e-100)
    return [each / size for each in coefficients]


def _added_momentum(multipliers: list[Function], packet: WavePacket, grid: Grid) -> np.ndarray:
    """The mean gradient of the multipliers' phase over the packet, which is all that a gauge factor adds."""
    nodes, weights = np.polynomial.hermite.hermgauss(_PLACES)
    widths = np.broadcast_to(packet.width, grid.dimension)
    places = [
        center + width * nodes for center, width in zip(or_zero(packet.center, grid), widths, strict=True)
    ]

    def values(axis: int, offset: float) -> np.ndarray:
        moved = (x + offset * (other == axis) for other, x in enumerate(places))
        mesh: Mesh = np.ix_(*(a + (x - a) % (b - a) for x, (a, b) in zip(moved, grid.box, strict=True)))
        amplitude = math.prod(np.ix_(*[np.sqrt(weights)] * grid.dimension))
        return np.asarray(math.prod((each.on(mesh)(0.0) for each in multipliers), start=amplitude))

    steps = [1e-3 * spacing for spacing in grid.spacing]
    try:
        turns = [np.vdot(values(axis, -step / 2), values(axis, step / 2)) for axis, step in enumerate(steps)]
    except InputError:  # A multiplier need not be defined between the grid's points.
        return np.zeros(grid.dimension)
    return np.angle(turns) / steps
