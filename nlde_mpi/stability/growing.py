"""The search for the perturbations that the damped flow makes grow. Collective.

It leaves a real basis of them in the projection, and returns the smallest growth rate that it could have seen.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from ..parallel.collective import largest, on_root
from .flow import Flow, noise
from .linearisation import Linearisation
from .projection import Projection, extend
from .solvers import RitzPair, ritz_pairs

# By the grid's dimension: the vectors of a Krylov space, each two fields in a complex SLEPc, and the round
# trips after which one is not made longer unless the user asks for a growth rate.
_KRYLOV_VECTORS = {1: 80, 2: 40, 3: 16}
_MOST_ROUND_TRIPS = {1: 300_000, 2: 40_000, 3: 10_000}
# The first Krylov space has a vector per so many nonlinear times, and each next one at most so many times more.
_FIRST_TIME, _MOST_LENGTHENING = 3.0, 5.0
# A Ritz pair is taken out of the flow once its error is below this.
_SETTLED = 1e-4
# Beside a mode that grows, those that are slower by more than this factor hardly matter.
_NEGLIGIBLE = 30
# A random start holds less than 1/this of its fair share of a given mode once in this many cases.
_BAD_LUCK = 100
# Multipliers this near to the unit circle may lie outside by round-off.
_ROUND_OFF = 1e-10


class Goal(NamedTuple):
    """floor: slower growth is error. rate: the growth to be able to see. is_firm: however long that takes."""

    floor: float
    rate: float
    is_firm: bool
    most_vectors: int


def search_matrix(linear: Linearisation, flow: Flow, projection: Projection, goal: Goal) -> float:
    """For small grids: from the Schur form of one step's matrix."""
    comm, eta = linear.comm, linear.space.new()
    numbers = eta.reshape(-1).view(float)
    first = sum(comm.allgather(numbers.size)[: comm.rank])
    rows = np.empty((numbers.size, linear.unknowns))
    for column in range(linear.unknowns):
        numbers[...] = np.arange(first, first + numbers.size) == column
        flow.advance(projection.apply(eta), 1)
        rows[:, column] = numbers
    blocks = comm.gather(rows)

    def grows(real: float, imaginary: float) -> bool:
        multiplier = complex(real, imaginary)
        return abs(multiplier) > 1 + _ROUND_OFF and flow.eigenvalue(multiplier).real > goal.floor

    def growing_columns() -> np.ndarray:
        _, vectors, count = schur(np.vstack(blocks), sort=grows)
        return vectors[:, :count]

    for column in on_root(comm, growing_columns)[first : first + numbers.size].T:
        projection.found.append(column.copy().view(complex).reshape(eta.shape))
    return goal.floor


class _Tracers:
    """Modes with known multipliers, planted too faintly to matter in the vectors of a Krylov space.

    The vectors have norm 1. So where one of them amplifies a tracer beyond 1 / (a mode's share of the random
    start), the flow has no mode with that multiplier. Rank 0 carries them.
    """

    _FAINT = 1e-60
    # Natural logarithms of the moduli.
    _EXPONENTS = np.geomspace(1e-3, 10, 49)

    def __init__(self, linear: Linearisation, vectors: int) -> None:
        self._comm = linear.comm
        # The flow is real, so the upper half plane tells all; a few angles for each degree of the polynomials.
        angles = np.linspace(0, math.pi, 3 * vectors if self._comm.rank == 0 else 0)
        self._multipliers = np.exp(self._EXPONENTS[:, None] + 1j * angles)
        self._is_seen = np.zeros(self._multipliers.shape, bool)
        self._visible = self._FAINT * _BAD_LUCK * math.sqrt(linear.unknowns)
        self.start = np.full(self._multipliers.size, self._FAINT, complex)

    def advance(self, amplitudes: np.ndarray) -> np.ndarray:
        """Those that were seen are ended, before they become large."""
        amplitudes = amplitudes.reshape(self._multipliers.shape)
        self._is_seen |= np.abs(amplitudes) > self._visible
        return np.where(self._is_seen, 0, self._multipliers * amplitudes).ravel()

    def least_exponent(self) -> float:
        """From this one on, all were seen."""
        missed = np.flatnonzero(~self._is_seen.all(axis=1))
        first = int(largest(self._comm, missed.max(initial=-1))) + 1
        return float(np.append(self._EXPONENTS, math.inf)[first])


def search_krylov(
    linear: Linearisation, flow: Flow, projection: Projection, goal: Goal, say: Callable[[str], None]
) -> float:
    """Arnoldi's method on the flow. Each find is taken out and the search begins anew from other noise, so
    that equal eigenvalues are all found, and the last search shows that no more are left.
    """
    dimension = linear.field.grid.dimension
    vectors, wanted = _KRYLOV_VECTORS[dimension], goal.rate
    most_steps = math.inf if goal.is_firm else _MOST_ROUND_TRIPS[dimension] / vectors / flow.round_trips_per_step
    steps, seed = max(1, round(min(most_steps, _FIRST_TIME / linear.rate / flow.step))), 0
    while True:
        time, seed = steps * flow.step, seed + 1
        tracers = _Tracers(linear, vectors)
        with _krylov_space(linear, flow, projection, tracers, steps, vectors, seed) as pairs:
            rates = {index: math.log(abs(pair.value)) / time for index, pair in enumerate(pairs) if pair.value}
            likely = {n: rate for n, rate in rates.items() if pairs[n].error < 0.3 * rate * time}
            fastest = max(likely.values(), default=0.0)
            # At the band's edge a step shows half of a mode's growth.
            seen = max(2 * tracers.least_exponent() / time, fastest)
            settled = [n for n, rate in likely.items() if rate > wanted and pairs[n].error < _SETTLED * min(1, rate * time)]
            is_last = not settled and (seen <= wanted or steps + 1 > most_steps)
            if is_last:
                settled = [n for n, rate in likely.items() if rate > max(goal.floor, wanted / _NEGLIGIBLE)]
            for index in settled:
                _take_out(linear, projection, pairs[index], len(tracers.start))
        if is_last or len(projection.found) >= goal.most_vectors:
            return max(seen, goal.floor)
        if settled:
            wanted = wanted if goal.is_firm else max(wanted, fastest / _NEGLIGIBLE)
            say(f"A mode grows at about {fastest:.3g}. Looking for more.")
        else:
            steps = math.floor(min(most_steps, 1 + steps * min(_MOST_LENGTHENING, max(1.5, seen / wanted))))
            say(f"No further mode grows faster than {seen:.2g}. Looking for slower ones.")


def _krylov_space(
    linear: Linearisation, flow: Flow, projection: Projection, tracers: _Tracers, steps: int, vectors: int, seed: int
):
    eta = projection.apply(noise(linear, seed))
    eta /= linear.norm(eta)
    numbers = eta.reshape(-1).view(float)
    start = np.concatenate([numbers, tracers.start])

    def advance(source: np.ndarray, target: np.ndarray) -> None:
        numbers[...] = source[: numbers.size].real
        flow.advance(eta, steps)
        target[: numbers.size], target[numbers.size :] = numbers, tracers.advance(source[numbers.size :])

    return ritz_pairs(linear.comm, advance, start, vectors)


def _take_out(linear: Linearisation, projection: Projection, pair: RitzPair, tracers: int) -> None:
    vector = pair.vector()
    vector = vector[: vector.size - tracers]
    # The phase at which the real part is largest, and the imaginary part is nothing if the mode is real.
    vector *= np.exp(-0.5j * np.angle(linear.inner(vector.conj(), vector)))
    for part in linear.parts(vector):
        extend(linear.comm, projection.found, projection.apply(part), max(10 * pair.error, 1e-6), over_reals=True)
