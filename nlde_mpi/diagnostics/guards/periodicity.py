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
        if isinstance(leaf, Spinor):
            try:
                return _formula_goes_on(leaf, equation, grid, densities, axis)
            except Exception:  # A user's callable may insist on the run's own grid.
                pass
        is_local = hasattr(leaf, "center")
        return not is_local and at_the_edge > (_FAINTEST if isinstance(leaf, PlaneWave) else _FILLING)

    axes = enumerate(grid.axis_names)
    return "".join(x for axis, x in axes if x in named or any(goes_on(leaf, axis) for leaf in initial.leaves))


def _formula_goes_on(leaf: Spinor, equation: Equation, grid: Grid, densities: list, axis: int) -> bool:
    def density(shift: float) -> np.ndarray:
        mesh = [grid.coordinates(each)[[weights.argmax()]] for each, weights in enumerate(densities)]
        mesh[axis] = grid.coordinates(axis) + shift * grid.lengths[axis]
        return dirac.density(leaf.at_points(equation, grid, np.ix_(*mesh))).ravel()

    inside, outside = density(0), min(density(-1).mean(), density(1).mean())
    return bool(outside > max(_UNFADED * min(inside[0], inside.mean()), _FAINTEST * inside.mean()))


def densities_by_axis(field: Distributed, comm: MPI.Comm) -> list[np.ndarray]:
    """ψ*ψ along each axis, summed over the others. Collective."""
    density, sums = dirac.density(field.values), [np.zeros(count) for count in field.block.grid.points]
    for axis, part in enumerate(field.block.slices):
        sums[axis][part] = density.sum(axis=tuple(each for each in range(density.ndim) if each != axis))
    return [total(comm, each) for each in sums]
