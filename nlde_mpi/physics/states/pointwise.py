"""Setting and scaling a field by functions of the place."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from ...grid import pieces
from ...parallel.collective import together
from ...parallel.field import Field
from ..functions import Function, Mesh

_POINTS_PER_PIECE = 2**16


def components_on(functions: Sequence[Function], mesh: Mesh) -> np.ndarray:
    return np.array(np.broadcast_arrays(*mesh, *(each.on(mesh)(0.0) for each in functions))[len(mesh) :])


def _pieces_of(field: Field) -> Iterator[tuple[np.ndarray, Mesh]]:
    """Views of this rank's block with their meshes, so small that temporaries do not count."""
    psi, axes = field.psi, field.block.per_axis(field.grid.coordinates)
    return (
        (psi[(slice(None), *piece)], np.ix_(*(axis[part] for axis, part in zip(axes, piece, strict=True))))
        for piece in pieces(field.block.shape, _POINTS_PER_PIECE)
    )


def fill_pointwise(field: Field, values: Callable[[Mesh], Iterable[np.ndarray]]) -> None:
    """Set the components to `values(mesh)`. Collective."""
    parts = _pieces_of(field)
    with together(field.comm):
        for psi, mesh in parts:
            for component, value in zip(psi, values(mesh), strict=True):
                component[...] = value


def multiply_pointwise(field: Field, functions: Sequence[Function]) -> None:
    parts = _pieces_of(field)
    with together(field.comm):
        for psi, mesh in parts:
            psi *= np.array(np.broadcast_arrays(*(each.sample(field.grid, mesh, 0.0) for each in functions)))
