"""The search for the perturbations that the damped flow makes grow. Collective.

It leaves a real basis of them in the projection.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from ..parallel.collective import on_root
from .flow import Flow, noise
from .linearisation import Linearisation
from .projection import Projection, extend
from .solvers import RitzPair, ritz_pairs
from .tracers import Tracers

# A Krylov space has as many vectors as fit in so many bytes, between these bounds. Each is two fields in a
# complex SLEPc. The first spaces have fewer, as they are only for the fast modes.
_KRYLOV_BYTES, _FEWEST_VECTORS, _MOST_VECTORS, _FIRST_VECTORS = 200e6, 13, 100, 36
# By the grid's dimension, the most round trips for one space, unless the user asks for a growth rate.
_MOST_ROUND_TRIPS = {1: 300_000, 2: 60_000, 3: 8_000}
# The first space spans so many nonlinear times by the root of its vectors. Each next one is longer by a
# factor between the other two.
_FIRST_TIME, _LEAST_LENGTHENING, _MOST_LENGTHENING = 16.0, 1.5, 5.0
# A Ritz pair is taken out of the flow once its error is below this.
_SETTLED = 5e-3
# Beside a mode that grows, those that are slower by more than this factor hardly matter.
_NEGLIGIBLE = 30
# A Ritz value probably belongs to a growing mode if its error is below this share of its excess over 1.
_LIKELY = 0.3
# Multipliers this near to the unit circle may lie outside by round-off.
_ROUND_OFF = 1e-10


class Goal(NamedTuple):
    """floor: slower growth is error. rate: the growth to be able to see. is_firm: however long that takes."""

    floor: float
    rate: float
    is_firm: bool
    most_modes: int


def search_matrix(linear: Linearisation, flow: Flow, projection: Projection, floor: float) -> None:
    """For small grids: from the Schur form of one step's matrix."""
    comm, eta = linear.comm, linear.space.new()
    numbers = eta.reshape(-1).view(float)
    first = sum(comm.allgather(numbers.size)[: comm.rank])
    rows = np.empty((numbers.size, linear.unknowns))
    for column in range(linear.unknowns):
        numbers[...] = np.arange(first, first + numbers.size) == column
        flow.advance(projection.apply(eta), 1)
        rows[:, column] = numbers
    blocks = comm.gather(rows) or []

    def grows(real: float, imaginary: float) -> bool:
        multiplier = complex(real, imaginary)
        return abs(multiplier) > 1 + _ROUND_OFF and flow.eigenvalue(multiplier).real > floor

    def growing_columns() -> np.ndarray:
        _, vectors, count = schur(np.vstack(blocks), sort=grows)
        return vectors[:, :count]

    for column in on_root(comm, growing_columns)[first : first + numbers.size].T:
        projection.found.append(column.copy().view(complex).reshape(eta.shape))


class _Growth(NamedTuple):
    rate: float
    is_settled: bool
    pair: RitzPair


class KrylovSearch:
    """Arnoldi's method on the flow. Each find is taken out and the search begins anew from other noise, so
    that equal eigenvalues are all found, and the last search shows that no more are left.
    """

    def __init__(self, linear: Linearisation, flow: Flow, projection: Projection, goal: Goal) -> None:
        self._linear, self._flow, self._projection, self._goal = linear, flow, projection, goal
        self._most_vectors = int(
            np.clip(_KRYLOV_BYTES / (16 * linear.unknowns), _FEWEST_VECTORS, _MOST_VECTORS)
        )
        round_trips = math.inf if goal.is_firm else _MOST_ROUND_TRIPS[linear.field.grid.dimension]
        self._longest = round_trips / flow.round_trips_per_step * flow.step
        self._seed, self.is_cut_short = 0, False

    def run(self, say: Callable[[str], None]) -> float:
        """Returns the smallest growth rate that it could have seen."""
        goal, wanted, vectors = self._goal, self._goal.rate, min(_FIRST_VECTORS, self._most_vectors)
        span, modes = min(self._longest, _FIRST_TIME * math.sqrt(vectors) / self._linear.rate), 0
        while True:
            with self._growths(vectors, span) as (growths, seen):
                taken = [each for each in growths if each.is_settled and each.rate > wanted]
                is_last = not taken and (seen <= wanted or _LEAST_LENGTHENING * span > self._longest)
                if is_last:
                    taken = [each for each in growths if each.rate > max(goal.floor, wanted / _NEGLIGIBLE)]
                modes += sum(self._take_out(each.pair) for each in taken)
            self.is_cut_short = (
                not is_last and modes >= goal.most_modes and all(each.is_settled for each in growths[:1])
            )
            if is_last or self.is_cut_short:
                return seen
            if taken:
                wanted = wanted if goal.is_firm else max(wanted, taken[0].rate / _NEGLIGIBLE)
                say(f"a mode grows at about {taken[0].rate:.3g}; looking for more")
            else:
                span, vectors = self._longer(span, vectors, seen / wanted), self._most_vectors
                say(f"looking for growth slower than {seen:.2g}")

    def _longer(self, span: float, vectors: int, shortfall: float) -> float:
        """The next space's time. More vectors gain more than a longer time, so they come first."""
        most = _MOST_LENGTHENING if vectors == self._most_vectors else self._most_vectors / vectors
        span *= max(_LEAST_LENGTHENING, min(most, 1.1 * shortfall))
        return self._longest if _LEAST_LENGTHENING * span > self._longest else span

    @contextmanager
    def _growths(self, vectors: int, span: float) -> Iterator[tuple[list[_Growth], float]]:
        """What grows in a Krylov space that spans this time, and the rate above which nothing else does."""
        linear, flow, tracers = self._linear, self._flow, Tracers(self._linear, vectors)
        steps, self._seed = math.ceil(span / vectors / flow.step), self._seed + 1
        eta = self._projection.apply(noise(linear, self._seed))
        eta /= linear.norm(eta)
        numbers, time = eta.reshape(-1).view(float), steps * flow.step

        start = np.empty(numbers.size + tracers.start.size, complex)
        start[: numbers.size], start[numbers.size :] = numbers, tracers.start

        def advance(source: np.ndarray, target: np.ndarray) -> None:
            numbers[...] = source[: numbers.size].real
            flow.advance(eta, steps)
            target[: numbers.size], target[numbers.size :] = numbers, tracers.advance(source[numbers.size :])

        with ritz_pairs(linear.comm, advance, start, vectors) as pairs:
            growths = [
                _Growth(exponent / time, pair.error < _SETTLED * min(1, exponent), pair)
                for pair in pairs
                if pair.error < _LIKELY * (exponent := math.log(abs(pair.value) or 1))
            ]
            rates = [flow.slowing * tracers.least_exponent() / time, *(each.rate for each in growths)]
            yield growths, max(rates)

    def _take_out(self, pair: RitzPair) -> bool:
        """False if it is out already, as the conjugate of another."""
        linear, projection, count = self._linear, self._projection, len(self._projection.found)
        vector = pair.vector()[: 2 * math.prod(linear.space.shape)]
        # At this phase the real part is largest, and the imaginary part is nothing if the mode is real.
        square = np.dot(vector, vector)
        vector *= np.exp(-0.5j * np.angle(linear.comm.allreduce(square)))
        for part in linear.parts(vector):
            extend(linear.comm, projection.found, projection.apply(part), _least_part(pair), over_reals=True)
        return len(projection.found) > count


def _least_part(pair: RitzPair) -> float:
    """A part of a Ritz vector that is smaller than this is its error."""
    return min(0.3, max(10 * pair.error, 1e-6))
