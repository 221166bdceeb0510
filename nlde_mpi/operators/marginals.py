"""The density of a tile, summed along one axis at a time."""

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import summing_kernel
from .access import load, use_widest_vectors
from .pointwise import densities


@summing_kernel
def add_marginals(tile: np.ndarray, window: Window, by_middle: np.ndarray, by_inner: np.ndarray) -> None:
    """Both tables have a row per outer index of the block."""
    use_widest_vectors()
    for i in range(tile.shape[0]):
        row = by_inner[window.outer + i, window.inner :]
        for j in range(tile.shape[1]):
            along = 0.0
            for n in range(window.width):
                density = densities(load(tile, window, i, j, n))[0]
                row[n] += density
                along += density
            by_middle[window.outer + i, window.middle + j] += along
