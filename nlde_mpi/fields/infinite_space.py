"""The symbols that turn periodic FFTs on the grid into a convolution in infinite space.

Cut off at the box's diagonal, the Green's function has a smooth transform (Vico, Greengard and Ferrando,
J. Comput. Phys. 323, 2016). Its convolution with a source in the box is one over twice the box. That has the
modes m ± 1/4 along each axis, if it changes sign from one period to the next, so it falls apart into FFTs of
the grid's own size. A real source needs half of them: the last axis takes only m + 1/4.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, integrate, special

from ..grid import Grid, runs
from ..parallel.decomposition import Decomposition

SHIFT = 0.25
# The values of the transform that a rank handles at once, and the fewest planes that all do together.
_VALUES_AT_ONCE, _FEWEST_PLANES = 2**18, 8


def signs(dimension: int) -> list[tuple[int, ...]]:
    """Of the shifts along each axis, for each FFT."""
    return [(*others, 1) for others in itertools.product((1, -1), repeat=dimension - 1)]


def symbols(decomposition: Decomposition, screening: float) -> list[np.ndarray]:
    """For each of `signs`, on this rank's block of modes. The ranks share the work, plane by plane."""
    grid, comm, own = decomposition.grid, decomposition.comm, decomposition.spectral
    reach = math.hypot(*grid.lengths)
    counts = [
        2 * fft.next_fast_len(math.ceil((n + reach / h) / 2))
        for n, h in zip(grid.points, grid.spacing, strict=True)
    ]
    first, *others = (
        math.tau * np.fft.rfftfreq(count, h) for count, h in zip(counts, grid.spacing, strict=True)
    )
    if grid.dimension == 1:
        return [_shifted_modes(cut_off_transform(first, 1, reach, screening), grid, 0)]
    squares = sum(np.ix_(*(k**2 for k in others)))
    blocks, variants = comm.allgather(own.slices[1:]), signs(grid.dimension - 1)
    found = np.zeros((2, len(variants), *own.shape))
    per_rank = max(_VALUES_AT_ONCE // np.size(squares), -(-_FEWEST_PLANES // comm.size))
    for batch in runs(len(first), per_rank * comm.size):
        mine = first[batch][comm.rank * per_rank :][:per_rank]
        planes = np.empty((len(mine), *grid.points[1:]))
        for part in runs(len(mine), _VALUES_AT_ONCE // np.size(squares)):
            values = cut_off_transform(
                np.sqrt(np.add.outer(mine[part] ** 2, squares)), grid.dimension, reach, screening
            )
            for axis in range(1, grid.dimension):
                values = _shifted_modes(values, grid, axis)
            planes[part] = values
        along_first = _shifted_modes(np.eye(len(first), batch.stop - batch.start, -batch.start), grid, 0)
        for number, variant in enumerate(variants):
            mirrored = _mirrored(planes, (1, *variant))
            part = np.concatenate(comm.alltoall([mirrored[(slice(None), *block)] for block in blocks]))
            found[0, number] += np.tensordot(along_first, part, 1)
    for number in range(len(variants)):
        found[1, number] = _mirrored(found[0, number], (-1,))
    return list(found.reshape(-1, *own.shape))


def _shifted_modes(transform: np.ndarray, grid: Grid, axis: int) -> np.ndarray:
    """From an even function's transform on the long box to that of its part in twice the box, at m + 1/4."""
    count, values = grid.points[axis], np.moveaxis(transform, axis, -1)
    in_space = fft.idct(values, type=1)[..., :count]
    in_space[..., 0] /= 2
    modes = fft.fft(in_space * np.exp(-1j * math.tau * SHIFT * np.arange(count) / count))
    # Each point stands for its mirror image too, and each FFT has half of the modes along this axis.
    return np.moveaxis(modes.real, -1, axis) * (2 if axis == grid.dimension - 1 else 1)


def _mirrored(values: np.ndarray, axis_signs: Sequence[int]) -> np.ndarray:
    """The symbol is even, so its value at m − 1/4 is that at −m + 1/4."""
    for axis, sign in enumerate(axis_signs):
        if sign < 0:
            values = np.take(values, -np.arange(values.shape[axis]), axis)
    return values


def cut_off_transform(k: np.ndarray, dimension: int, reach: float, screening: float) -> np.ndarray:
    """The Fourier transform of the Green's function of −Δ + screening², where r < reach."""
    z, m = k * reach, screening * reach
    with np.errstate(divide="ignore", invalid="ignore"):
        if dimension == 1:
            kept = math.exp(-m) * (np.cos(z) - z / m * np.sin(z)) if m else np.cos(z) + z * np.sin(z)
        elif dimension == 2:
            of_j0, of_j1 = (m * special.k1(m), -special.k0(m)) if m else (1.0, math.log(reach))
            kept = of_j0 * special.j0(z) + of_j1 * z * special.j1(z)
        else:
            kept = math.exp(-m) * (np.cos(z) + m * np.sin(z) / z) if m else np.cos(z)
        return np.where(k > 0, (1 - kept) / (k**2 + screening**2), reach**2 * _integral(dimension, reach, m))


def _integral(dimension: int, reach: float, m: float) -> float:
    """The transform at k = 0 over reach², without the cancellation of the general formula."""
    if not m:
        return (-1 / 2, 1 / 4 - math.log(reach) / 2, 1 / 2)[dimension - 1]
    if dimension == 2:
        return integrate.quad(lambda r: r * special.k0(r), 0, min(m, 50), epsabs=0, epsrel=1e-13)[0] / m**2
    return special.gammainc((dimension + 1) / 2, m) / m**2
