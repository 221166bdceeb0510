"""Orthonormal bases, and the projections that take their directions out of a perturbation. Collective."""

from collections.abc import Iterable, Sequence

import numpy as np
from mpi4py import MPI
from scipy.linalg.blas import zaxpy

from ..parallel.collective import total


def overlaps(comm: MPI.Comm, basis: Sequence[np.ndarray], vector: np.ndarray) -> np.ndarray:
    """The complex inner products of a vector with each of a basis, without the cell volume."""
    return total(comm, np.array([np.vdot(each, vector) for each in basis], complex).view(float)).view(complex)


def add_combination(
    target: np.ndarray, basis: Sequence[np.ndarray], weights: Iterable[complex]
) -> np.ndarray:
    """In place, and without a temporary array."""
    for each, weight in zip(basis, weights, strict=True):
        zaxpy(each.reshape(-1), target.reshape(-1), a=weight)
    return target


def combination(basis: Sequence[np.ndarray], weights: Iterable[complex]) -> np.ndarray:
    return add_combination(np.zeros_like(basis[0]), basis, weights)


def extend(
    comm: MPI.Comm, basis: list[np.ndarray], vector: np.ndarray, least: float, *, over_reals: bool
) -> bool:
    """Append what `vector` adds to an orthonormal basis, if its norm is above `least`. It is overwritten."""
    for _ in range(2):
        weights = overlaps(comm, basis, vector)
        add_combination(vector, basis, -(weights.real if over_reals else weights))
    size = np.sqrt(overlaps(comm, [vector], vector)[0].real)
    if size > least:
        vector /= size
        basis.append(vector)
    return bool(size > least)


class Projection:
    """The orthogonal projection, over the reals, that removes some directions from a spinor field.

    symmetric: a basis that is orthonormal over the complex numbers.
    chosen: the real matrix that picks, from the real and imaginary parts of a field's coordinates in that
    basis, those to be removed. So a direction and i times it share one array.
    found: further directions, orthonormal over the reals, which a search appends as it finds modes.
    """

    def __init__(
        self, comm: MPI.Comm, symmetric: Sequence[np.ndarray] = (), chosen: np.ndarray | None = None
    ) -> None:
        self._comm, self._symmetric = comm, symmetric
        self._chosen = np.zeros((0, 0)) if chosen is None else chosen
        self.found: list[np.ndarray] = []

    def apply(self, eta: np.ndarray) -> np.ndarray:
        """In place."""
        if self._symmetric:
            weights = self._chosen @ overlaps(self._comm, self._symmetric, eta).view(float)
            add_combination(eta, self._symmetric, -weights.view(complex))
        if self.found:
            add_combination(eta, self.found, -overlaps(self._comm, self.found, eta).real)
        return eta

    def with_found(self, found: list[np.ndarray]) -> "Projection":
        other = Projection(self._comm, self._symmetric, self._chosen)
        other.found = found
        return other
