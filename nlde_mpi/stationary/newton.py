"""Nonlinear states by PETSc's Newton method.

The unknown is u = (B − z) ψ for the background B. That is the FFT preconditioner on the right: one round trip
gives ψ and the true residual, and the Jacobian is the identity plus a compact operator on any grid.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..errors import StopRequested
from ..steppers.krylov import load_petsc
from .real_gmres import RealGmres
from .space import Space

_MOST_STEPS, _MOST_PRODUCTS = 40, 2000
# Newton's method gives up after so many steps without a new least residual.
_PATIENCE = 8
# As a share of the unknown's norm.
_LONGEST_STEP = 0.3
# Sweeps end at this residual, relative to the size of u, or when it grows.
_SMOOTH = 0.02
_FEWEST_SWEEPS, MOST_SWEEPS = 3, 30


class Goal(NamedTuple):
    """The energy E of ψ exp(−iEt) is held, unless there is a mass: then E is a guess, or None."""

    energy: float | None
    mass: float | None = None


class Outcome(NamedTuple):
    """fault: why there is no state; empty if there is one."""

    energy: float
    residual: float
    fault: str = ""


def explain(outcome: Outcome, goal: Goal, unit: float) -> str:
    """A failure, with advice. `unit` turns energies into frequencies."""
    wanted = f"mass {goal.mass:g}" if goal.mass else f"frequency {(goal.energy or 0) * unit:g}"
    causes = {
        "collapse": "the guess collapses to zero, as no amplitude of it has that frequency. An attractive "
        "nonlinearity lowers the frequency from the rest mass, or from a well's level, and a repulsive one "
        "raises it. Check the signs, and stationary.frequency.",
        "stall": f"Newton's method did not converge, and its residual stayed at {outcome.residual:.1e}. "
        "If that is small, refine the grid or raise stationary.tolerance. Else give a closer guess, or "
        "follow a list of frequencies from one that works.",
        "unlike": "Newton's method led only to a state of another symmetry than the guess's. Give a closer "
        "guess, or follow a list of frequencies from one that works.",
        "spread": "the guess spreads over the whole box, as the frequency lies among those of free waves. A "
        "localised state needs one inside the gap.",
        "end": f"the family could not be followed past the frequency {outcome.energy * unit:.6g}. It may "
        "end or turn back there, or outgrow the grid or the box.",
    }
    return f"No state of {wanted} was found: {causes[outcome.fault]}"


class Newton:
    """Each method improves `psi` in place. `should_stop` is collective."""

    def __init__(
        self,
        space: Space,
        psi: np.ndarray,
        tolerance: float,
        largest_basis: int,
        should_stop: Callable[[str], bool],
    ) -> None:
        self._space, self._psi, self._tolerance = space, psi, tolerance
        self._largest_basis, self._should_stop = largest_basis, should_stop
        self._u, self._misfit = space.new(), space.new()

    def solve(self, goal: Goal, sweeps: int = MOST_SWEEPS, *, searches_lines: bool = False) -> Outcome:
        space, self._goal = self._space, goal
        with np.errstate(all="ignore"):
            if goal.mass:
                self._psi *= math.sqrt(goal.mass) / space.norm(self._psi)
            self._energy = self._mean_energy() if goal.energy is None else goal.energy
            self._choose_shift()
            self._rescale()
            self._sweep(sweeps)
            if not self._rescale():
                return Outcome(self._energy, math.nan, "collapse")
            first_norm = space.norm(self._psi)
            if goal.mass:
                self._choose_shift()
            residual = self._iterate(searches_lines)
            if not residual <= self._tolerance:
                has_shrunk = space.norm(self._psi) < 0.1 * first_norm
                return Outcome(self._energy, residual, "collapse" if has_shrunk else "stall")
            return Outcome(self._energy, space.residual(self._psi, self._energy, self._misfit))

    def _mean_energy(self) -> float:
        self._space.apply(self._misfit, self._psi, 0.0)
        return self._space.inner(self._psi, self._misfit).real / self._space.norm(self._psi) ** 2

    def _choose_shift(self) -> None:
        """z is the energy itself if that lies in the background's gap, and else off the real axis."""
        space = self._space
        self._z: complex = self._energy - space.offset
        if (depth := space.gap - abs(self._z)) <= 1e-6 * space.gap:
            space.apply_rest(self._misfit, self._psi)
            self._misfit -= space.offset * self._psi
            self._z += 1j * max(space.spread, -depth, space.norm(self._misfit) / space.norm(self._psi))
        self._u[...] = space.apply_background(self._psi, self._z)

    def _rescale(self) -> bool:
        """To the mass, or else to the nearest amplitude whose mean energy is the goal's."""
        space, psi, mass = self._space, self._psi, self._space.norm(self._psi) ** 2
        if not 0 < mass < math.inf:
            return False
        linear = space.inner(psi, self._u).real + (self._z.real - self._energy) * mass

        def excess(exponent: float) -> float:
            space.apply_rest(self._misfit, psi, 2.0**exponent)
            return (linear + space.inner(psi, self._misfit).real / 2.0**exponent) / mass

        if self._goal.mass:
            factor = math.sqrt(self._goal.mass / mass)
        else:
            here = excess(0)
            trials = (sign * size for size in (0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 9, 14, 20) for sign in (1, -1))
            if (other := next((each for each in trials if excess(each) * here <= 0), None)) is None:
                return False
            factor = 2.0 ** brentq(excess, 0, other, xtol=1e-4)
        psi *= factor
        self._u *= factor
        return True

    def _sweep(self, count: int) -> None:
        """Spectral renormalisation: u ← u − residual, rescaled. It leads rough guesses to the simplest state
        of their symmetry, but only slowly, and only if the energy lies in the gap.
        """
        space, sizes = self._space, [math.inf]
        for index in range(0 if self._z.imag else count):
            self._fill_misfit(self._misfit, self._u)
            sizes.append(space.norm(self._misfit) / space.norm(self._u))
            if not _SMOOTH < sizes[-1] < (sizes[-2] if index >= _FEWEST_SWEEPS else math.inf):
                return
            self._u -= self._misfit
            self._psi[...] = space.solve_background(self._u, self._z)
            self._rescale()

    def _fill_misfit(self, target: np.ndarray, u: np.ndarray, factor: float = 1.0) -> None:
        """target = (H − E) ψ, given factor·u = (B − z) ψ. With a mass, E becomes the mean energy."""
        space, psi, work = self._space, self._psi, self._space.field.values
        space.apply_rest(target, psi)
        target += np.multiply(u, factor, out=work)
        target += np.multiply(psi, self._z - self._energy, out=work)
        if self._goal.mass:
            change = space.inner(psi, target).real / self._goal.mass
            self._energy += change
            target -= np.multiply(psi, change, out=work)

    def _function(self, target: np.ndarray, x: np.ndarray) -> None:
        """The residual over the norm of ψ, which keeps Newton's method away from ψ = 0."""
        space, psi, mass = self._space, self._psi, self._goal.mass
        np.multiply(space.solve_background(x, self._z), self._scale, out=psi)
        norm, factor = space.norm(psi), 1.0
        if mass:
            psi *= (factor := math.sqrt(mass) / norm)
        self._fill_misfit(target, x, factor * self._scale)
        if mass:
            # The rest is orthogonal to ψ and blind to the size of x.
            target += np.multiply(psi, (1 - factor) * self._rate, out=space.field.values)
        target *= math.sqrt(space.field.grid.cell_volume) / (space.unit * norm * factor)

    def _iterate(self, searches_lines: bool) -> float:
        space, petsc = self._space, load_petsc()
        self._rate = space.norm(self._u) / space.norm(self._psi)
        self._scale = space.norm(self._u) / math.sqrt(space.field.grid.cell_volume)
        if not 0 < self._scale < math.inf:
            return math.nan
        self._u /= self._scale
        history: list[float] = []

        def spinor(numbers: np.ndarray) -> np.ndarray:
            return numbers.view(complex).reshape(space.shape)

        def goal(norm: float) -> float:
            return max(0.3 * self._tolerance, norm * min(0.05, max(1e-3, norm * space.unit / self._rate)))

        def test(snes: Any, step: int, norms: tuple[float, float, float]) -> int:
            history.append(norms[2])
            if norms[2] <= 0.9 * self._tolerance:
                return snes.ConvergedReason.CONVERGED_FNORM_ABS
            self._is_interrupted = self._should_stop(f"residual {norms[2]:.1e}")
            is_spent = snes.getLinearSolveIterations() > _MOST_PRODUCTS and norms[2] > 0.1 * min(history[:-1])
            if (
                self._is_interrupted
                or is_spent
                or step >= min(_MOST_STEPS, history.index(min(history)) + _PATIENCE)
            ):
                return snes.ConvergedReason.DIVERGED_MAX_IT
            return snes.ConvergedReason.ITERATING

        self._is_interrupted, gmres = False, RealGmres(goal, self._largest_basis)
        gmres.longest = _LONGEST_STEP
        with ExitStack() as stack:
            x, f = (
                petsc.Vec().createWithArray(array.reshape(-1).view(petsc.ScalarType), comm=space.comm)
                for array in (self._u, self._misfit)
            )
            snes = petsc.SNES().create(space.comm)
            for release in (x.destroy, f.destroy, snes.destroy, gmres.close):
                stack.callback(release)
            snes.setFunction(lambda _, x, f: self._function(spinor(f.array_w), spinor(x.array_r)), f)
            snes.setOptionsPrefix("nlde_")
            options = petsc.Options("nlde_")
            options["snes_linesearch_type"] = "bt" if searches_lines else "basic"
            snes.setFromOptions()
            del options["snes_linesearch_type"]
            snes.setUseMF(True)
            snes.ksp.setType("python")
            snes.ksp.setPythonContext(gmres)
            snes.ksp.pc.setType("none")
            snes.setTolerances(stol=0, max_it=_MOST_STEPS + 1)
            snes.setMaxFunctionEvaluations(2**31 - 1)
            snes.setConvergenceTest(test)
            snes.solve(None, x)
            is_converged = snes.getConvergedReason() > 0
        if self._is_interrupted:
            raise StopRequested
        self._function(self._misfit, self._u)
        return history[-1] if is_converged else min([math.inf, *history])
