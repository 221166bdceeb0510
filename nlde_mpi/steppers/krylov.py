"""PETSc's Krylov solvers for an operator that is given as a function on spinor arrays."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace
from typing import Any

import numpy as np
from mpi4py import MPI

from ..errors import InputError, NldeError
from ..parallel.collective import raised_everywhere
from ..runtime.installing import how_to_get_petsc

# Each basis vector is a whole field, and a solve needs few iterations.
_DEFAULT_OPTIONS = {"ksp_type": "gmres", "ksp_gmres_restart": 4}
_OVERRULED_OPTIONS = ("ksp_atol", "ksp_divtol", "ksp_convergence_test")
Operator = Callable[[np.ndarray, np.ndarray], None]


def load_petsc(user: str = "The method cnfd") -> Any:
    try:
        import petsc4py

        # On COMM_SELF, because not every rank of the job need use PETSc. Signals are the time loop's.
        petsc4py.init(["nlde", "-no_signal_handler"], comm=MPI.COMM_SELF)
        from petsc4py import PETSc
    except ImportError as error:
        raise InputError(
            f"{user} needs petsc4py, which cannot be imported ({error}). {how_to_get_petsc()} "
            "All other methods work without it."
        ) from None
    if np.finfo(PETSc.RealType).bits != 64:
        raise InputError(f"{user} needs a PETSc built in double precision.")
    return PETSc


def require_indices(complex_numbers: int, user: str = "cnfd") -> None:
    petsc = load_petsc()
    unknowns = complex_numbers * 16 // np.dtype(petsc.ScalarType).itemsize
    if unknowns > np.iinfo(petsc.IntType).max:
        message = (
            f"With {unknowns:.3g} unknowns, {user} needs a PETSc that was built with --with-64-bit-indices. "
            "Load one, or use fewer grid.points or another method."
        )
        raise raised_everywhere(InputError(message))


class Krylov:
    """Improves `solution` of A·solution = rhs in place. `apply` and `precondition` take (target, source).

    A real PETSc sees each complex number as two real ones. PETSc's `-ksp_rtol` is the factor by which one
    call of `improve` reduces the residual, and `-ksp_max_it` limits the iterations of that call.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        rhs: np.ndarray,
        solution: np.ndarray,
        apply: Operator,
        precondition: Operator,
        options: str,
    ) -> None:
        self._petsc = petsc = load_petsc()
        require_indices(comm.allreduce(rhs.size))
        self._shape, self._options = rhs.shape, options
        self._given = f"{os.environ.get('PETSC_OPTIONS', '')} {options}".strip()
        self._rhs, self._solution = (
            petsc.Vec().createWithArray(array.reshape(-1).view(petsc.ScalarType), comm=comm)
            for array in (rhs, solution)
        )
        operator = SimpleNamespace(mult=self._on_vectors(apply))
        self._matrix = petsc.Mat().createPython((self._rhs.sizes,) * 2, operator, comm=comm)
        self._matrix.setUp()
        self._ksp = ksp = petsc.KSP().create(comm)
        ksp.setOperators(self._matrix)
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(SimpleNamespace(apply=self._on_vectors(precondition)))
        ksp.setTolerances(rtol=0.03, max_it=2**31 - 1)
        try:
            with self._options_in_force():
                ksp.setFromOptions()
                self._require_usable_options()
                ksp.setUp()
        except InputError:
            self.close()
            raise
        self._most_per_solve = ksp.max_it
        ksp.setInitialGuessNonzero(True)
        ksp.setConvergenceTest(self._test)
        self._goal = self._first_residual = 0.0

    @contextmanager
    def _options_in_force(self) -> Iterator[None]:
        """PETSc's options are global, so this solver's are taken back afterwards."""
        database = self._petsc.Options()
        before = database.getAll()
        try:
            for name, value in _DEFAULT_OPTIONS.items():
                if name not in before:
                    database[name] = value
            database.insertString(self._options)
            yield
        except self._petsc.Error as error:
            lines = (line.partition("] ")[2] for line in str(error).splitlines() if "() at " not in line)
            raise self._refusal(" ".join(lines).strip()) from None
        finally:
            for name in database.getAll().keys() - before.keys():
                del database[name]
            for name, value in before.items():
                database[name] = value

    def _require_usable_options(self) -> None:
        ksp = self._ksp
        if ksp.getType() in ("preonly", "none") or ksp.getNormType() == self._petsc.KSP.NormType.NONE:
            raise self._refusal("cnfd needs a method that iterates and measures its residual, such as gmres.")
        for name in _OVERRULED_OPTIONS:
            if self._petsc.Options().hasName(name):
                raise self._refusal(f"-{name} would have no effect. Use solver.tolerance.")

    def _refusal(self, cause: str) -> NldeError:
        return raised_everywhere(InputError(f"Cannot use solver.petsc_options = '{self._given}': {cause}"))

    def _on_vectors(self, operator: Operator) -> Callable[[Any, Any, Any], None]:
        def call(_: Any, source: Any, target: Any) -> None:
            operator(self._spinor(target.array_w), self._spinor(source.array_r))

        return call

    def _spinor(self, numbers: np.ndarray) -> np.ndarray:
        return numbers.view(complex).reshape(self._shape)

    def _test(self, ksp: Any, iteration: int, residual: float) -> int:
        reasons = self._petsc.KSP.ConvergedReason
        if iteration == 0:
            self._first_residual = residual
        if not np.isfinite(residual):
            return reasons.DIVERGED_NANORINF
        if residual <= self._goal or (iteration > 0 and residual <= ksp.rtol * self._first_residual):
            return reasons.CONVERGED_RTOL
        return reasons.ITERATING

    def improve(self, goal: float, most_iterations: int) -> tuple[float, int]:
        """Returns the residual's norm beforehand, and the iterations spent: none if it was below `goal`."""
        self._goal, self._first_residual = goal, np.nan
        self._ksp.setTolerances(max_it=min(most_iterations, self._most_per_solve))
        # The arrays were changed behind PETSc's back; asking for them discards its cached norms.
        _ = self._rhs.array_w, self._solution.array_w
        del _
        # Some options, such as -ksp_converged_reason, are looked up in each solve.
        with self._options_in_force() if self._given else nullcontext():
            self._ksp.solve(self._rhs, self._solution)
        # At a residual of exactly zero, PETSc returns without asking the test.
        was_exact = np.isnan(self._first_residual) and self._ksp.getConvergedReason() > 0
        return 0.0 if was_exact else self._first_residual, self._ksp.getIterationNumber()

    def close(self) -> None:
        for part in (self._ksp, self._matrix, self._rhs, self._solution):
            part.destroy()
