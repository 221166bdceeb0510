"""Time integration by two schemes that the solver does not have."""

import itertools
import math

import numpy as np
from scipy.integrate import DOP853
from scipy.special import jv

from .problem import Problem, Term, function_of_time
from .space import Space, apply


def evolve(problem: Problem, space: Space, psi: np.ndarray, tolerance: float) -> np.ndarray:
    """The field at the end, without the gauge factor exp(iEtx) of a uniform field."""
    local = _LocalPart(problem, space)
    if local.driven or local.is_nonlinear:
        return _runge_kutta(problem, space, local, psi, tolerance)
    return _chebyshev(problem, space, local, psi)


class _LocalPart:
    """V − A·α and the nonlinearity."""

    def __init__(self, problem: Problem, space: Space) -> None:
        identity = np.eye(problem.components)
        terms = [(identity, term) for term in problem.V]
        terms += [
            (-alpha, term) for alpha, along in zip(space.alpha, problem.A, strict=False) for term in along
        ]
        if problem.uniform_field:
            terms.append((space.alpha[0], Term(str(problem.uniform_field / problem.epsilon), "t")))
        self.static, self.driven, self.bound = space.times(identity, 0.0), [], 0.0
        for matrix, term in terms:
            shape = space.shape_of(term)
            if term.drive:
                self.driven.append((function_of_time(term.drive), space.times(matrix, shape)))
            else:
                self.static += space.times(matrix, shape)
                self.bound += abs(shape).max()
        self.is_nonlinear = bool(problem.lambda1 or problem.lambda2)
        self.coupling = problem.lambda1 * np.outer(space.beta, space.beta) + problem.lambda2

    def __call__(self, time: float, psi: np.ndarray) -> np.ndarray:
        result = apply(sum((drive(time) * matrix for drive, matrix in self.driven), self.static), psi)
        if self.is_nonlinear:
            densities = (psi * psi.conj()).real.reshape(len(psi), -1)
            result += (self.coupling @ densities).reshape(psi.shape) * psi
        return result


def _chebyshev(problem: Problem, space: Space, local: _LocalPart, psi: np.ndarray) -> np.ndarray:
    """exp(−iHt) as a Chebyshev series, summed to round-off."""
    radius = 1.001 * (space.energy.max() + local.bound)
    angle = radius * problem.end
    free, static = space.free * (2 / radius), local.static * (2 / radius)

    def twice_scaled(field: np.ndarray) -> np.ndarray:
        return space.to_points(apply(free, space.to_modes(field))) + apply(static, field)

    weights = jv(np.arange(math.ceil(angle + 9 * angle ** (1 / 3) + 6)), angle)
    before, current = psi, twice_scaled(psi) / 2
    total = weights[0] * psi
    for order in range(1, len(weights)):
        total += 2 * (-1j) ** (order % 4) * weights[order] * current
        before, current = current, twice_scaled(current) - before
    return total


def _runge_kutta(
    problem: Problem, space: Space, local: _LocalPart, psi: np.ndarray, tolerance: float
) -> np.ndarray:
    """Dormand and Prince's adaptive method of order 8, in the interaction picture of the free operator."""
    generator = -1j * space.free / space.energy

    def slope(time: float, state: np.ndarray) -> np.ndarray:
        cos, sin = np.cos(space.energy * time), np.sin(space.energy * time)
        modes = state.reshape(psi.shape)
        modes = space.to_modes(local(time, space.to_points(cos * modes + sin * apply(generator, modes))))
        return -1j * (cos * modes - sin * apply(generator, modes)).ravel()

    state = space.to_modes(psi).ravel()
    allowed = tolerance * np.linalg.norm(state) / math.sqrt(state.size)
    for start, end in itertools.pairwise([0.0, *(problem.pulse or ()), problem.end]):
        longest = (end - start) / (8 if (start, end) == problem.pulse else 2)
        integrator = DOP853(slope, start, state, end, max_step=longest, rtol=1e-13, atol=allowed)
        while integrator.status == "running":
            if failure := integrator.step():
                raise ArithmeticError(failure)
        state = integrator.y
    modes, angle = state.reshape(psi.shape), space.energy * problem.end
    return space.to_points(np.cos(angle) * modes + np.sin(angle) * apply(generator, modes))
