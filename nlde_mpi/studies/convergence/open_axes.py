"""Along which axes the box stands in for open space, and along which it is part of the problem."""

import numpy as np

from ...grid import Grid
from ...parallel.block import Distributed
from ...parallel.collective import total
from ...physics import dirac
from ...physics.states import FieldFile, PlaneWave, Spinor
from .runner import Runner
from .settings import leaves


def open_axes(runner: Runner) -> list[int]:
    """An axis is periodic if the case says so, or if the initial state goes on beyond it without fading."""
    variants = runner.variants
    case, grid = variants.case, variants.own.grid
    states = leaves(case.initial)
    if any(isinstance(state, PlaneWave) for state in states):
        return []
    widths = case.absorber.widths(grid) if case.absorber else None
    start = runner.start(variants.own)
    found = []
    for axis, name in enumerate(grid.axis_names):
        if widths is not None:
            is_open = widths[axis] > 0
        elif name in case.output.periodic_axes:
            is_open = False
        else:
            mean, edge = (_mean_density(runner, start, axis, share) for share in (0.5, 0.05))
            if any(isinstance(state, FieldFile) for state in states):
                is_open = edge <= 0.1 * mean
            else:
                # A packet that the grid cannot hold has long tails, which are no background.
                is_local = edge <= 0.1 * mean and not any(isinstance(state, Spinor) for state in states)
                is_open = is_local or not _goes_on(runner, axis)
        if is_open:
            found.append(axis)
    return found


def _goes_on(runner: Runner, axis: int) -> bool:
    own = runner.variants.own
    box, points, half = list(own.grid.box), list(own.grid.points), own.grid.points[axis] // 2
    margin = half * own.grid.spacing[axis]
    box[axis], points[axis] = (box[axis][0] - margin, box[axis][1] + margin), points[axis] + 2 * half
    doubled = runner.start(own._replace(grid=Grid(box, points)))
    far, near, mean = (_mean_density(runner, doubled, axis, share) for share in (0.125, 0.275, 0.5))
    # The mean over the outer eighths, against that up to the original box's rim.
    return far > 0.7 * near and far > 1e-8 * mean


def _mean_density(runner: Runner, field: Distributed, axis: int, share: float) -> float:
    """Over this share of the axis at each end."""
    count = field.block.grid.points[axis]
    is_outer = np.minimum(np.arange(count), count - np.arange(count)) <= share * count
    density = np.moveaxis(dirac.density(field.values), axis, 0)[is_outer[field.block.slices[axis]]]
    return float(total(runner.comm, density.sum())) / is_outer.sum()
