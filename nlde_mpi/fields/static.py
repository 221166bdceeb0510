"""The fields that a spinor makes at once, or has made after a long time at rest. Collective."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..operators import coupling as kernels
from ..operators import real_fields
from ..parallel.block import Window, stored
from ..parallel.field import Field
from ..physics import dirac
from ..physics.equation import Coupling
from .poisson import Poisson, inverse_symbol


def companion(field: Field, components: int) -> Field:
    """An empty field on the same pencils and with the same FFTs. The caller closes it."""
    work = Field(field.decomposition, components)
    work.use(field.scheme)
    return work


def odd_wavenumbers(field: Field) -> tuple[np.ndarray, ...]:
    """For first derivatives of real fields, which have none in the highest mode of an even grid."""
    grid = field.grid
    return field.decomposition.spectral.kernel_axes(
        lambda axis: grid.wavenumbers(axis) * (2 * np.arange(grid.points[axis]) != grid.points[axis])
    )


def on_tile(axes: Sequence[np.ndarray], tile: np.ndarray, window: Window) -> list[np.ndarray]:
    """`Block.kernel_axes`, shaped to broadcast against the used part of a tile."""
    outer, middle, inner = (
        values[first : first + count]
        for values, first, count in zip(axes, window[:3], (*tile.shape[:2], window.width), strict=True)
    )
    return [outer[:, None, None, None], middle[:, None, None], inner]


def matrices_of(coupling: Coupling, field: Field) -> np.ndarray:
    """The matrix of each of its components."""
    names = [f"j{axis}" for axis in field.grid.axis_names] if coupling.source == "j" else [coupling.source]
    return dirac.bilinear_matrices(field.components)[[dirac.BILINEARS.index(name) for name in names]]


def bilinear(matrix: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Re(first* M second), of arrays in the stored layout."""
    products = (first[:, :, a].conj() * matrix[a, b] * second[:, :, b] for a, b in np.argwhere(matrix))
    return sum(each.real for each in products)  # type: ignore[return-value]


def remove_divergence(tile: np.ndarray, window: Window, odd: tuple[np.ndarray, ...]) -> None:
    """From a tile of modes, given the `odd_wavenumbers`. On a line only the mean is left."""
    if window.dimension == 1:
        tile[..., 1:] = 0
    else:
        real_fields.remove_divergence(tile, window, odd)


def solve_transverse(work: Field) -> None:
    """Replace a current by the A with −ΔA = its part without divergence or mean."""
    modes, odd = work.decomposition.spectral.kernel_axes(work.grid.wavenumbers), odd_wavenumbers(work)

    def solve(tile: np.ndarray, window: Window, scale: float) -> None:
        remove_divergence(tile, window, odd)
        squares = sum(k**2 for k in on_tile(modes, tile, window))
        tile[..., : window.width] *= scale * inverse_symbol(np.asarray(squares), 0.0)

    work.in_fourier(solve)


class StaticFields:
    """For spinor arrays laid out like `field`, whose own values it leaves alone."""

    def __init__(self, field: Field, couplings: Sequence[Coupling]) -> None:
        self._field, self.couplings, self._opened = field, tuple(couplings), list[Field]()
        scalars = [each for each in couplings if each.source != "j"]
        work = self._companion(1) if scalars else None
        self.solvers = {each.name: Poisson(work, each) for each in scalars if work}
        self.source = self.new()

    def _companion(self, components: int) -> Field:
        self._opened.append(companion(self._field, components))
        return self._opened[-1]

    @cached_property
    def _vector_work(self) -> Field:
        return self._companion(self._field.grid.dimension)

    def new(self) -> np.ndarray:
        """A real array for the block."""
        return np.zeros(stored(self._field.block.shape, 1))

    def made_by(
        self, coupling: Coupling, psi: np.ndarray, other: np.ndarray | None = None
    ) -> list[np.ndarray]:
        """Each component of the field whose source is Re(ψ* M other); by default ψ* M ψ."""
        matrices = matrices_of(coupling, self._field)
        if coupling.source == "j":
            work = self._vector_work
            for axis, matrix in enumerate(matrices):
                work.values[:, :, axis] = bilinear(matrix, psi, psi if other is None else other)
            solve_transverse(work)
            return [work.values[:, :, axis].real.copy() for axis in range(len(matrices))]
        if other is None:
            kernels.reading(coupling.source)(psi, self._field.window, self.source)
        else:
            self.source[...] = bilinear(matrices[0], psi, other)
        self.solvers[coupling.name].solve(self.source, found := self.new())
        return [found]

    def of(self, psi: np.ndarray, other: np.ndarray | None = None) -> list[list[np.ndarray]]:
        """`made_by` for every coupling."""
        return [self.made_by(each, psi, other) for each in self.couplings]

    def add_force(
        self, target: np.ndarray, fields: Sequence[Sequence[np.ndarray]], psi: np.ndarray, factor: float = 1.0
    ) -> None:
        """target += factor · Σ coupling·φ M ψ, for the fields that `of` gave."""
        for coupling, components in zip(self.couplings, fields, strict=True):
            for matrix, phi in zip(matrices_of(coupling, self._field), components, strict=True):
                for a, b in np.argwhere(matrix):
                    target[:, :, a] += (factor * coupling.strength * matrix[a, b]) * (phi * psi[:, :, b])

    def close(self) -> None:
        while self._opened:
            self._opened.pop().close()
