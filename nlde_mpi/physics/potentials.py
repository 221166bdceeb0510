"""Real functions sampled on one rank's block, in the form that kernels take."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..parallel.collective import largest, together
from ..parallel.decomposition import Decomposition
from .arrays import ArrayFile
from .equation import Equation
from .functions import Function


class Samples:
    """Static functions are evaluated once. Values stay as small as their variables allow: A(t, x) in 3D is
    one row per x. Collective, so that a bad value on one rank stops all.
    """

    def __init__(self, functions: Sequence[Function], decomposition: Decomposition, time: float) -> None:
        self._decomposition = decomposition
        self._block = block = decomposition.physical
        self._varying: dict[int, Callable[[float], np.ndarray]] = {}
        self._latest: dict[int, tuple[float, np.ndarray]] = {}
        self._arrays = []
        for index, function in enumerate(functions):
            if isinstance(function.source, ArrayFile):
                values = function.source.sample(decomposition)
            else:
                with together(decomposition.comm):
                    at_time = function.on(block.mesh())
                    values = at_time(time)
                if function.depends_on_time:
                    self._varying[index] = at_time
            self._arrays.append(block.kernel_array(values))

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

    def _update(self, values: Callable[[int], np.ndarray]) -> list[np.ndarray]:
        with self._decomposition.stopwatch.timing("potentials"), together(self._decomposition.comm):
            for index in self._varying:
                self._arrays[index] = self._block.kernel_array(values(index))
        return self._arrays


class PotentialValues(NamedTuple):
    scalar: np.ndarray
    vector: tuple[np.ndarray, ...] | None


class Potentials:
    """V and A. `time` is when they are first checked."""

    def __init__(self, equation: Equation, decomposition: Decomposition, time: float = 0.0) -> None:
        self._comm = decomposition.comm
        self.are_static = not any(function.depends_on_time for function in (equation.V, *equation.A))
        self._samples = Samples([equation.V, *equation.A], decomposition, time)
        zero = np.zeros((1, 1, decomposition.physical.shape[-1]))
        self._missing_axes = [zero] * (3 - len(equation.A))

    def at(self, time: float) -> PotentialValues:
        return self._split(self._samples.at(time))

    def mean(self, start: float, end: float) -> PotentialValues:
        return self._split(self._samples.mean(start, end))

    def sizes(self, time: float) -> tuple[float, float]:
        """Bounds of |V| and of |A| over the grid."""
        peaks = largest(self._comm, [max(values.max(), -values.min()) for values in self._samples.at(time)])
        return float(peaks[0]), float(np.hypot.reduce(peaks[1:], initial=0))

    def _split(self, arrays: list[np.ndarray]) -> PotentialValues:
        return PotentialValues(arrays[0], (*arrays[1:], *self._missing_axes) if len(arrays) > 1 else None)
