"""SLEPc's Krylov–Schur method and PETSc's GMRES, for functions on flat arrays. Collective."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from ..errors import InputError, StopRequested
from ..runtime.installing import how_to_get_petsc
from ..steppers.krylov import load_petsc, require_indices

# It takes (source, target).
Operator = Callable[[np.ndarray, np.ndarray], None]
_USER = "`nlde stability`"


class RitzPair(NamedTuple):
    """An approximate eigenvalue, its relative residual, and a call that gives its vector."""

    value: complex
    error: float
    vector: Callable[[], np.ndarray]


def load_slepc() -> Any:
    petsc = load_petsc(_USER)
    try:
        from slepc4py import SLEPc
    except ImportError as error:
        cause = f"{_USER} needs slepc4py, which cannot be imported ({error})."
        raise InputError(f"{cause} {how_to_get_petsc('SLEPc')}") from None
    if not np.issubdtype(petsc.ScalarType, np.complexfloating):
        raise InputError(
            f"{_USER} needs PETSc and SLEPc built with complex scalars. {how_to_get_petsc('SLEPc')}"
        )
    return SLEPc


class _Shell:
    """An operator as PETSc calls it. An exception would leave PETSc's vectors locked, so a stop is kept for
    later, and the solver is given zeros, on which it ends at once.
    """

    def __init__(self, operator: Operator) -> None:
        self._operator, self.is_interrupted = operator, False

    def mult(self, _: Any, source: Any, target: Any) -> None:
        try:
            if not self.is_interrupted:
                self._operator(source.array_r, target.array_w)
        except StopRequested:
            self.is_interrupted = True
        if self.is_interrupted:
            target.array_w[...] = 0


def _matrix_and_vector(
    comm: MPI.Comm, stack: ExitStack, shell: _Shell, numbers: np.ndarray
) -> tuple[Any, Any]:
    petsc = load_petsc(_USER)
    require_indices(comm.allreduce(numbers.size), _USER)
    stack.callback((vector := petsc.Vec().createWithArray(numbers, comm=comm)).destroy)
    matrix = petsc.Mat().createPython((vector.sizes,) * 2, SimpleNamespace(mult=shell.mult), comm=comm)
    stack.callback(matrix.destroy)
    matrix.setUp()
    return matrix, vector


@contextmanager
def ritz_pairs(comm: MPI.Comm, operator: Operator, start: np.ndarray, size: int) -> Iterator[list[RitzPair]]:
    """Those of the Krylov space with `size` vectors, the largest first. `start` is overwritten.

    There is no restart: it would make the vectors of a real operator complex, and double the cost of each.
    """
    slepc, shell = load_slepc(), _Shell(operator)
    with ExitStack() as stack:
        matrix, vector = _matrix_and_vector(comm, stack, shell, start)
        stack.callback((eps := slepc.EPS().create(comm)).destroy)
        eps.setOperators(matrix)
        eps.setProblemType(eps.ProblemType.NHEP)
        eps.setWhichEigenpairs(eps.Which.LARGEST_MAGNITUDE)
        eps.setDimensions(1, size, size)
        # Every pair passes, and the caller judges it by its error.
        eps.setTolerances(1e300, 1)
        stack.callback((basis := eps.getBV()).destroy)
        # The default is one long vector, whose length may not fit PETSc's indices.
        basis.setType("vecs" if vector.size * (size + 1) > np.iinfo(np.int32).max else "svec")
        eps.setInitialSpace([vector])
        eps.solve()
        if shell.is_interrupted:
            raise StopRequested

        def fetch(index: int) -> np.ndarray:
            eps.getEigenvector(index, vector)
            return start

        yield [
            RitzPair(
                complex(eps.getEigenvalue(index)),
                eps.getErrorEstimate(index),
                partial(fetch, index),
            )
            for index in range(eps.getConverged())
        ]


def gmres(
    comm: MPI.Comm,
    operator: Operator,
    rhs: np.ndarray,
    solution: np.ndarray,
    share: float,
    size: int,
    cycles: int,
) -> bool:
    """Improve the solution in place, and tell whether the residual is now below that share of the right-hand
    side. Each cycle has `size` vectors.
    """
    petsc, shell = load_petsc(_USER), _Shell(operator)
    with ExitStack() as stack:
        matrix, given = _matrix_and_vector(comm, stack, shell, rhs)
        stack.callback((found := petsc.Vec().createWithArray(solution, comm=comm)).destroy)
        stack.callback((ksp := petsc.KSP().create(comm)).destroy)
        ksp.setOperators(matrix)
        ksp.setType("gmres")
        ksp.setGMRESRestart(size)
        ksp.pc.setType("none")
        ksp.setInitialGuessNonzero(found.norm() > 0)
        ksp.setTolerances(rtol=share, atol=0, max_it=size * cycles)
        ksp.solve(given, found)
        if shell.is_interrupted:
            raise StopRequested
        return ksp.getConvergedReason() > 0
