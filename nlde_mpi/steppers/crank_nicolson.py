"""The Crank–Nicolson finite-difference scheme."""

import math

import numpy as np

from ..errors import RunError
from ..parallel.collective import raised_everywhere
from ..parallel.field import mass_of
from .differences import FiniteDifferences, derivative_size, reflect
from .krylov import Krylov, load_petsc

# The size of (τ/2)·H0 above which the FFT saves more iterations than it costs.
_STIFF = 0.1


class Cnfd(FiniteDifferences):
    """(I + (iτ/2) H(m)) m = Φⁿ − (iτ/2) f and Φⁿ⁺¹ = 2m − Φⁿ, with the potentials and f at the half step.

    F is a discrete gradient between Φⁿ and Φⁿ⁺¹, which conserves the energy. A fixed-point iteration updates
    it between short Krylov solves, until the residual of the nonlinear equation meets the tolerance.
    """

    name = "cnfd"
    conserves = frozenset({"mass", "energy"})
    work_arrays = 10
    source_arrays = 1

    @classmethod
    def require_libraries(cls) -> None:
        load_petsc()

    def _prepare(self) -> None:
        super()._prepare()
        self.counters.update(krylov_iterations=0, nonlinear_iterations=0)
        self._midpoint = self._new_spinor()
        self._known = self._new_spinor() if self.equation.source else self._current
        self._half_step = 0.0
        self._uses_fft = False
        self._krylov = Krylov(
            self.field.comm,
            self._known,
            self._midpoint,
            self._apply,
            self._precondition,
            self.options.solver.petsc_options,
        )

    def _apply(self, target: np.ndarray, source: np.ndarray) -> None:
        self._matrix.add(target, source, source, self._half_step)
        self._matrix.add_gain(target, source, self._half_step)
        self._derivative.add(target, source, self._half_step)

    def _precondition(self, target: np.ndarray, source: np.ndarray) -> None:
        if self._uses_fft:
            self.field.values[...] = source
            source = self._solve_free(self._half_step)
        target[...] = source

    def _step(self, start: float, end: float, step: float) -> None:
        solver, epsilon, grid = self.options.solver, self.equation.epsilon, self.field.grid
        self._half_step = step / 2
        stiffness = abs(step) / 2 * math.hypot(self.equation.rest_energy, derivative_size(epsilon, grid))
        self._uses_fft = solver.preconditioner == "fft" or (
            solver.preconditioner == "auto" and stiffness > _STIFF
        )
        values, mass = self.potentials.at((start + end) / 2), self.mass()
        if values.sources:
            self._known[...] = self._current
            self._add_source(self._known, values, step / 2)
            mass = max(mass, mass_of(self._known, self.field.decomposition))
        norm = math.sqrt(mass / grid.cell_volume)
        # No residual can fall below the round-off in applying the operator.
        goal = norm * max(solver.tolerance, 2 * math.ulp(1) * (1 + stiffness))

        self._midpoint[...] = self._current
        spent = updates = 0
        while True:
            self._freeze(values, self._midpoint)
            residual, iterations = self._krylov.improve(goal, max(1, solver.max_iterations - spent))
            if residual <= goal:
                break
            if (
                spent >= solver.max_iterations
                or iterations == 0
                or not residual < 1e6 * norm * (1 + stiffness)
            ):
                raise raised_everywhere(
                    RunError(
                        f"CNFD did not converge in the step from t = {start:g}: the relative residual is "
                        f"{residual / norm:.1e} after {spent} Krylov iterations. Use a smaller time.step, or "
                        "raise solver.max_iterations or solver.tolerance."
                    )
                )
            spent, updates = spent + iterations, updates + 1
        self._count_gain(self._midpoint, self.field.window, values, step)
        self._update_source_scale(values, step)
        reflect(self._current, self._midpoint)
        self.counters.update(krylov_iterations=spent, nonlinear_iterations=updates)

    def close(self) -> None:
        self._krylov.close()
