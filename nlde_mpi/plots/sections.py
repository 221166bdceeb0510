"""Reduce frames to arrays small enough to draw: lines, planes, projections and space-time maps."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..grid import AXIS_NAMES
from ..storage.fields import Fields
from ..wording import option
from .backdrops import Backdrop, backdrops
from .quantities import DENSITY, Quantity

# More points along an axis than a picture has pixels for are skipped.
MOST_POINTS = {1: 4096, 2: 768, 3: 768}

Window = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Section:
    """`values` has one axis for each entry of `coordinates`. `place` says where a 3D field was cut.

    backdrops: the potentials at the same points.
    """

    quantity: Quantity
    values: np.ndarray
    coordinates: dict[str, np.ndarray]
    symbol: str
    place: str = ""
    backdrops: Sequence[Backdrop] = ()


@dataclass(frozen=True)
class Sampler:
    """Takes sections within `window`, which gives the limits of some axes by name."""

    window: Window
    with_potential: bool = False
    _projections: dict[tuple[Fields, str], list[np.ndarray]] = field(default_factory=dict)

    def cut(self, frame: Fields, quantities: Sequence[Quantity], at: Mapping[str, float]) -> list[Section]:
        """The quantities on the stored plane nearest to `at`, such as {"z": 0}; or everywhere, given {}."""
        ranges = _ranges(frame, self.window)
        place = ""
        for name, position in at.items():
            index = int(np.abs(frame.coordinates[name] - position).argmin())
            ranges[name] = range(index, index + 1)
            place = f"{name} = {round(frame.coordinates[name][index], 10) + 0:.4g}"
        kept = {name: frame.coordinates[name][part] for name, part in ranges.items() if name not in at}
        shape = [len(points) for points in kept.values()]
        # Pieces come in C order, so that they join end to end.
        pieces = [
            [one.of(sample).ravel() for one in quantities] for _, sample in frame.samples(*ranges.values())
        ]
        points = {name: frame.coordinates[name][part] for name, part in ranges.items()}
        behind = backdrops(frame, points, shape) if self.with_potential else []
        return [
            Section(one, np.concatenate(parts).reshape(shape), kept, one.symbol, place, behind)
            for one, parts in zip(quantities, zip(*pieces, strict=True), strict=True)
        ]

    def projection(self, frame: Fields, quantity: Quantity, along: str) -> Section:
        """The integral of a quantity along the whole of one axis of a 3D frame."""
        ranges = _ranges(frame, {})
        key = frame, quantity.name
        if key not in self._projections:
            self._projections[key] = _project(frame, quantity, list(ranges.values()))
        whole = {name: frame.coordinates[name][part] for name, part in ranges.items() if name != along}
        inside = {name: indices_inside(name, points, self.window) for name, points in whole.items()}
        return Section(
            quantity,
            self._projections[key][AXIS_NAMES.index(along)][np.ix_(*inside.values())],
            {name: points[inside[name]] for name, points in whole.items()},
            rf"\int\,{quantity.symbol}\,\mathrm{{d}}{along}",
        )

    def outline(self, frame: Fields, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Positions along one axis, and at each the highest density; in 3D, of a projection."""
        if frame.dimension == 3:
            section = self.projection(frame, DENSITY, "y" if name == "z" else "z")
        else:
            (section,) = self.cut(frame, [DENSITY], {})
        others = tuple(axis for axis, other in enumerate(section.coordinates) if other != name)
        return section.coordinates[name], section.values.max(axis=others)

    def densest_point(self, frame: Fields) -> dict[str, float]:
        """The highest density in the plane of constant z that holds the densest line along x."""
        lines = self.projection(frame, DENSITY, "x")
        z = float(lines.coordinates["z"][lines.values.max(axis=0).argmax()])
        (plane,) = self.cut(frame, [DENSITY], {"z": z})
        peak = np.unravel_index(plane.values.argmax(), plane.values.shape)
        return {name: float(plane.coordinates[name][at]) for name, at in zip("xy", peak, strict=True)} | {
            "z": z
        }

    def space_time(self, frames: Sequence[Fields], quantities: Sequence[Quantity]) -> list[Section]:
        """Maps over x and t of 1D frames, on the points of the last."""
        lines = [self.cut(frame, quantities, {}) for frame in frames]
        x = lines[-1][0].coordinates["x"]
        coordinates = {"x": x, "t": np.array([frame.time for frame in frames])}
        behind = [
            first._replace(
                values=np.column_stack(
                    [np.interp(x, line[0].coordinates["x"], line[0].backdrops[n].values) for line in lines]
                )
            )
            for n, first in enumerate(lines[0][0].backdrops)
            if len({tuple(each.symbol for each in line[0].backdrops) for line in lines}) == 1
        ]
        maps = []
        for one, history in zip(quantities, zip(*lines, strict=True), strict=True):
            rows = [np.interp(x, line.coordinates["x"], line.values) for line in history]
            maps.append(Section(one, np.column_stack(rows), coordinates, one.symbol, backdrops=behind))
        return maps


def indices_inside(name: str, points: np.ndarray, window: Window) -> np.ndarray:
    low, high = window.get(name, (-math.inf, math.inf))
    indices = np.flatnonzero((low <= points) & (points <= high))
    if len(indices) < 2:
        raise InputError(
            f"Fewer than two points are left to draw along {name}: the stored ones run from "
            f"{points[0]:g} to {points[-1]:g}. "
            + option("Widen --window, or add --checkpoints.", "Widen the window.")
        )
    return indices


def _ranges(frame: Fields, window: Window) -> dict[str, range]:
    inside = {name: indices_inside(name, points, window) for name, points in frame.coordinates.items()}
    most = MOST_POINTS[frame.dimension]
    return {name: range(part[0], part[-1] + 1, math.ceil(len(part) / most)) for name, part in inside.items()}


def _project(frame: Fields, quantity: Quantity, ranges: list[range]) -> list[np.ndarray]:
    """All three projections from one pass over the file, which is what takes the time."""
    counts = [len(part) for part in ranges]
    sums = [np.zeros(counts[:axis] + counts[axis + 1 :], np.float32) for axis in range(3)]
    weights = [part.step * spacing for part, spacing in zip(ranges, frame.spacing, strict=True)]
    for box, sample in frame.samples(*ranges):
        values = quantity.of(sample)
        for axis, total in enumerate(sums):
            total[box[:axis] + box[axis + 1 :]] += weights[axis] * values.sum(axis=axis)
    return sums


def spread_out(frames: Sequence[Fields], most: int) -> list[Fields]:
    """At most `most` of the frames, evenly spaced, with the first and the last."""
    return [frames[round(index)] for index in np.linspace(0, len(frames) - 1, min(most, len(frames)))]
