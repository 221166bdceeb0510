"""GMRES over the real numbers, as a Krylov method of PETSc's.

The Jacobian is linear over the reals only, and a complex PETSc's own methods combine vectors with complex
factors. Storing real and imaginary parts as complex numbers would double the memory.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

# Each basis vector is a whole field. The basis grows only where a restart would stall.
FIRST_BASIS = 14
_MOST_ITERATIONS = 400
_STALLED = 0.5


class RealGmres:
    """goal: the residual to reach, given the right-hand side's norm. longest: the most that a solution's norm
    may be.
    """

    def __init__(self, goal: Callable[[float], float], largest_basis: int) -> None:
        self._goal, self._largest, self._size = goal, largest_basis, FIRST_BASIS
        self._basis: list[Any] = []
        self.longest = np.inf

    def solve(self, ksp: Any, rhs: Any, solution: Any) -> None:
        matrix, left, spent = ksp.getOperators()[0], rhs.norm(), 0
        goal = self._goal(left)
        solution.zeroEntries()
        rhs.copy(self._vector(0, rhs))
        while left > goal and spent < _MOST_ITERATIONS and solution.norm() < self.longest:
            before = left
            left, count = self._cycle(matrix, solution, left, goal)
            spent += count
            if not left <= _STALLED * before:
                if self._size == self._largest and not left <= 0.98 * before:
                    break
                self._size = min(2 * self._size, self._largest)
        if (length := solution.norm()) > self.longest:
            solution.scale(self.longest / length)
        ksp.setIterationNumber(spent)
        ksp.setConvergedReason(ksp.ConvergedReason.CONVERGED_ITS)

    def _vector(self, index: int, like: Any) -> Any:
        if index == len(self._basis):
            self._basis.append(like.duplicate())
        return self._basis[index]

    def _cycle(self, matrix: Any, solution: Any, norm: float, goal: float) -> tuple[float, int]:
        """Takes the residual from the first basis vector, and leaves the new one there."""
        basis, hessenberg = self._basis, np.zeros((self._size + 1, self._size))
        wanted = norm * np.eye(self._size + 1)[0]
        basis[0].scale(1 / norm)
        for count in range(1, self._size + 1):
            column, new = hessenberg[:, count - 1], self._vector(count, solution)
            matrix.mult(basis[count - 1], new)
            for index in range(count):
                column[index] = new.dot(basis[index]).real
                new.axpy(-column[index], basis[index])
            column[count] = new.normalize()
            if not np.isfinite(column).all():
                return np.nan, count
            weights = np.linalg.lstsq(hessenberg[: count + 1, :count], wanted[: count + 1], rcond=1e-12)[0]
            misfit = wanted[: count + 1] - hessenberg[: count + 1, :count] @ weights
            if np.linalg.norm(misfit) <= goal or column[count] == 0:
                break
        solution.maxpy(weights, basis[:count])
        basis[0].scale(misfit[0])
        basis[0].maxpy(misfit[1:], basis[1 : count + 1])
        return float(np.linalg.norm(misfit)), count

    def close(self) -> None:
        while self._basis:
            self._basis.pop().destroy()
