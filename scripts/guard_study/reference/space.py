"""A periodic Fourier grid, with the free operator and the potentials on it."""

import math

import numpy as np
from scipy import fft

from .problem import Box, Problem, Term, evaluate

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def apply(matrix: np.ndarray, psi: np.ndarray) -> np.ndarray:
    """A matrix per point times a spinor per point."""
    result = matrix[:, 0] * psi[0]
    for column in range(1, len(psi)):
        result += matrix[:, column] * psi[column]
    return result


def wavenumbers(span: tuple[float, float], count: int) -> np.ndarray:
    return math.tau * fft.fftfreq(count, (span[1] - span[0]) / count)


class Space:
    def __init__(self, problem: Problem, box: Box, points: tuple[int, ...]) -> None:
        self.box, self.points = box, points
        axes = list(zip(box, points, strict=True))
        self.x = np.ix_(*(np.linspace(*span, count, endpoint=False) for span, count in axes))
        self.k = np.ix_(*(wavenumbers(span, count) for span, count in axes))
        self.cell = math.prod((end - start) / count for (start, end), count in axes)
        two = problem.components == 2
        self.alpha = [sigma if two else np.kron(PAULI[0], sigma) for sigma in PAULI[: len(box)]]
        self.beta = np.repeat([1.0, -1.0], problem.components // 2)
        self.gamma = PAULI[1] if two else np.kron(PAULI[1], np.eye(2))
        rest = problem.rest_mass / problem.epsilon**2
        self.free = self.times(np.diag(self.beta), rest) + sum(
            self.times(alpha, k / problem.epsilon) for alpha, k in zip(self.alpha, self.k, strict=True)
        )
        self.energy = np.sqrt(rest**2 + sum(k**2 for k in self.k) / problem.epsilon**2) + 1e-300

    def times(self, constant: np.ndarray, values: np.ndarray | float) -> np.ndarray:
        """A matrix or a spinor times a function on the grid."""
        return np.multiply.outer(constant, np.broadcast_to(values, self.points)).astype(complex)

    def to_modes(self, psi: np.ndarray) -> np.ndarray:
        for axis in range(1, psi.ndim):
            psi = fft.fft(psi, axis=axis)
        return psi

    def to_points(self, modes: np.ndarray) -> np.ndarray:
        for axis in range(1, modes.ndim):
            modes = fft.ifft(modes, axis=axis)
        return modes

    def norm(self, psi: np.ndarray) -> float:
        return math.sqrt(self.cell) * float(np.linalg.norm(psi))

    def sample(self, formula: str) -> np.ndarray:
        return np.broadcast_to(evaluate(formula, **dict(zip("xyz", self.x, strict=False))), self.points)

    def series(self, coefficients: tuple[complex, ...]) -> np.ndarray:
        """A real function of x, from the coefficients of its waves with 0, 1, … periods in the box."""
        return fft.irfft(coefficients, self.points[0], norm="forward")

    def shape_of(self, term: Term) -> np.ndarray:
        """A slab is the sum of its exact Fourier series, so that its edges do not move to grid points."""
        if term.slab is None:
            return self.sample(term.shape)
        (left, right), (start, end), k = term.slab, self.box[0], self.k[0]
        series = np.sinc(k * (right - left) / math.tau) * np.exp(-1j * k * ((left + right) / 2 - start))
        inside = fft.ifft(series, axis=0, norm="forward").real * (right - left) / (end - start)
        return self.sample(term.shape) * inside
