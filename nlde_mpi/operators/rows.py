"""A tile's rows, for kernels that go along them in `bunches`.

They do so in several short loops, because the processor overlaps the turns of a long one badly.
"""

import numpy as np

from ..fourier.arrays import CACHE_LINE
from ..fourier.copying import prefetch
from ..parallel.block import Window
from ..runtime.compiled import inline
from .bunches import BUNCH_BYTES, Reals, reals_from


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
def fetch_ahead(tile: np.ndarray, window: Window, i: int, j: int, first: int, bunch: int, half: int) -> None:
    """Half of the next tile's share of a bunch, so that memory works while the core computes."""
    address, outer, middle, component = window.upcoming
    if not address:
        return
    address += i * outer + j * middle + tile.itemsize * first + BUNCH_BYTES * bunch
    if len(window.components) == 2:
        prefetch(address + half * component)
        return
    prefetch(address + (2 * half + (bunch & 1)) * component)
    if BUNCH_BYTES >= CACHE_LINE:
        prefetch(address + (2 * half + 1 - (bunch & 1)) * component)
