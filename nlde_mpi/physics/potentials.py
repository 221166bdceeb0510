"""Functions sampled on one rank's block, in the form that kernels take."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..errors import NldeError
from ..parallel.collective import largest, together
from ..parallel.decomposition import Decomposition
from .equation import Equation
from .functions import Function
from .terms import Peak, Role


class Samples:
    """Static functions are evaluated once. Values stay as small as their variables allow: A(t, x) in 3D is
    one row per x. Collective, so that a bad value on one rank stops all.
    """

    def __init__(self, functions: Sequence[Function], decomposition: Decomposition, time: float) -> None:
        self._decomposition = decomposition
        self._block = block = decomposition.physical
        self._varying: dict[int, Callable[[float], np.ndarray]] = {}
        self._latest: dict[int, tuple[float, np.ndarray]] = {}
        self._is_deferring, self._updates = False, 0
        self._failure: tuple[float, NldeError] | None = None
        self._kinds = [float if function.is_real else complex for function in functions]
        self._arrays = []
        for index, function in enumerate(functions):
            if function.is_array:
                values = function.source.sample(decomposition)
            else:
                with together(decomposition.comm):
                    at_time = function.on(block.mesh())
                    values = at_time(time)
                    function.refuse_pole(block.grid, block.mesh(), time, values)
                if function.depends_on_time:
                    self._varying[index] = at_time
            self._arrays.append(block.kernel_array(values, self._kinds[index]))

    @property
    def last_used(self) -> list[np.ndarray]:
        return self._arrays

    def at(self, time: float) -> list[np.ndarray]:
        return self._update(lambda index: self._value(index, time)) if self._varying else self._arrays

    def mean(self, start: float, end: float) -> list[np.ndarray]:
        """The mean over an interval of time, by Simpson's rule."""

        def simpson(index: int) -> np.ndarray:
            first, middle, last = (self._value(index, time) for time in (start, (start + end) / 2, end))
            return (first + 4 * middle + last) * (1 / 6)

        return self._update(simpson) if self._varying else self._arrays

    def _value(self, index: int, time: float) -> np.ndarray:
        if index not in self._latest or self._latest[index][0] != time:
            self._latest[index] = time, self._varying[index](time)
        return self._latest[index][1]

    @contextmanager
    def deferring_errors(self) -> Iterator[None]:
        """Within the block the ranks do not communicate about bad values. One that meets any goes on with
        its last sound values, and all raise at the end, so the caller must discard what the block computed.
        """
        comm = self._decomposition.comm
        if not self._varying or comm.size == 1 or self._is_deferring:
            yield
            return
        self._is_deferring = True
        try:
            yield
        except NldeError as error:
            # Stale values may have caused it.
            if error.on_every_rank:
                self._raise_deferred()
            raise
        else:
            self._raise_deferred()
        finally:
            self._is_deferring = False

    def _raise_deferred(self) -> None:
        """The earliest failure, so that the message is the same on any number of ranks."""
        comm, (when, failure) = self._decomposition.comm, self._failure or (math.inf, None)
        self._failure = None
        if (first := -largest(comm, -when)) < math.inf:
            with together(comm):
                if failure and when == first:
                    raise failure

    def _update(self, values: Callable[[int], np.ndarray]) -> list[np.ndarray]:
        self._updates += 1
        guard = self._remembering() if self._is_deferring else together(self._decomposition.comm)
        with self._decomposition.stopwatch.timing("potentials"), guard:
            for index in self._varying:
                self._arrays[index] = self._block.kernel_array(values(index), self._kinds[index])
        return self._arrays

    @contextmanager
    def _remembering(self) -> Iterator[None]:
        try:
            yield
        except NldeError as error:
            self._failure = self._failure or (self._updates, error)


def _magnitude(values: np.ndarray) -> float:
    return np.abs(values).max() if np.iscomplexobj(values) else max(values.max(), -values.min())


class PotentialValues(NamedTuple):
    """The samples by their role. Those that the equation lacks are None."""

    scalar: np.ndarray
    vector: tuple[np.ndarray, ...] | None
    # Those of β and of γ.
    masses: tuple[np.ndarray, ...] | None
    # One for each of the four numbers in which kernels carry a spinor.
    gains: tuple[np.ndarray, ...] | None
    # Those of the nonlinearity.
    coefficients: tuple[np.ndarray, ...]
    # Complex, and arranged like the gains.
    sources: tuple[np.ndarray, ...] | None


class Potentials:
    """The functions of all terms. `time` is when they are first checked."""

    def __init__(self, equation: Equation, decomposition: Decomposition, time: float = 0.0) -> None:
        self._comm, self._functions = decomposition.comm, equation.functions
        self._counts = [(term.role, len(term.functions)) for term in equation.terms]
        self.are_static = not any(function.depends_on_time for function in self._functions)
        self._samples = Samples(self._functions, decomposition, time)
        self.deferring_errors = self._samples.deferring_errors
        self._zero = np.zeros((1, 1, decomposition.physical.shape[-1]))
        self._static = self._by_role(self._samples.at(time)) if self.are_static else None

    def at(self, time: float) -> PotentialValues:
        return self._static or self._by_role(self._samples.at(time))

    def mean(self, start: float, end: float) -> PotentialValues:
        return self._static or self._by_role(self._samples.mean(start, end))

    def by_function(self, time: float | None = None) -> dict[Function, np.ndarray]:
        """Each function's `Block.kernel_array`: at `time`, or else as last used."""
        arrays = self._samples.last_used if time is None else self._samples.at(time)
        return dict(zip(self._functions, arrays, strict=True))

    def peak(self, time: float) -> Peak:
        """For `Equation.sizes`: the largest magnitude on the grid of each of the equation's functions."""
        peaks = largest(self._comm, [_magnitude(values) for values in self._samples.at(time)])
        return dict(zip(self._functions, peaks.tolist(), strict=True)).__getitem__

    def _by_role(self, arrays: list[np.ndarray]) -> PotentialValues:
        supply, zero = iter(arrays), self._zero
        found: dict[Role, list[np.ndarray]] = {}
        for role, count in self._counts:
            own = list(islice(supply, count))
            if role in (Role.GAIN, Role.SOURCE):
                own = [values for values in own for _ in range(4 // count)]
            if role not in found or role is Role.NONLINEAR:
                found[role] = found.get(role, []) + own
            else:
                found[role] = [first + second for first, second in zip(found[role], own, strict=True)]
        scalar, *masses = (found.get(role, [zero])[0] for role in (Role.SCALAR, Role.MASS, Role.PSEUDOSCALAR))
        return PotentialValues(
            scalar,
            (*found[Role.VECTOR], zero, zero)[:3] if Role.VECTOR in found else None,
            tuple(masses) if any(values is not zero for values in masses) else None,
            tuple(found.get(Role.GAIN, ())) or None,
            tuple(found.get(Role.NONLINEAR, ())),
            tuple(found.get(Role.SOURCE, ())) or None,
        )
