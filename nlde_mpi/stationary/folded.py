"""The subspace of the levels nearest to an energy σ, which are the lowest of (H − σ)². Collective.

A block is a matrix whose rows are this rank's parts of some fields. LOBPCG improves a whole block at once, so
it finds levels with their multiplicity. Libraries' versions judge by the residual of (H − σ)², which
round-off swamps for a small ε; here the caller judges, by that of H.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from ..parallel.collective import total
from ..physics.states import Noise
from .space import Space

# The block, two blocks of directions, their images, and work space.
FIELDS_PER_VECTOR = 10
# Directions are dropped if less than this share of their square is new.
# With less than the second, round-off has bent them, and they are made orthogonal again.
_DEPENDENT, _BENT = 1e-12, 1e-4
# A dense matrix takes about a second at this size, and is the faster way with this many rows per vector.
_LARGEST_MATRIX, _ROWS_PER_VECTOR = 1024, 100


def overlaps(space: Space, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The matrix of the sums Σ first[i]* second[j] over the grid."""
    if not len(first):
        return np.zeros((0, len(second)), complex)
    if first is second:
        upper = blas.zherk(1.0, first.T, trans=2)
        here = upper + np.triu(upper, 1).conj().T
    else:
        here = blas.zgemm(1.0, first.T, second.T, trans_a=2)
    return total(space.comm, np.ascontiguousarray(here).view(float)).view(complex)


def eigh(space: Space, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues, and eigenvectors as rows. One rank decides, as processors may round differently."""
    values, vectors = space.comm.bcast(np.linalg.eigh(matrix) if space.comm.rank == 0 else (None, None))
    return values, vectors.T


class Folded:
    """`vectors` are orthonormal, `images` are (H − σ) times them, and `distances` are the images' norms."""

    def __init__(self, space: Space, target: float, heartbeat: Callable[[], None]) -> None:
        self._space, self._target, self._heartbeat, self._work = space, target, heartbeat, space.new()
        self.vectors = self.images = self._steps = np.zeros((0, self._work.size), complex)
        self._longest_wave = space.kinetic_energy(math.tau / max(space.field.grid.lengths))
        self.distances = np.zeros(1)
        # Where the gap is wide, A and P only change how the small components follow the large.
        is_wide = space.side and space.variation < space.spread < 0.5 * space.gap
        self._coupling = space.outward / (2 * space.gap) if is_wide else 0.0

    def enlarge(self, size: int) -> None:
        space = self._space
        if space.field.components * space.field.grid.size <= min(_LARGEST_MATRIX, _ROWS_PER_VECTOR * size):
            self.vectors = self.images = self.vectors[:0]
            new = self._of_dense_matrix(size)
        else:
            new = np.empty((size - len(self.vectors), self._work.size), complex)
            for seed, row in enumerate(new, len(self.vectors) + 1):
                Noise(seed).fill(space.field, space.equation)
                row[:] = self._precondition(space.field.values.ravel().copy())
        self._extend(new, size)
        self._steps = self._steps[:0]

    def improve(self, done: int, inner_steps: int) -> None:
        """One iteration, which seeks no new directions for the first `done` vectors."""
        count = len(self.vectors) - done
        directions = np.empty((count + len(self._steps[done:]), self._work.size), complex)
        directions[count:], self._steps = self._steps[done:], self._steps[:0]
        for index in range(done, len(self.vectors)):
            residual = self._shifted(self.images[index]) - self.distances[index] ** 2 * self.vectors[index]
            directions[index - done] = self._correction(residual, inner_steps)
        self._extend(directions, len(self.vectors))

    def _extend(self, new: np.ndarray, size: int) -> None:
        """Keep the best `size` vectors in the span of the old and the new, which are overwritten."""
        space, old = self._space, len(self.vectors)
        for _ in range(2):
            new -= (common := overlaps(space, self.vectors, new)).T @ self.vectors
            gram = overlaps(space, new, new)
            scales = 1 / np.sqrt(gram.diagonal().real + (np.abs(common) ** 2).sum(axis=0) + 1e-300)
            shares, mixtures = eigh(space, scales[:, None] * gram * scales)
            is_new = shares > _DEPENDENT
            new[: is_new.sum()] = (mixtures[is_new] * scales / np.sqrt(shares[is_new, None])) @ new
            new = new[: is_new.sum()]
            self._heartbeat()
            if not len(new) or shares[is_new].min() > _BENT:
                break
        images = np.empty((old + len(new), self._work.size), complex)
        images[:old] = self.images
        for image, vector in zip(images[old:], new, strict=True):
            image[:] = self._shifted(vector)
        squares, weights = eigh(space, overlaps(space, images, images))
        self.distances, weights = np.sqrt(np.abs(squares[:size])), weights[:size]
        self.images = weights @ images
        del images
        self._steps = weights[:, old:] @ new
        self.vectors = weights[:, :old] @ self.vectors
        self.vectors += self._steps

    def _shifted(self, vector: np.ndarray) -> np.ndarray:
        self._heartbeat()
        image = np.empty(self._space.shape, complex)
        self._space.apply(image, vector.reshape(image.shape), self._target)
        return image.ravel()

    def _correction(self, residual: np.ndarray, steps: int) -> np.ndarray:
        """A few conjugate gradient steps towards the inverse of (H − σ)², raised to the block's reach."""
        space, direction = self._space, self._precondition(residual)
        if not steps:
            return direction
        solution, size = np.zeros_like(residual), space.inner(residual, direction).real
        for _ in range(steps):
            image = self._shifted(self._shifted(direction)) + 0.1 * self.distances[-1] ** 2 * direction
            if not (size > 0 and (curvature := space.inner(direction, image).real) > 0):
                break
            solution += size / curvature * direction
            residual -= size / curvature * image
            smoothed = self._precondition(residual)
            before, size = size, space.inner(residual, smoothed).real
            direction = smoothed + size / before * direction
        return solution

    def _precondition(self, vector: np.ndarray) -> np.ndarray:
        space, psi = self._space, vector.reshape(self._space.shape)
        width = max(space.variation, self._longest_wave, 0.3 * min(self.distances[-1], self._reach()))
        if self._coupling:
            psi = self._coupled(psi, 1 - space.large)
        psi = space.solve_squared(psi, self._target - space.offset + 1j * width)
        return (self._coupled(psi, space.large) if self._coupling else psi).flatten()

    def _reach(self) -> float:
        """No level that the grid resolves lies farther from the edge of the gap."""
        return self._space.kinetic_energy(math.pi / max(self._space.field.grid.spacing))

    def _coupled(self, psi: np.ndarray, source: np.ndarray) -> np.ndarray:
        """ψ, and what W makes of one half of its components in the other half."""
        self._space.apply_rest(self._work, psi * source)
        return psi + self._coupling * (1 - source) * self._work

    def _of_dense_matrix(self, size: int) -> np.ndarray:
        comm, length = self._space.comm, self._work.size
        lengths = comm.allgather(length)
        first = sum(lengths[: comm.rank])
        columns = [self._shifted(1.0 * (first + np.arange(length) == index)) for index in range(sum(lengths))]
        parts = comm.gather(np.transpose(columns))
        if parts:
            energies, vectors = np.linalg.eigh(np.vstack(parts))
            parts = np.split(vectors[:, np.argsort(np.abs(energies))[:size]], np.cumsum(lengths)[:-1])
        return np.ascontiguousarray(comm.scatter(parts or []).T)
