"""A tile's rows, for kernels that go along them in `pairs`.

They do so in several short loops, because the processor overlaps the turns of a long one badly.
"""

import numpy as np

from ..fourier.copying import prefetch
from ..parallel.block import Window
from ..runtime.compiled import inline
from .pairs import Reals, reals_from


@inline
def rows_at(tile: np.ndarray, window: Window, i: int, j: int, first: int) -> tuple[Reals, ...]:
    """Of the four components. Of two, the first and the last are theirs."""
    last = len(window.components) - 1
    return (
        reals_from(tile, (i, j, 0, first)),
        reals_from(tile, (i, j, 1, first)),
        reals_from(tile, (i, j, last - 1, first)),
        reals_from(tile, (i, j, last, first)),
    )


@inline
def fetch_ahead(tile: np.ndarray, window: Window, i: int, j: int, first: int, pair: int, half: int) -> None:
    """Half of the next tile's share of a pair of points, so that memory works while the core computes."""
    address, outer, middle, component = window.upcoming
    row = 2 * half + (pair & 1) if len(window.components) == 4 else half
    if address:
        prefetch(
            address + i * outer + j * middle + row * component + tile.itemsize * (first + 4 * (pair >> 1))
        )
