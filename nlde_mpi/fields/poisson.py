"""The field that a source makes at once: the solution of (−Δ + screening²) φ = source."""

import math
from collections.abc import Callable

import numpy as np

from ..operators import real_fields
from ..parallel.block import Window, stored
from ..parallel.field import Field
from ..physics.equation import Coupling


def inverse_symbol(squares: np.ndarray, screening: float) -> np.ndarray:
    """Of a periodic box. Without screening the source loses its mean, and the field has none."""
    squares = squares + screening**2
    return np.divide(1, squares, out=np.zeros_like(squares), where=squares > 0)


class Poisson:
    """Solves in `work`, a field of one component that others may use in between. Collective."""

    def __init__(self, work: Field, coupling: Coupling) -> None:
        self._work, grid, modes = work, work.grid, work.decomposition.spectral
        if coupling.is_isolated:
            from . import infinite_space  # SciPy's special functions are slow to import.

            shifts = [infinite_space.SHIFT * np.array(each) for each in infinite_space.signs(grid.dimension)]
            symbols = infinite_space.symbols(work.decomposition, coupling.screening)
        else:
            squares = sum(np.ix_(*modes.per_axis(lambda axis: grid.wavenumbers(axis) ** 2)))
            shifts, symbols = (
                [np.zeros(grid.dimension)],
                [inverse_symbol(np.array(squares), coupling.screening)],
            )
        self._symbols = [modes.kernel_array(each) for each in symbols]
        self._phases = [self._phases_of(shift) for shift in shifts]
        self._zero = np.zeros((1, 1, work.block.shape[-1]))

    def _phases_of(self, shift: np.ndarray) -> tuple[np.ndarray, ...]:
        """With these factors, mode m of an FFT is mode m + shift."""
        points = self._work.grid.points
        angles = self._work.block.per_axis(lambda axis: np.arange(points[axis]) * shift[axis] / points[axis])
        return stored([np.exp(-1j * math.tau * each) for each in angles], np.ones(1, complex))

    def solve(
        self, source: np.ndarray, target: np.ndarray, factor: float = 1.0, base: np.ndarray | None = None
    ) -> None:
        """target = base + factor·φ. `base` is a `Block.kernel_array`, and may be `target`."""
        work = self._work
        gather: Callable[[np.ndarray, Window], None] | None = None
        for symbol, phases in zip(self._symbols, self._phases, strict=True):
            # The pass that takes one FFT's result fills in the next one's source.
            work.in_space(_in_turn, gather, source, phases)
            work.in_fourier(real_fields.multiply, symbol)
            gather = _gathering(target, self._zero if base is None else base, phases, factor)
            base = target
        assert gather is not None
        work.read_points(gather)


def _gathering(*arguments: object) -> Callable[[np.ndarray, Window], None]:
    return lambda tile, window: real_fields.gather(tile, window, *arguments)


def _in_turn(
    tile: np.ndarray, window: Window, gather: Callable | None, source: np.ndarray, phases: tuple
) -> None:
    if gather:
        gather(tile, window)
    real_fields.scatter(tile, window, source, phases)
