"""Test problems, and their solution by means that share nothing with the package.

The equation is written with explicit Dirac matrices on the whole grid and integrated by SciPy's DOP853.
"""

import functools
import re
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import resample

from nlde_mpi import Equation, Grid, Output, Simulation, Spinor, Time

UNGUARDED = Output(guards=False)
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
ALPHAS = {2: PAULI[:2], 4: np.array([np.kron(PAULI[0], sigma) for sigma in PAULI])}
BETA = {2: PAULI[2], 4: np.kron(PAULI[2], np.eye(2))}
GAMMA = {2: PAULI[1], 4: np.kron(PAULI[1], np.eye(2))}


def times(matrix, psi):
    return np.tensordot(matrix, psi, 1)


@dataclass(frozen=True)
class Problem:
    """Formulas are evaluated by Python here, and by the package's own parser in `simulation`."""

    box: tuple
    points: tuple
    psi: tuple
    V: str = "0"
    A: tuple = ()
    epsilon: float = 0.8
    lambda1: float = -0.9
    lambda2: float = 0.6
    rest_mass: float = 1.0
    S: str = "0"
    P: str = "0"
    gain: tuple = ()
    G: str = "0"

    def simulation(self, method, step, end, **sections):
        terms = {name: getattr(self, name) for name in ("V", "A", "rest_mass", "S", "P", "gain")}
        equation = Equation(self.epsilon, self.lambda1, self.lambda2, nonlinear_energy=self.G, **terms)
        grid, time = Grid(self.box, self.points), Time(method, step, end)
        return Simulation(equation, grid, Spinor(psi=self.psi), time, **sections)

    def run(self, method, step, end, **sections):
        """Without guards, unless given an output: on these coarse grids they take longer than the steps."""
        return self.simulation(method, step, end, **{"output": UNGUARDED} | sections).run(quiet=True)

    def frozen(self):
        """The same problem with its potentials stopped at one instant."""
        stop = functools.partial(re.sub, r"\bt\b", "0.3")
        single = {name: stop(getattr(self, name)) for name in "VSPG"}
        return replace(self, A=tuple(map(stop, self.A)), gain=tuple(map(stop, self.gain)), **single)

    @property
    def spacing(self):
        return [(end - start) / count for (start, end), count in zip(self.box, self.points, strict=True)]

    def evaluate(self, formula, time=0.0, **others):
        axes = [np.linspace(*ends, n, endpoint=False) for ends, n in zip(self.box, self.points, strict=True)]
        names = {**vars(np), **dict(zip("xyz", np.ix_(*axes), strict=False)), "t": time, **others}
        return np.broadcast_to(eval(formula, names), self.points)

    def initial(self):
        return np.array([self.evaluate(formula) for formula in self.psi], complex)

    def norm(self, psi):
        return np.sqrt(np.prod(self.spacing) * np.sum(np.abs(psi) ** 2))

    def derivative(self, psi, axis, spectral):
        spacing, count = self.spacing[axis], self.points[axis]
        if not spectral:
            return (np.roll(psi, -1, axis + 1) - np.roll(psi, 1, axis + 1)) / (2 * spacing)
        # Negated and reversed, NumPy's frequencies have the Nyquist mode at +N/2.
        k = -2 * np.pi * np.fft.fftfreq(count, spacing)[-np.arange(count)]
        return np.fft.ifft(1j * k * np.fft.fft(psi.swapaxes(axis + 1, -1))).swapaxes(axis + 1, -1)

    def linear_part(self, psi, time, spectral):
        alphas, beta = ALPHAS[len(psi)], BETA[len(psi)]
        mass = self.rest_mass / self.epsilon**2 + self.evaluate(self.S, time)
        result = mass * times(beta, psi) + self.evaluate(self.V, time) * psi
        if self.P != "0":
            result += self.evaluate(self.P, time) * times(GAMMA[len(psi)], psi)
        if self.gain:
            result += 1j * np.array([self.evaluate(each, time) for each in self.gain]) * psi
        for axis in range(len(self.points)):
            momentum = -1j / self.epsilon * self.derivative(psi, axis, spectral)
            if self.A:
                momentum -= self.evaluate(self.A[axis], time) * psi
            result += times(alphas[axis], momentum)
        return result

    def nonlinear_part(self, psi):
        flipped = times(BETA[len(psi)], psi)
        scalar_density, density = (np.sum(psi.conj() * other, 0).real for other in (flipped, psi))
        return self.lambda1 * scalar_density * flipped + self.lambda2 * density * psi

    def typed_part(self, psi, time):
        """G, and ∂G/∂ψ* with the derivatives of G by complex steps."""
        count = len(psi)
        matrices = {"rho": np.eye(count), "s": BETA[count], "p": GAMMA[count]}
        matrices |= dict(zip(("jx", "jy", "jz"), ALPHAS[count], strict=False))
        matrices |= {f"n{c + 1}": np.diag(np.eye(count)[c]) for c in range(count)}
        turned = {name: times(m, psi) for name, m in matrices.items() if re.search(rf"\b{name}\b", self.G)}
        given = {name: np.sum(psi.conj() * other, 0).real for name, other in turned.items()}
        given["abs"] = lambda value: value * np.sign(value.real)
        force = sum(
            self.evaluate(self.G, time, **given | {name: given[name] + 1e-90j}).imag * 1e90 * other
            for name, other in turned.items()
        )
        return self.evaluate(self.G, time, **given), force

    def energy(self, psi, spectral):
        terms = self.linear_part(psi, 0.0, spectral) + self.nonlinear_part(psi) / 2
        return np.prod(self.spacing) * (np.vdot(psi, terms).real + self.typed_part(psi, 0.0)[0].sum())


@functools.cache
def solution(problem, end, spectral=True, tolerance=1e-11):
    """The field at time `end`, with spectral or central derivatives and next to no error in time."""
    initial = problem.initial()

    def rate(time, flat):
        psi = flat.reshape(initial.shape)
        nonlinear = problem.nonlinear_part(psi) + problem.typed_part(psi, time)[1]
        return -1j * (problem.linear_part(psi, time, spectral) + nonlinear).ravel()

    result = solve_ivp(rate, (0, end), initial.ravel(), "DOP853", [end], rtol=tolerance, atol=tolerance)
    return result.y[:, -1].reshape(initial.shape)


def every_term(dimension, components, points=None):
    """No symmetry, and nothing zero: λ1, λ2, V(t, x) and each component of A(t, x)."""

    def cut(formula):
        return re.sub(rf"\b[{'xyz'[dimension:]}]\b", "0.4", formula) if dimension < 3 else formula

    bump = "exp(-((x - 0.3)**2 + 0.8 * (y + 0.2)**2 + 1.1 * (z - 0.1)**2) / 3)"
    factors = (
        "exp(0.7j * x)",
        "(0.3 + 0.5j * y + 0.2 * x)",
        "0.4j * exp(-0.5j * z)",
        "(0.2 * z - 0.3 * x * y)",
    )
    vector = (
        "0.6 * cos(0.9 * x + 0.5 * y - 1.3 * t) + 0.2",
        "0.5 * sin(0.7 * z - 0.6 * x) * (1 + t)",
        "0.4 * cos(0.8 * y + 2 * t) - 0.1 * z",
    )
    return Problem(
        box=((-5, 6), (-4.5, 4), (-4, 5))[:dimension],
        points=points or {1: (45,), 2: (18, 15), 3: (10, 9, 11)}[dimension],
        psi=tuple(cut(f"{factor} * {bump}") for factor in factors[:components]),
        V=cut("0.8 * sin(0.6 * x - 0.7 * y + 1.7 * t) + 0.3 * cos(0.7 * z) * t"),
        A=tuple(map(cut, vector[:dimension])),
    )


def general(dimension, components, points=None):
    """Also a rest mass, S, P, gain, and a G that is no polynomial and whose bilinears do not commute."""
    last = "xyz"[dimension - 1]
    gain = (f"0.3 * cos(x - 2 * t) + 0.05 * {last}", "-0.4 + 0.2 * t", f"0.2 * sin({last})", "0.1")
    bilinears = "0.5 * p * jz + 0.4 * n2 * n3" if components == 4 else "0.4 * n1 * n2"
    return replace(
        every_term(dimension, components, points),
        rest_mass=-0.7,
        S=f"0.6 * sin(0.5 * x + 0.4 * {last} - t)",
        P=f"0.5 * cos(0.6 * {last} + 1.4 * t)" if components == 2 * dimension or components == 4 else "0",
        gain=gain[:components],
        G=f"0.7 * cos(0.5 * x + t) * s * jx - 0.6 * jy**2 / (1 + rho) + {bilinears}",
    )


def orders(errors, ratio=2):
    return np.log(np.divide(errors[:-1], errors[1:])) / np.log(ratio)


PAPER = Problem(
    box=((-16, 16),),
    points=(512,),
    psi=("exp(-x**2 / 2)", "exp(-(x - 1)**2 / 2)"),
    V="(1 - x) / (1 + x**2)",
    A=("(x + 1)**2 / (1 + x**2)",),
    lambda1=-1,
    lambda2=0,
)


def paper_run(method, step, epsilon=1.0, points=512, end=2.0):
    return replace(PAPER, epsilon=epsilon, points=(points,)).run(method, step, end)


@functools.cache
def paper_solution(epsilon, points, end=2.0):
    """Below ε = 1/4 DOP853 is too slow, and `tsfp4` stands in, with steps that resolve the oscillation."""
    if epsilon >= 1 / 4:
        fine = solution(replace(PAPER, epsilon=epsilon), end)
    else:
        fine = paper_run("tsfp4", epsilon**1.5 / 12, epsilon, 256, end).psi
    return resample(fine, points, axis=1) if points > fine.shape[1] else fine[:, :: fine.shape[1] // points]


def paper_error(method, step, epsilon=1.0, points=512, end=2.0):
    difference = paper_run(method, step, epsilon, points, end).psi - paper_solution(epsilon, points, end)
    return replace(PAPER, points=(points,)).norm(difference)
