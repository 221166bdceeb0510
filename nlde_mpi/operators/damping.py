"""Kernels that change the mass, and return by how much. None includes the cell volume."""

import numpy as np

from ..parallel.block import Window
from ..runtime.compiled import summing_kernel
from .access import load, store
from .pointwise import Arrays, densities, scaled, stored_at


@summing_kernel
def damp(tile: np.ndarray, window: Window, factors: Arrays) -> float:
    """Multiply by one factor per axis, and return the Σ|ψ|² that this removes."""
    removed = 0.0
    for i in range(tile.shape[0]):
        for j in range(tile.shape[1]):
            for n in range(window.width):
                outer, middle, inner = stored_at(factors, window, i, j, n)
                factor = outer * middle * inner
                psi = load(tile, window, i, j, n)
                removed += (1 - factor * factor) * densities(psi)[0]
                store(tile, window, i, j, n, scaled(factor, psi))
    return removed
