"""GMRES on real vectors that are spread over the ranks.

A Jacobian is linear over the reals only, and a complex PETSc's methods combine vectors with complex factors.
Storing real and imaginary parts as complex numbers would double the memory.
"""

import math
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from ..parallel.collective import total

Operator = Callable[[np.ndarray, np.ndarray], None]
# Each basis vector is a whole field. The basis grows only where a restart would stall.
FIRST_BASIS, LARGEST_BASIS = 14, 160
# Vectors of fewer numbers take so little memory that restarts save nothing.
_SHORT = 2**17
_MOST_PRODUCTS = 500
# A cycle is slow if it leaves this share of the residual, and useless if it leaves the second.
_SLOW, _USELESS = 0.3, 0.9


class Gmres:
    """`length` counts this rank's numbers. `products` counts the calls of the operators."""

    def __init__(self, comm: MPI.Comm, length: int, largest_basis: int) -> None:
        self._comm, self._largest, self.products = comm, largest_basis, 0
        self._size = largest_basis if total(comm, length) < _SHORT else min(FIRST_BASIS, largest_basis)
        # Rows take memory only once they are written.
        self._basis = np.empty((largest_basis + 1, length))

    def solve(
        self, apply: Operator, rhs: np.ndarray, goal: float, heartbeat: Callable[[], None]
    ) -> tuple[np.ndarray, float]:
        """A solution of apply(target, solution) = rhs, and its residual's norm, which aims at `goal`."""
        solution, left, first = np.zeros_like(rhs), self._norm(rhs), self.products
        self._basis[0] = rhs
        while left > goal and self.products - first < _MOST_PRODUCTS:
            before, left = left, self._cycle(apply, solution, left, goal, heartbeat)
            if not left <= _SLOW * before:
                if self._size == self._largest and not left <= _USELESS * before:
                    break
                self._size = min(2 * self._size, self._largest)
        return solution, left

    def _norm(self, vector: np.ndarray) -> float:
        return math.sqrt(total(self._comm, vector @ vector))

    def _cycle(
        self, apply: Operator, solution: np.ndarray, norm: float, goal: float, heartbeat: Callable[[], None]
    ) -> float:
        """Takes the residual from the first basis vector, and leaves the new one there."""
        basis, hessenberg = self._basis, np.zeros((self._size + 1, self._size))
        wanted = norm * np.eye(1, self._size + 1)[0]
        # Orthogonal to the Hessenberg matrix's columns, so that the least residual is norm / |normal|.
        normal = wanted / norm
        basis[0] /= norm
        for count in range(1, self._size + 1):
            heartbeat()
            column, known, new = hessenberg[:, count - 1], basis[:count], basis[count]
            apply(new, known[-1])
            self.products += 1
            column[:count] = total(self._comm, known @ new)
            new -= column[:count] @ known
            column[count] = self._norm(new)
            if not np.isfinite(column).all():
                return math.nan
            if column[count] == 0:
                break
            new /= column[count]
            normal[count] = -(normal @ column) / column[count]
            if norm <= goal * np.linalg.norm(normal):
                break
        matrix = hessenberg[: count + 1, :count]
        weights = np.linalg.lstsq(matrix, wanted[: count + 1], rcond=1e-12)[0]
        misfit = wanted[: count + 1] - matrix @ weights
        solution += weights @ basis[:count]
        basis[0] = misfit @ basis[: count + 1]
        return float(np.linalg.norm(misfit))
