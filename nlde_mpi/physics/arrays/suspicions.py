"""Arrays without coordinates whose shape makes a mistake likely. It is refused, or else doubted."""

import itertools
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...grid import Grid
from .keys import Keys


def order_doubts(axes: str, counts: list[int], grid: Grid, keys: Keys) -> list[str]:
    def misfit(order: Sequence[int]) -> float:
        ratios = [np.log((np.take(counts, order) - extra) / grid.points) for extra in (0, 1)]
        return min(float(np.ptp(each)) for each in ratios)

    usual, *others = itertools.permutations(range(grid.dimension))
    best = min(others, key=misfit)
    if misfit(usual) < 1e-9 or misfit(best) > 1e-9:
        return []
    letters = iter(grid.axis_names[best.index(n)] for n in usual)
    swapped = "".join(next(letters) if letter in "xyz" else letter for letter in axes)
    text = (
        f"Its {'×'.join(map(str, counts))} points are in the proportions of the grid's {grid} in another "
        "order, as "
        f'meshgrid leaves them. Say which axis is which: axes = "{swapped}" if so, or else axes = "{axes}".'
    )
    if keys.box is None and set(np.take(counts, best) - grid.points) in ({0}, {1}):
        raise InputError(text)
    return [text]


ENDPOINT_ADVICE = (
    "Set endpoint = true if its last point is the box's end, as linspace makes it, or else false."
)


def endpoint_doubts(pairs: list[tuple[int, int]], keys: Keys) -> list[str]:
    """pairs: the array's and the grid's points."""
    if keys.box is None and all(own == run + 1 for own, run in pairs):
        raise InputError(f"It has one point more than the grid, and no coordinates. {ENDPOINT_ADVICE}")

    def is_round(count: int, run: int) -> bool:
        return count >= 16 and (count % 16 == 0 or count % 50 == 0 or count % run == 0 or run % count == 0)

    if all(is_round(own - 1, run) and own % run and run % own for own, run in pairs):
        sizes = "×".join(str(own) for own, _ in pairs)
        return [
            f"Its {sizes} points are one more than a round number, and it has no "
            f"coordinates. {ENDPOINT_ADVICE}"
        ]
    return []
