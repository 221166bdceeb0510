"""Moving fields that a state cannot hold still. Collective."""

import numpy as np

from ..parallel.collective import total
from .space import Space

# A source's integral is more than the state's error from this share of the mass on.
_NET = 1e-6


def drifting_fields(space: Space, psi: np.ndarray) -> list[str]:
    """The tables of those without screening whose source has a mean. Nothing holds their own mean back."""
    if not (free := [each for each in space.equation.couplings if each.speed and not each.screening]):
        return []
    from ..fields.static import bilinear, matrices_of

    least = _NET * space.norm(psi) ** 2 / space.field.grid.cell_volume
    sums = ([bilinear(matrix, psi, psi).sum() for matrix in matrices_of(each, space.field)] for each in free)
    return [
        each.section
        for each, own in zip(free, sums, strict=True)
        if abs(total(space.comm, own)).max() > least
    ]
