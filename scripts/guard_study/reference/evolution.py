"""Time integration by two schemes that the solver does not have."""

import itertools
import math

import numpy as np
from scipy.integrate import DOP853, solve_ivp
from scipy.special import jv

from .problem import Problem, Term, evaluate, function_of_time
from .space import Space, apply

# Energy densities G, and the factor of each bilinear's matrix in ∂G/∂ψ*, differentiated by hand.
FORCES = {
    "rho^3 / 3": {"rho": "rho**2"},
    "(rho - log(1 + rho))": {"rho": "rho / (1 + rho)"},
    "(rho^2 - jx^2) / 2": {"rho": "rho", "jx": "-jx"},
    "(s^2 + p^2) / 2": {"s": "s", "p": "p"},
}


def evolve(problem: Problem, space: Space, psi: np.ndarray, tolerance: float) -> np.ndarray:
    """The field at the end, without the gauge factor exp(iEtx) of a uniform field.

    A moving real field follows the spinor's components.
    """
    local = _LocalPart(problem, space)
    if problem.field:
        return _with_field(problem, space, local, psi, tolerance)
    if local.driven or local.is_nonlinear or problem.gain or problem.source or problem.typed:
        return _runge_kutta(problem, space, local, psi, tolerance)
    return _chebyshev(problem, space, local, psi)


class _LocalPart:
    """All but the free operator."""

    def __init__(self, problem: Problem, space: Space) -> None:
        identity = np.eye(problem.components)
        terms: list[tuple[np.ndarray, Term]] = [(identity, term) for term in problem.V]
        terms += [
            (-alpha, term) for alpha, along in zip(space.alpha, problem.A, strict=False) for term in along
        ]
        terms += [(np.diag(space.beta), term) for term in problem.S]
        terms += [(space.gamma, term) for term in problem.P]
        shares = identity if len(problem.gain) > 1 else [np.ones(problem.components)]
        terms += [(1j * np.diag(share), term) for share, term in zip(shares, problem.gain, strict=False)]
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
        if problem.disorder:
            shape = space.series(problem.disorder_series)
            self.static += space.times(identity if problem.disorder[0] == "V" else np.diag(space.beta), shape)
            self.bound += abs(shape).max()
        self.is_nonlinear = bool(problem.lambda1 or problem.lambda2)
        self.coupling = problem.lambda1 * np.outer(space.beta, space.beta) + problem.lambda2
        self.matrices = {"rho": identity, "s": np.diag(space.beta), "p": space.gamma, "jx": space.alpha[0]}
        self.typed = problem.typed and (FORCES[problem.typed[0]], space.shape_of(problem.typed[1]))
        self.source = [(function_of_time(each.drive or "1"), space.shape_of(each)) for each in problem.source]

    def __call__(self, time: float, psi: np.ndarray) -> np.ndarray:
        result = apply(sum((drive(time) * matrix for drive, matrix in self.driven), self.static), psi)
        if self.is_nonlinear:
            densities = (psi * psi.conj()).real.reshape(len(psi), -1)
            result += (self.coupling @ densities).reshape(psi.shape) * psi
        if self.typed:
            forces, coefficient = self.typed
            turned = {name: np.tensordot(self.matrices[name], psi, 1) for name in forces}
            bilinears = {name: (psi.conj() * each).real.sum(axis=0) for name, each in turned.items()}
            result += coefficient * sum(evaluate(forces[name], **bilinears) * turned[name] for name in forces)
        for component, (drive, shape) in zip(result, self.source, strict=False):
            component += drive(time) * shape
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
    allowed = (
        tolerance * (np.linalg.norm(state) or math.sqrt(state.size / space.cell)) / math.sqrt(state.size)
    )
    for start, end in itertools.pairwise([0.0, *(problem.pulse or ()), problem.end]):
        longest = (end - start) / (8 if (start, end) == problem.pulse else 2)
        integrator = DOP853(slope, start, state, end, max_step=longest, rtol=1e-13, atol=allowed)
        while integrator.status == "running":
            if failure := integrator.step():
                raise ArithmeticError(failure)
        state = integrator.y
    modes, angle = state.reshape(psi.shape), space.energy * problem.end
    return space.to_points(np.cos(angle) * modes + np.sin(angle) * apply(generator, modes))


def _with_field(
    problem: Problem, space: Space, local: _LocalPart, psi: np.ndarray, tolerance: float
) -> np.ndarray:
    """The same method on spinor, field and rate together. Screening isolates the field in this box."""
    assert problem.field is not None
    matrix, speed = local.matrices[problem.field["source"]], problem.field.get("speed")
    coupling, symbol = problem.field["coupling"], sum(k**2 for k in space.k) + problem.field["screening"] ** 2

    def by_modes(factor: np.ndarray, values: np.ndarray) -> np.ndarray:
        return space.to_points(factor * space.to_modes(values[None]))[0].real

    def source(psi: np.ndarray) -> np.ndarray:
        return (psi.conj() * np.tensordot(matrix, psi, 1)).real.sum(axis=0)

    def slope(time: float, state: np.ndarray) -> np.ndarray:
        spinor, waves = np.split(state.reshape(-1, *space.points), [len(psi)])
        phi = waves[0].real if speed else by_modes(1 / symbol, source(spinor))
        force = space.to_points(apply(space.free, space.to_modes(spinor))) + local(time, spinor)
        force += coupling * phi * np.tensordot(matrix, spinor, 1)
        rates = [waves[1], speed**2 * (source(spinor) - by_modes(symbol, phi))] if speed else []
        return np.array([*(-1j * force), *rates]).ravel()

    first = np.array([*psi, *([by_modes(1 / symbol, source(psi)), 0 * psi[0]] if speed else [])]).ravel()
    allowed = tolerance * np.linalg.norm(psi) / math.sqrt(psi.size)
    last = solve_ivp(slope, (0, problem.end), first, "DOP853", [problem.end], rtol=1e-13, atol=allowed).y[
        :, 0
    ]
    return last.reshape(-1, *space.points)[: len(psi) + 1]
