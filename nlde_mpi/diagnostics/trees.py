"""What a function is made of, where that can be known."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..formulas.formula import Formula
from ..formulas.operations import fold
from ..formulas.tracing import trace
from ..grid import Grid
from ..physics.functions import Function


def tree_of(function: Function, grid: Grid, time: float = 0.0) -> Any:
    """A formula's tree, or a callable's if the recording gives the callable's values. Else None."""
    if isinstance(function.source, Formula):
        return function.source.tree
    if not callable(function.source):
        return None
    tree = trace(function.source, function.variables, "t" + grid.axis_names)
    if tree is None:
        return None
    mesh = np.ix_(*(grid.coordinates(axis)[:: 1 + n // 23] for axis, n in enumerate(grid.points)))
    try:
        with np.errstate(all="ignore"):
            recorded = fold(tree, {"t": np.float64(time), **dict(zip(grid.axis_names, mesh, strict=True))})
            return tree if np.allclose(recorded, function.on(mesh)(time), rtol=1e-9, atol=0) else None
    except (InputError, TypeError):
        return None
