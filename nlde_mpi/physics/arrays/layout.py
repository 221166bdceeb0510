"""Which axis of a stored array is which, and where its points lie."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import validation as check
from ...errors import InputError
from ...grid import Grid
from .coordinates import Coordinate, Extent, extent
from .entry import Box, Entry
from .names import axis_of


class Keys(NamedTuple):
    """What the user has settled."""

    box: Sequence[Sequence[float]] | None
    axes: str | None
    endpoint: bool | None


@dataclass(frozen=True)
class Layout:
    """axes: a letter per stored axis: x, y, z, c for the components and r for real and imaginary part.
    hints: what the file leaves open, where its shape makes a mistake likely.
    unplaced: the axes of which nothing says whether they have an end point.
    """

    entry: Entry
    axes: str
    extents: tuple[Extent, ...]
    grid: Grid
    hints: tuple[str, ...]
    unplaced: tuple[int, ...]

    def read(self, component: int, box: Box) -> np.ndarray:
        """A box of one component on `grid`, with its axes as (x, y, z)."""
        names = self.grid.axis_names
        wanted = {"c": slice(component, component + 1), "r": slice(None)}
        ranges = [range(count)[part] for count, part in zip(self.grid.points, box, strict=True)]
        if not all(ranges):
            return np.zeros([len(part) for part in ranges])
        for name, part, own in zip(names, ranges, self.extents, strict=True):
            last = self.entry.shape[self.axes.index(name)] - 1
            low, high = (last - part[-1], last - part[0]) if own.is_reversed else (part[0], part[-1])
            wanted[name] = slice(low, high + 1, part.step)
        values = np.asarray(self.entry.read(tuple(wanted[letter] for letter in self.axes)))
        values = values.transpose([self.axes.index(letter) for letter in f"{names}cr" if letter in self.axes])
        if "r" in self.axes:
            values = values[..., 0] + 1j * values[..., 1]
        values = values.reshape([len(part) for part in ranges])
        values = np.flip(values, [axis for axis, own in enumerate(self.extents) if own.is_reversed])
        return np.array(values, complex if values.dtype.kind == "c" else float, order="C")


def lay_out(
    stored: Entry, coordinates: Mapping[str, Coordinate], grid: Grid, components: int | None, keys: Keys
) -> Layout:
    """components: None for a potential."""
    entry, names = stored.squeezed(), grid.axis_names
    if keys.box is not None:
        check.one_per_axis("Its box", tuple(keys.box), grid.dimension)
    orders = [
        axes for axes in _orders(entry, names, components, keys.axes) if _suits(entry, axes, components)
    ]
    if not orders:
        wanted = ", ".join([*([str(components)] if components else []), *(f"N{name}" for name in names)])
        as_given = f" With axes = '{keys.axes}' it does not." if keys.axes else ""
        raise InputError(f"It must hold an array of shape ({wanted}), not {stored.shape}.{as_given}")

    labels = _labels(entry, names)
    if labels.keys() >= set(names):
        coordinates = {
            name: each._replace(position=None)
            for name, each in coordinates.items()
            if entry.scales[labels[name]].points is None
        }
    if keys.axes is None:
        orders = [axes for axes in orders if all(axes[n] == name for name, n in labels.items())] or orders
    fitting = _fitting(entry, orders, coordinates, is_given=keys.axes is not None)
    if not fitting:
        if keys.box is None:
            sizes = ", ".join(
                f"'{each.name}' of {each.mesh or len(each.points)}" for each in coordinates.values()
            )
            raise InputError(
                f"Its coordinates ({sizes}) do not fit its array of shape {stored.shape}"
                f"{f' with axes = {keys.axes!r}' if keys.axes else ''}. To do without them, give 'box'."
            )
        fitting, coordinates = orders, {}
    axes = fitting[0]
    rivals = [other for other in fitting if _form(other) == _form(axes)]
    if _spatial(axes) != names and len(rivals) > 1:
        raise InputError(f'Its axes may be {" or ".join(rivals)}. Say which, as in axes = "{axes}".')

    found = dict(coordinates)
    for letter, scale in zip(axes, entry.scales, strict=False):
        if (
            letter in names
            and scale.points is not None
            and len(scale.points) == entry.shape[axes.index(letter)]
        ):
            found[letter] = Coordinate(scale.name or letter, scale.points)
    counts = [entry.shape[axes.index(name)] for name in names]
    extents = tuple(_extent(found.get(name), grid, axis, keys) for axis, name in enumerate(names))
    source = Grid(
        [own[:2] for own in extents], [n - own.endpoint for n, own in zip(counts, extents, strict=True)]
    )

    hints = []
    if keys.axes is None and len(rivals) == len(list(itertools.permutations(names))) > 1:
        hints += _order_hints(axes, counts, grid, keys)
    unplaced = tuple(axis for axis, name in enumerate(names) if name not in found and keys.endpoint is None)
    if unplaced:
        hints += _endpoint_hints([(counts[axis], grid.points[axis]) for axis in unplaced], keys)
    return Layout(entry, axes, extents, source, tuple(hints), unplaced)


def _orders(entry: Entry, names: str, components: int | None, given: str | None) -> Iterator[str]:
    """The most usual first."""
    forms = ["{}"] if components is None else ["c{}", "{}c", "c{}r", "{}cr"]
    if given is None:
        yield from (form.format("".join(order)) for form in forms for order in itertools.permutations(names))
    elif sorted(_spatial(given)) != list(names) or (components is None and given != _spatial(given)):
        extra = ", and may place c and r" if components else " and nothing else"
        raise InputError(f"axes = '{given}' must name each of {', '.join(names)}{extra}.")
    else:
        yield from [given] if given != _spatial(given) else (form.format(given) for form in forms)


def _spatial(axes: str) -> str:
    return "".join(letter for letter in axes if letter in "xyz")


def _form(axes: str) -> tuple[int, int]:
    return axes.find("c"), axes.find("r")


def _suits(entry: Entry, axes: str, components: int | None) -> bool:
    if len(axes) != len(entry.shape) or ("r" in axes and entry.dtype.kind == "c"):
        return False
    counts = dict(zip(axes, entry.shape, strict=True))
    # Two points are no grid, if they may as well be the components or the two parts.
    fewest = 3 if "r" in axes else 2
    in_space = all(counts[letter] >= fewest for letter in _spatial(axes))
    return in_space and counts.get("c") == components and counts.get("r", 2) == 2


def _labels(entry: Entry, names: str) -> dict[str, int]:
    """The stored axes that the file calls x, y and z."""
    found = {name: n for n, scale in enumerate(entry.scales) if (name := axis_of(scale.name))}
    if len(found) == len(names):
        return dict(zip(names, (found[name] for name in sorted(found)), strict=True))
    return {name: n for name, n in found.items() if name in names}


def _fitting(
    entry: Entry, orders: list[str], coordinates: Mapping[str, Coordinate], *, is_given: bool
) -> list[str]:
    def has_lengths(axes: str) -> bool:
        return all(entry.shape[axes.index(name)] == len(each.points) for name, each in coordinates.items())

    def has_positions(axes: str) -> bool:
        return all(each.position in (None, _spatial(axes).index(name)) for name, each in coordinates.items())

    fitting = list(filter(has_lengths, orders))
    return fitting if is_given else list(filter(has_positions, fitting)) or fitting


def _extent(coordinate: Coordinate | None, grid: Grid, axis: int, keys: Keys) -> Extent:
    if coordinate is not None and keys.box is None:
        return extent(coordinate, tuple(grid.box[axis]), grid.spacing[axis], keys.endpoint)
    start, end = (keys.box or grid.box)[axis]
    if coordinate is None:
        return Extent(start, end, bool(keys.endpoint))
    first, last = map(float, coordinate.points[[0, -1]])
    spans_box = abs(abs(last - first) / (end - start) - 1) < 0.1 / len(coordinate.points)
    return Extent(start, end, spans_box if keys.endpoint is None else keys.endpoint, last < first)


def _order_hints(axes: str, counts: list[int], grid: Grid, keys: Keys) -> list[str]:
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


def _endpoint_hints(pairs: list[tuple[int, int]], keys: Keys) -> list[str]:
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
