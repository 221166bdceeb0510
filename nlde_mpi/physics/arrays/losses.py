"""What is lost or made up when an array is sampled on the run's grid, judged from lines along each axis."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...findings import Finding, Topic
from ...grid import Grid
from .layout import Layout
from .suspicions import ENDPOINT_ADVICE

_MOST_VALUES = 2**20
# Shares of ∫|ψ|², or of a potential's variance, that may be lost without a word.
_FIELD_SHARE, _POTENTIAL_SHARE = 1e-6, 1e-4
_EDGE_HEIGHT = 1e-2
_SAME_PLACE = 1e-6


def losses(layout: Layout, grid: Grid, components: int | None, shift: Sequence[float]) -> Iterator[Finding]:
    """components: None for a potential."""
    source = layout.grid
    for axis, name in enumerate(grid.axis_names):
        moved_by = shift[axis] if shift else 0.0
        # The run's points, counted in the array's cells.
        places = (grid.coordinates(axis) - moved_by - source.box[axis][0]) / source.spacing[axis]
        count = source.points[axis]
        is_periodic = math.isclose(grid.lengths[axis], source.lengths[axis], rel_tol=1e-13)
        is_on_points = np.abs(places - places.round()).max() < _SAME_PLACE
        coarsening = grid.spacing[axis] / source.spacing[axis]
        if is_periodic and is_on_points and count == grid.points[axis] and axis not in layout.unplaced:
            continue
        lines = _lines(layout, axis, components or 1)
        power = (np.abs(lines) ** 2).sum(axis=0)
        if not 0 < power.sum() < math.inf:
            continue
        if axis in layout.unplaced and _ends_as_it_starts(lines):
            yield Finding(f"Its last values along {name} repeat its first. {ENDPOINT_ADVICE}")

        if not is_periodic:
            start, end = (edge + moved_by for edge in source.box[axis])
            covers = f"It covers {name} from {start:g} to {end:g}"
            own = np.arange(count)
            outside = power[(own < places[0] - 0.5) | (own > places[-1] + coarsening)].sum() / power.sum()
            if components and outside > _FIELD_SHARE:
                yield Finding(
                    f"{covers}, and {outside:.1e} of its mass lies outside grid.box. Widen the box.",
                    Topic.BOX,
                )
            cut = [index for index, beyond in ((0, places[0] < -0.5), (-1, places[-1] > count)) if beyond]
            if cut and np.abs(lines[:, cut]).max() > _EDGE_HEIGHT * np.abs(lines).max():
                yield Finding(
                    f"{covers} and does not vanish there, so it jumps to zero inside grid.box. Give an array "
                    "that covers the box, in the units of the case."
                )

        limit = _FIELD_SHARE if components else _POTENTIAL_SHARE
        if not components:
            lines = lines - lines.mean()
        # What a potential does at the box's edge is no reason for a finer grid.
        aliased = min(
            _share_above(each, 1 / coarsening) for each in (lines, lines if components else _faded(lines))
        )
        if aliased > limit:
            yield Finding(
                f"The grid is too coarse for it along {name}: a share of {aliased:.1e} is in modes that the "
                "grid cannot hold. Raise grid.points, at most to "
                f"{math.ceil(grid.points[axis] * coarsening)}.",
                Topic.GRID,
            )
        elif not is_on_points and count >= 16 and _share_above(lines, 0.8) > 100 * _FIELD_SHARE:
            yield Finding(
                f"It jumps, is not periodic or is barely resolved along {name}, so it rings between its "
                "points. Use its own points as the grid, or give smoother data."
            )


def _lines(layout: Layout, axis: int, components: int) -> np.ndarray:
    """All lines along `axis`, or evenly spaced ones if the array is large."""
    source = layout.grid
    excess = max(1.0, components * source.size / _MOST_VALUES)
    stride = math.ceil(excess ** (1 / max(1, source.dimension - 1)))
    box = tuple(
        slice(None) if other == axis else slice(min(stride, count) // 2, None, stride)
        for other, count in enumerate(source.points)
    )
    values = np.array([layout.read(component, box) for component in range(components)])
    return np.moveaxis(values, axis + 1, -1).reshape(-1, source.points[axis])


def _ends_as_it_starts(lines: np.ndarray) -> bool:
    """Flat ends tell nothing."""
    first, second, last = lines[:, 0], lines[:, 1], lines[:, -1]
    slope = np.abs(second - first).max()
    return lines.shape[1] >= 16 and slope > 0 and bool(np.abs(last - first).max() < 1e-6 * slope)


def _faded(lines: np.ndarray) -> np.ndarray:
    from scipy.signal.windows import tukey

    return lines * tukey(lines.shape[1], 0.5)


def _share_above(lines: np.ndarray, fraction: float) -> float:
    """Of the squared norm, in modes above this fraction of the highest."""
    power = (np.abs(np.fft.fft(lines)) ** 2).sum(axis=0)
    is_above = 2 * np.abs(np.fft.fftfreq(len(power), 1.0)) > fraction * (1 + 1e-9)
    return float(power[is_above].sum() / power.sum()) if power.any() else 0.0
