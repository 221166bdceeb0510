"""The modes of a constant state or a plane wave in a uniform equation: modulational instability. Collective.

A perturbation couples only the wavenumbers k + q and k − q, so each q of the box has a small matrix of its
own. That gives all of the thousands of modes that may grow, and none that the grid's aliasing makes.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..grid import mode_numbers, runs
from ..parallel.block import Block
from ..physics.dirac import matrices
from .linearisation import Linearisation
from .modes import Mode
from .settings import Stability

# The share of the mass that a plane wave may have in other modes: that of an error of 1e-7.
_IMPURITY = 1e-14
_MATRICES_AT_ONCE = 8192
# The relative error of the inverse matrices' eigenvalues.
_ROUND_OFF = 1e-13


def carrier_of(power: list[np.ndarray]) -> np.ndarray | None:
    """The mode numbers of a state that has only one, from its share in each mode of each axis."""
    if any(np.sort(shares)[:-1].sum() > _IMPURITY for shares in power):
        return None
    return np.array([mode_numbers(len(shares))[shares.argmax()] for shares in power])


class _Eigenpair(NamedTuple):
    """numbers: the mode numbers of q."""

    value: complex
    residual: float
    numbers: np.ndarray
    vector: np.ndarray


class PlaneWave:
    """A perturbation u exp(i(k + q)x + λt) + v̄ exp(i(k − q)x + λ̄t) is the vector (u, v)."""

    def __init__(self, linear: Linearisation, carrier: np.ndarray) -> None:
        self._linear, self._carrier, grid = linear, carrier, linear.field.grid
        self._units = np.array([grid.wavenumbers(axis)[1] for axis in range(grid.dimension)])
        self._alphas = matrices(linear.field.components)[0][: grid.dimension] / linear.space.equation.epsilon
        of_real, of_imaginary = self._answers(1), self._answers(1j)
        # At q = 0, L η is same·η + conjugate·η̄.
        self._same, self._conjugate = (of_real - 1j * of_imaginary) / 2, (of_real + 1j * of_imaginary) / 2

    def _answers(self, factor: complex) -> np.ndarray:
        """L's answer to factor times each component of the carrier wave, as the columns of a matrix."""
        linear, block = self._linear, self._linear.field.block
        waves = [linear.space.new() for _ in range(linear.field.components)]
        for wave, row in zip(waves, np.eye(len(waves)), strict=True):
            block.by_component(wave)[...] = _waves(block, (self._carrier * self._units)[None], row[None])
        images = (linear.apply(factor * wave) for wave in waves)
        columns = [[linear.inner(wave, image) for wave in waves] for image in images]
        return np.transpose(columns) / linear.field.grid.size

    def _matrices(self, numbers: np.ndarray) -> np.ndarray:
        moved = -1j * np.tensordot(numbers * self._units, self._alphas, 1)
        conjugate = np.broadcast_to(self._conjugate, moved.shape)
        return np.block([[self._same + moved, conjugate], [conjugate.conj(), (self._same - moved).conj()]])

    def _own_numbers(self) -> Iterator[np.ndarray]:
        """This rank's turn, in batches, of the q for which the grid holds both k + q and k − q. Of q and −q,
        whose eigenvalues are conjugate, only one.
        """
        comm = self._linear.comm
        reach = np.maximum(0, (np.array(self._linear.field.grid.points) - 1) // 2 - np.abs(self._carrier))
        count = int(np.prod(2 * reach + 1))
        for batch in runs(count // 2 + 1, _MATRICES_AT_ONCE * comm.size):
            self._linear.heed_stop()
            indices = np.arange(batch.start + comm.rank, batch.stop, comm.size)
            yield np.transpose(np.unravel_index(indices, 2 * reach + 1)) - reach

    def modes(self, settings: Stability, floor: float) -> list[Mode]:
        """All that grow, and on request the slowest of those that only oscillate."""
        slowest = settings.most_modes * settings.gap_modes
        own = [row for numbers in self._own_numbers() for row in self._eigenpairs(numbers, floor, slowest)]
        found = [row for rows in self._linear.comm.allgather(own) for row in rows]
        found.sort(key=lambda row: tuple(row.numbers))
        modes = [mode for row in found for mode in self._modes_of(row)]
        others = sorted((mode for mode in modes if not mode.growth_rate), key=lambda mode: mode.oscillation)
        return [mode for mode in modes if mode.growth_rate] + others[:slowest]

    def _eigenpairs(self, numbers: np.ndarray, floor: float, slowest: int) -> Iterator[_Eigenpair]:
        """They come from the inverse, which a small ε does not swamp."""
        matrices, shift = self._matrices(numbers), 2 * np.linalg.norm(self._conjugate) + self._linear.rate
        inverses = np.linalg.inv(matrices - shift * np.eye(matrices.shape[1]))
        inverse_values, vectors = np.linalg.eig(inverses)
        values = shift + 1 / inverse_values
        error = floor + _ROUND_OFF * np.abs(values) ** 2 / shift
        # At q = 0 the conjugate of each eigenvalue is in the same matrix.
        is_own = numbers.any(axis=1)[:, None] | (values.imag > -floor)
        chosen = is_own & (values.real > error)
        sizes = np.where(
            is_own & (np.abs(values.real) <= error) & (np.abs(values) > error), np.abs(values), np.inf
        )
        lowest = np.argsort(sizes, axis=None)[:slowest]
        values.real[~chosen] = 0
        chosen.flat[lowest[np.isfinite(sizes.flat[lowest])]] = True
        weights = np.tile(self._linear.space.weights[:, 0], 2)
        for index, column in np.argwhere(chosen):
            value, vector = values[index, column], vectors[index, :, column]
            residual = np.linalg.norm(weights * (matrices[index] @ vector - value * vector))
            oscillation = value.imag if abs(value.imag) > floor else 0.0
            yield _Eigenpair(complex(value.real, oscillation), float(residual), numbers[index], vector)

    def _modes_of(self, pair: _Eigenpair) -> Iterator[Mode]:
        """A real eigenvalue has a cosine and a sine in space, unless q = 0."""
        value, (u, v) = pair.value, np.split(pair.vector, 2)
        # X and Y, each as its spinors at k + q and at k − q.
        parts = [np.array([u, v.conj()]), np.copysign(1, value.imag) * np.array([-1j * u, 1j * v.conj()])]
        if not pair.numbers.any():
            parts = [each.sum(axis=0)[None] for each in parts]
        if value.imag:
            choices = [parts]
        else:
            choices = [[each] for each in parts] if pair.numbers.any() else [[max(parts, key=np.linalg.norm)]]
        wavenumbers = (self._carrier + np.outer([1, -1], pair.numbers)) * self._units
        for each in choices:
            sampled = functools.partial(_sampled, self._linear.field.block, wavenumbers, each)
            yield Mode(value.real, abs(value.imag), pair.residual, parts=sampled)


def _waves(block: Block, wavenumbers: np.ndarray, spinors: np.ndarray) -> np.ndarray:
    """The sum of some plane waves, in the public order."""
    phases = (sum(k * x for k, x in zip(each, block.mesh(), strict=True)) for each in wavenumbers)
    return functools.reduce(np.add, map(np.multiply.outer, spinors, (np.exp(1j * each) for each in phases)))


def _sampled(block: Block, wavenumbers: np.ndarray, parts: list[np.ndarray]) -> list[np.ndarray]:
    size = np.linalg.norm(parts[0]) * math.sqrt(math.prod(block.grid.lengths))
    return [_waves(block, wavenumbers, each / size) for each in parts]
