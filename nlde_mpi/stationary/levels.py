"""The levels of a linear equation that lie nearest to an energy. Everything here is collective."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..diagnostics.measures import at_edge
from ..errors import InputError, RunError
from ..parallel.collective import raised_everywhere
from ..physics.states import Noise
from .folded import FIELDS_PER_VECTOR, Folded, eigh, overlaps
from .goal import Heartbeat
from .space import Space

_LARGEST_BLOCK = 512
# A block is too small if so many iterations do not divide the residual by ten; the largest gets longer.
_PATIENCE, _LAST_PATIENCE = 10, 200
# Products of blocks cost the square of their size, so slow ones get more preconditioning between them.
_VECTORS_PER_INNER_STEP = 6
# The largest residual that round-off may excuse.
_ROUND_OFF = 1e-6
# Levels within this share of the potentials' size may be one at a wall and one at the box's edge, mixed.
_TUNNELLING = 1e-3
# They are parted if that leaves a state with less than this share of what each of them has at the edge.
_PARTED = 1e-3


class Level(NamedTuple):
    energy: float
    psi: np.ndarray


class _Levels(NamedTuple):
    """Energies counted from the target, and a block of states."""

    energies: np.ndarray
    vectors: np.ndarray


def first_block(count: int, components: int) -> int:
    """A few more vectors than levels speed up the last, and complete its multiplet."""
    return count + count // 4 + components


def nearest_levels(
    space: Space, target: float, count: int, tolerance: float, most_fields: float, heartbeat: Heartbeat
) -> list[Level]:
    """Of mass one, in rising order."""
    field = space.field
    if count > field.components * field.grid.size:
        raise raised_everywhere(InputError(f"The grid has too few points for stationary.levels = {count}."))
    target = _nearer(space, target)
    found = _converged(space, target, count, tolerance, most_fields, heartbeat)
    ranked = [
        each for group in _groups(found, _closeness(space)) for each in _parted(space, group, tolerance)
    ]
    chosen = [level for _, level in sorted(ranked, key=lambda pair: pair[0])[:count]]
    Noise().fill(field, space.equation)
    levels = []
    for energy, vector in sorted(chosen, key=lambda level: level.energy):
        # The phase that a solver leaves depends on the number of ranks.
        phase = np.exp(1j * np.angle(space.inner(vector, field.values)))
        levels.append(
            Level(target + energy, phase / math.sqrt(field.grid.cell_volume) * vector.reshape(space.shape))
        )
    return levels


def _nearer(space: Space, target: float) -> float:
    """A target with the same nearest levels. From deep in a wide gap, they would all be about as near."""
    depth, grid = space.depth_at(target), space.field.grid
    nearest = space.reach + space.kinetic_energy(math.tau / max(grid.lengths))
    is_deep = nearest < depth < space.gap - nearest - _highest(space)
    return space.edge - space.outward * nearest if is_deep else target


def _highest(space: Space) -> float:
    """The kinetic energy of the grid's highest mode."""
    return space.kinetic_energy(math.hypot(*(math.pi / h for h in space.field.grid.spacing)))


def _closeness(space: Space) -> float:
    return _TUNNELLING * min(1.0, space.variation) + 1e-9


def _converged(
    space: Space, target: float, count: int, tolerance: float, most_fields: float, heartbeat: Heartbeat
) -> _Levels:
    """The nearest levels, and those close to them. A cluster converges only in a block that holds it all."""
    field, size = space.field, first_block(count, space.field.components)
    most = min(
        max(size, int(min(most_fields / FIELDS_PER_VECTOR, _LARGEST_BLOCK))),
        field.components * field.grid.size,
    )
    round_off = 100 * math.ulp(1) * (_highest(space) + space.variation + abs(space.depth_at(target))) ** 2
    status, residuals, inner_steps = "starting", list[float](), 0
    folded = Folded(space, target, lambda: heartbeat(status))
    folded.enlarge(size := min(size, most))
    while True:
        levels, misfits = _unfolded(space, folded, count)
        residuals.append(misfits.max())
        status = f"residual {residuals[-1]:.1e} with {size} vectors"
        is_slow = _is_slower(residuals, _PATIENCE)
        is_level = _is_slower(residuals, _PATIENCE // 2, factor=1.5)
        is_found = residuals[-1] <= (max(tolerance, min(round_off, _ROUND_OFF)) if is_level else tolerance)
        if is_found and (len(misfits) < size or size == most or not space.variation):
            return levels
        if size < most and (is_slow or is_found):
            folded.enlarge(size := min(max(2 * size, 16), most))
            residuals.clear()
        elif _is_slower(residuals, _LAST_PATIENCE):
            raise raised_everywhere(
                RunError(
                    f"The levels near the frequency {space.frequency_at(target):g} did not converge: more "
                    f"lie close together than the {size} that fit in memory, and the residual stayed at "
                    f"{min(residuals):.1e}. Move stationary.frequency, use a smaller box or more nodes, or "
                    "raise stationary.tolerance."
                )
            )
        else:
            if _is_slower(residuals, 2, factor=4):
                inner_steps = min(inner_steps + 2, size // _VECTORS_PER_INNER_STEP)
            open_distance = np.abs(levels.energies[misfits > 0.3 * tolerance]).min(initial=math.inf)
            done = np.searchsorted(
                folded.distances[:count], open_distance - misfits.max() - _closeness(space)
            )
            folded.improve(int(done), inner_steps)


def _is_slower(residuals: list[float], iterations: int, factor: float = 10) -> bool:
    """Whether the last iterations have failed to divide the least residual by the factor."""
    before = residuals[:-iterations]
    return bool(before) and not factor * min(residuals[-iterations:]) < min(before)


def _unfolded(space: Space, folded: Folded, count: int) -> tuple[_Levels, np.ndarray]:
    """The wanted ones of Ritz's levels of H, and their residuals.

    The block's last vectors may mix σ + δ and σ − δ, with a mean anywhere between. So nearness is judged by
    the norm of (H − σ) ψ.
    """
    energies, weights = eigh(space, overlaps(space, folded.vectors, folded.images))
    distances = np.sqrt(np.abs(weights) ** 2 @ folded.distances**2)
    is_wanted = distances <= np.sort(distances)[count - 1] + _closeness(space)
    levels = _Levels(energies[is_wanted], weights[is_wanted] @ folded.vectors)
    misfits = weights[is_wanted] @ folded.images - levels.energies[:, None] * levels.vectors
    norms = [space.weighted_norm(each.reshape(space.shape)) for each in misfits]
    return levels, np.array(norms) / math.sqrt(space.field.grid.cell_volume)


def _groups(levels: _Levels, closeness: float) -> Iterator[_Levels]:
    """The runs of rising energies that lie within `closeness` of their neighbours."""
    cuts = np.flatnonzero(np.diff(levels.energies) > closeness) + 1
    return map(_Levels, np.split(levels.energies, cuts), np.split(levels.vectors, cuts))


def _parted(space: Space, group: _Levels, tolerance: float) -> Iterator[tuple[float, Level]]:
    """Close levels, combined so that those at the edge separate; each after its rank in the choice."""
    grid, block = space.field.grid, space.field.block
    inside, outside = group, []
    for edge in np.ix_(*block.per_axis(lambda axis: 1.0 * at_edge(grid, axis))):
        matrix = _mean_values(space, inside.vectors, edge)
        shares, weights = eigh(space, matrix)
        is_inside = shares < _PARTED * matrix.diagonal().real.min()
        if is_inside.any() and not is_inside.all():
            outside.append(_within(space, inside, weights[~is_inside]))
            inside = _within(space, inside, weights[is_inside])
    offsets = (
        (x - sum(ends) / 2) / size for x, ends, size in zip(block.mesh(), grid.box, grid.lengths, strict=True)
    )
    # Unequal factors, so that the axes of a square box do not tie.
    squared_offset = reduce(np.add, ((1 + 0.1 * axis) * x**2 for axis, x in enumerate(offsets)))
    for part in (inside, *outside):
        for multiplet in _groups(part, 10 * tolerance):
            spreads, weights = eigh(space, _mean_values(space, multiplet.vectors, squared_offset))
            distance = abs(multiplet.energies[0]) + (0 if part is inside else _closeness(space))
            levels = map(
                Level, (np.abs(weights) ** 2 @ multiplet.energies).tolist(), weights @ multiplet.vectors
            )
            yield from zip((distance + 10 * tolerance * spreads).tolist(), levels, strict=True)


def _mean_values(space: Space, vectors: np.ndarray, function: np.ndarray) -> np.ndarray:
    """The matrix of a real function of the position between the vectors."""
    weighted = vectors.reshape(-1, *space.shape) * space.field.block.kernel_array(function)[:, :, None]
    return overlaps(space, vectors, weighted.reshape(vectors.shape))


def _within(space: Space, levels: _Levels, weights: np.ndarray) -> _Levels:
    """Ritz's levels in the span of some combinations."""
    energies, mixtures = eigh(space, (weights.conj() * levels.energies) @ weights.T)
    return _Levels(energies, (mixtures @ weights) @ levels.vectors)
