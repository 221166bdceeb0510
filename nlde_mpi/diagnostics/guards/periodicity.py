"""The one rule for which axes are periodic on purpose. Along the others the box stands in for open space."""

import numpy as np
from mpi4py import MPI

from ...grid import Grid
from ...parallel.block import Distributed
from ...parallel.collective import total
from ...physics import dirac
from ...physics.equation import Equation
from ...physics.states import InitialState, PlaneWave, Spinor
from ..measures import at_edge

# A background with less than this part of the mean density is too faint to make an error by wrapping round.
_FAINTEST = 1e-4
# A state that is known only on the grid cannot show that it goes on, and needs this part at the edge.
_FILLING = 0.1
# Beyond the box, a background keeps more than this part of its density at the edge. Tails keep less.
_UNFADED = 0.7


def periodic_on_purpose(
    equation: Equation, grid: Grid, initial: InitialState, densities: list[np.ndarray], named: str = ""
) -> str:
    """The `named` axes, and those along which the initial state goes on beyond the box without fading.

    densities: the initial one along each axis, summed over the others.
    """

    def goes_on(leaf: InitialState, axis: int) -> bool:
        at_the_edge = densities[axis][at_edge(grid, axis)].mean() / (densities[axis].mean() or 1)
        if isinstance(leaf, Spinor) and not leaf.is_array:
            try:
                # A state that is zero leaves the answer to the field that a source has made.
                if (profiles := _inside_and_beyond(leaf, equation, grid, densities, axis)).any():
                    inside, outside = profiles[1], profiles[::2].mean(axis=1).min()
                    faded = _UNFADED * min(inside[0], inside.mean())
                    return bool(outside > max(faded, _FAINTEST * inside.mean()))
            except Exception:  # A user's callable may insist on the run's own grid.
                pass
        is_local = hasattr(leaf, "center")
        return not is_local and at_the_edge > (_FAINTEST if isinstance(leaf, PlaneWave) else _FILLING)

    axes = enumerate(grid.axis_names)
    return "".join(x for axis, x in axes if x in named or any(goes_on(leaf, axis) for leaf in initial.leaves))


def _inside_and_beyond(
    leaf: Spinor, equation: Equation, grid: Grid, densities: list, axis: int
) -> np.ndarray:
    """The density on a line through its peak: in a box before the real one, in that, and in one after it."""
    mesh = [grid.coordinates(each)[[weights.argmax()]] for each, weights in enumerate(densities)]
    mesh[axis] = np.add.outer(np.arange(-1, 2) * grid.lengths[axis], grid.coordinates(axis)).ravel()
    return dirac.density(leaf.at_points(equation, grid, np.ix_(*mesh))).reshape(3, -1)


def densities_by_axis(field: Distributed, comm: MPI.Comm) -> list[np.ndarray]:
    """ψ*ψ along each axis, summed over the others. Collective."""
    density, sums = dirac.density(field.values), [np.zeros(count) for count in field.block.grid.points]
    for axis, part in enumerate(field.block.slices):
        sums[axis][part] = density.sum(axis=tuple(each for each in range(density.ndim) if each != axis))
    return [total(comm, each) for each in sums]
