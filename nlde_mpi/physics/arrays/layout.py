"""Which axis of a stored array is which, and where its points lie."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ... import validation as check
from ...errors import InputError
from ...grid import Grid
from .coordinates import Coordinate, Extent, extent, has_equal_steps
from .entry import Box, Entry
from .keys import Keys
from .names import axis_of
from .suspicions import endpoint_doubts, order_doubts
from .uneven import evened

_MEANINGS = {"c": "component", "r": "real and imaginary part"}


class ShapeError(InputError):
    """The array has axes that a field or a potential on the grid cannot have."""


@dataclass(frozen=True)
class Layout:
    """axes: a letter per stored axis: x, y, z, c for the components and r for real and imaginary part.
    coordinates: by letter, of the axes that have any.
    unplaced: the axes of which nothing says whether they have an end point.
    is_interpolated: whether the stored points had unequal steps.
    """

    entry: Entry
    axes: str
    coordinates: Mapping[str, Coordinate]
    extents: tuple[Extent, ...]
    grid: Grid
    unplaced: tuple[int, ...]
    is_interpolated: bool

    def geometry(self) -> Iterator[str]:
        """In words: its axes, and where its points lie."""
        labels = [scale.name for scale in self.entry.scales] or [""] * len(self.axes)
        meanings = (
            _MEANINGS.get(letter, letter) + f" ('{label}')" * (label not in ("", letter, "component"))
            for letter, label in zip(self.axes, labels, strict=True)
        )
        yield f"{'×'.join(map(str, self.entry.shape))} values along {', '.join(meanings)}"
        for letter, own, spacing in zip(self.grid.axis_names, self.extents, self.grid.spacing, strict=True):
            ends = [own.start, own.end if own.endpoint else own.end - spacing][
                :: -1 if own.is_reversed else 1
            ]
            origin = f"'{self.coordinates[letter].name}'" if letter in self.coordinates else "no coordinates"
            yield f"{letter} from {ends[0]:.6g} to {ends[1]:.6g}" + f" ({origin})" * (origin != f"'{letter}'")

    def read(self, component: int, box: Box) -> np.ndarray:
        """A box of one component on `grid`, with its axes as (x, y, z)."""
        names = self.grid.axis_names
        wanted = {"c": slice(component, component + 1), "r": slice(None)}
        ranges = [range(count)[part] for count, part in zip(self.grid.points, box, strict=True)]
        if not all(ranges):
            # If the ranks hold the array in blocks, the others need this one to take part.
            self.entry.require_readable()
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
    if keys.box is not None:
        check.one_per_axis("Its box", tuple(keys.box), grid.dimension)
    entry, names = stored.squeezed(), grid.axis_names
    rivals, found = _likeliest_orders(stored, coordinates, names, components, keys)
    axes = rivals[0]
    for letter, scale, count in zip(axes, entry.scales, entry.shape, strict=False):
        if letter in names and scale.points is not None and len(scale.points) == count:
            found[letter] = Coordinate(scale.name or letter, scale.points)
    counts = [entry.shape[axes.index(name)] for name in names]
    if keys.axes is None and len(rivals) == math.factorial(len(names)) > 1:
        entry = entry.doubting(*order_doubts(axes, counts, grid, keys))
    if keys.axes is None and len(rivals) > 1 and len(set(counts)) < len(counts):
        entry = entry.noting("nothing tells its axes apart: if it came from meshgrid, set 'axes'")
    unplaced = tuple(axis for axis, name in enumerate(names) if name not in found and keys.endpoint is None)
    if unplaced:
        entry = entry.doubting(*endpoint_doubts([(counts[n], grid.points[n]) for n in unplaced], keys))

    uneven = [name for name in names if name in found and not has_equal_steps(found[name].points)]
    if keys.box is not None and found:
        steps = ", whose steps are unequal" if uneven else ""
        entry, uneven = entry.noting(f"placed by 'box' and not by its coordinates{steps}"), []
    for name in uneven:
        entry, found[name] = evened(entry, axes.index(name), found[name], grid, names.index(name))
    extents = tuple(
        _extent(found.get(name), grid, axis, keys._replace(endpoint=None) if name in uneven else keys)
        for axis, name in enumerate(names)
    )
    points = [entry.shape[axes.index(name)] - own.endpoint for name, own in zip(names, extents, strict=True)]
    return Layout(
        entry, axes, found, extents, Grid([own[:2] for own in extents], points), unplaced, bool(uneven)
    )


def _likeliest_orders(
    stored: Entry, coordinates: Mapping[str, Coordinate], names: str, components: int | None, keys: Keys
) -> tuple[list[str], dict[str, Coordinate]]:
    """The orders of axes that nothing tells apart, the usual one first, and the coordinates that fit them."""
    entry = stored.squeezed()
    orders = [
        axes for axes in _orders(entry, names, components, keys.axes) if _suits(entry, axes, components)
    ]
    if keys.axes is None:
        # An axis that the file calls y is not that of the components, whatever its length.
        in_space = [n for n, scale in enumerate(entry.scales) if axis_of(scale.name)]
        orders = [axes for axes in orders if all(axes[n] in names for n in in_space)]
    if not orders:
        wanted = ", ".join([*([str(components)] if components else []), *(f"N{name}" for name in names)])
        named = ", ".join(scale.name for scale in stored.scales if scale.name)
        shape = f"{stored.shape} along {named}" if named else stored.shape
        as_given = f" With axes = '{keys.axes}' it does not." if keys.axes else ""
        raise ShapeError(f"It must hold an array of shape ({wanted}), not {shape}.{as_given}")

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
    return rivals, dict(coordinates)


def _orders(entry: Entry, names: str, components: int | None, given: str | None) -> Iterator[str]:
    """The most usual first."""
    forms = ["{}"] if components is None else ["c{}", "{}c", "c{}r", "{}cr"]
    if given is None:
        yield from (form.format("".join(order)) for form in forms for order in itertools.permutations(names))
        # Only labels put the components in between.
        letters = {n: name for name, n in _labels(entry, names).items()}
        if len(letters) == len(names) == len(entry.shape) - 1 and {0, len(names)} <= letters.keys():
            yield "".join(letters.get(n, "c") for n in range(len(entry.shape)))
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
