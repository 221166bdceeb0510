"""A smooth Gaussian random function that can be evaluated at any points, and needs no communication.

It is a sum of Gaussian bumps with independent random heights, on a lattice that starts at the origin and
whose spacing follows from the correlation length alone. So it knows no grid, and the box only says where
the lattice is cut and joined to itself.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..grid import runs
from ..parallel.hashing import mix

# With two bumps per correlation length, the covariance shows the lattice by 5e-9.
_SITES_PER_LENGTH = 2
# In correlation lengths. A bump has fallen to 2e-16 there.
_REACH = 6
_SITES_AT_ONCE = 2**18
# SplitMix64 advances its state by this much per draw.
_STRIDE = np.uint64(0x9E3779B97F4A7C15)


def random_field(
    points: Sequence[np.ndarray], box: Sequence[Sequence[float]], lengths: Sequence[float], seed: int
) -> np.ndarray:
    """Its values at all combinations of the axes' `points`. The covariance is exp(−|r/lengths|²/2)."""
    if not all(map(len, points)):
        return np.zeros([len(axis) for axis in points])
    sites, bumps = zip(*map(_bumps, points, box, lengths), strict=True)
    summed_across = np.empty([len(sites[0]), *map(len, points[1:])])
    for planes in runs(len(sites[0]), _SITES_AT_ONCE // math.prod(map(len, sites[1:]))):
        values = _heights(seed, [sites[0][planes], *sites[1:]])
        for axis in range(1, len(points)):
            values = _summed(bumps[axis], values, axis)
        summed_across[planes] = values
    return _summed(bumps[0], summed_across, 0)


def _bumps(points: np.ndarray, interval: Sequence[float], length: float) -> tuple[np.ndarray, Any]:
    """The lattice sites near these points of one axis, and the sparse matrix of each bump at each point."""
    from scipy.sparse import csr_matrix

    start, end = interval
    period, spacing = end - start, length / _SITES_PER_LENGTH
    if length >= period:
        return np.zeros(1, int), csr_matrix(np.ones((len(points), 1)))
    first, beyond = (math.ceil(edge / spacing - 1e-9) for edge in interval)
    count = beyond - first

    def place(numbers: np.ndarray) -> np.ndarray:
        """Of the sites, counted from the box's first and on through their periodic images."""
        return (first + numbers % count) * spacing + numbers // count * period

    points = np.where((start <= points) & (points < end), points, start + (points - start) % period)
    reach = math.ceil(_REACH * length * count / period) + 2
    numbers = np.floor(points / spacing).astype(int)[:, None] - first + np.arange(-reach, reach + 1)
    # The sites are closer or farther apart where the ends are joined. Their cells' widths make up for it.
    cells = (place(numbers + 1) - place(numbers - 1)) / 2
    values = np.sqrt(cells) * np.exp(-(((points[:, None] - place(numbers)) / length) ** 2))
    sites, columns = np.unique(numbers.ravel() % count, return_inverse=True)
    matrix = csr_matrix((values.ravel(), (np.repeat(np.arange(len(points)), 2 * reach + 1), columns)))
    matrix.data /= np.repeat(
        np.sqrt(np.add.reduceat(matrix.data**2, matrix.indptr[:-1])), np.diff(matrix.indptr)
    )
    return first + sites, matrix


def _heights(seed: int, sites: Sequence[np.ndarray]) -> np.ndarray:
    """An independent standard normal number for each combination of the axes' sites."""
    from scipy.special import ndtri

    words = mix(np.array([seed], np.uint64) + _STRIDE)
    for numbers in np.ix_(*sites):
        words = mix(words + numbers.astype(np.int64).view(np.uint64) * _STRIDE)
    return ndtri(((words >> np.uint64(12)) + 0.5) / 2.0**52)


def _summed(bumps: Any, heights: np.ndarray, axis: int) -> np.ndarray:
    """From sites to points along one axis."""
    lines = np.moveaxis(heights, axis, 0)
    return np.moveaxis((bumps @ lines.reshape(len(lines), -1)).reshape(-1, *lines.shape[1:]), 0, axis)
