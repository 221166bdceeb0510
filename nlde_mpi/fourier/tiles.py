"""Cutting a field into tiles that stay in the cache while they go through FFTs and a kernel."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..grid import pieces, runs
from .arrays import CACHE_LINE, Window, aligned_zeros, window_on
from .copying import copies
from .engines.base import FORWARD, INVERSE, Call, Engine, in_turn

# In complex numbers, for a second-level cache of 512 KiB or more.
ROW_TILE = 2**13
SMALL_TILE = 2**14
_NARROWEST = 8
ROUTES = ("in place", "across", "turned", "half turned", "direct")


class Layout(NamedTuple):
    """How FFTs across the rows are done.

    tile: the most complex numbers that are taken at once, if lines of _NARROWEST points allow.
    route: "in place"; "across", from one buffer to another; "turned", where the lines of the buffer that
        kernels do not see are contiguous; or "half turned": that after the kernel, and in place before it.
        Or "direct": between the field and the buffer, with no copies, if the engine can; else in place.
    """

    tile: int
    route: str


class Rows(NamedTuple):
    """Whole rows of the field. `invert` puts their points into `scratch`, and `transform` takes them."""

    home: np.ndarray
    scratch: np.ndarray
    window: Window
    invert: Call
    transform: Call
    # A plain copy from home to the scratch.
    fetch: Call
    # The same FFTs with their points at home.
    invert_to_home: Call
    transform_from_home: Call


class Columns(NamedTuple):
    """Whole lines across the rows. `load` puts their FFT into `modes`, and `store` takes its inverse home."""

    modes: np.ndarray
    window: Window
    load: Call
    store: Call
    # The same FFTs with both ends at home.
    transform: Call
    invert: Call


class Sheet(NamedTuple):
    """A few planes across the outer axis. If it has no columns, its rows do all of its FFTs."""

    planes: slice
    columns: list[Columns]
    rows: list[Rows]


class Tiler:
    """Tiles of one size share their buffers.

    A buffer for FFTs across its rows has rows of an odd length, filled up with a zero: a stride that is a
    power of two would map the points of a line to the same few cache sets.
    """

    def __init__(self, engine: Engine, dimension: int, dtype: DTypeLike = complex) -> None:
        self._dtype = np.dtype(dtype)
        self._engine, self._fft, self.dimension = engine, engine.transform, dimension
        self._buffers: dict[tuple[int, ...], np.ndarray] = {}

    def sheet(
        self,
        physical: np.ndarray,
        mixed: np.ndarray,
        planes: slice,
        transit: np.ndarray | None,
        layout: Layout,
    ) -> Sheet:
        """transit: for pencils, where the sheet's rows are while they hold modes."""
        home = physical[planes]
        has_middle = self.dimension == 3
        if has_middle and transit is None and home.size <= layout.tile:
            return Sheet(planes, [], [self._whole_planes(home, planes.start, layout)])
        columns = list(self.columns([mixed], 1, planes, layout)) if has_middle else []
        return Sheet(
            planes, columns, list(self.rows(home, home if transit is None else transit, planes.start))
        )

    def _whole_planes(self, home: np.ndarray, first: int, layout: Layout) -> Rows:
        """The FFTs along the rows do the copying."""
        padded, points, modes = self._pair(home.shape, 1, layout)
        arrival = points if layout.route == "half turned" else modes
        arrive, inverse = self._fft(home, arrival, 3, INVERSE), self._fft(arrival, points, 1, INVERSE)
        forward, leave = self._fft(points, modes, 1, FORWARD), self._fft(modes, home, 3, FORWARD)
        fetch, put = copies(home, points, 1)
        direct = layout.route == "direct" and self._direct([home], modes, 1)
        load, store = direct[:2] if direct else (in_turn(fetch, forward), in_turn(inverse, put))
        return Rows(
            home,
            padded,
            window_on(home, self.dimension, (first, 0, 0)).followed_by(home, home.nbytes),
            in_turn(arrive, inverse),
            in_turn(forward, leave),
            fetch,
            in_turn(arrive, store),
            in_turn(load, leave),
        )

    def rows(self, points: np.ndarray, modes: np.ndarray, first: int) -> Iterator[Rows]:
        for part in pieces(points.shape[:2], max(1, ROW_TILE // points[0, 0].size)):
            home = points[part]
            scratch = self._buffer(home.shape)
            window = window_on(home, self.dimension, (first + part[0].start, part[1].start, 0))
            invert = self._fft(modes[part], scratch, 3, INVERSE)
            transform = self._fft(scratch, modes[part], 3, FORWARD)
            fetch, put = copies(home, scratch, int(self.dimension == 3))
            yield Rows(
                home,
                scratch,
                window.followed_by(home, home.nbytes) if self.dimension == 2 else window,
                invert,
                transform,
                fetch,
                in_turn(invert, put),
                in_turn(fetch, transform),
            )

    def columns(
        self, parts: Sequence[np.ndarray], axis: int, across: slice, layout: Layout
    ) -> Iterator[Columns]:
        """Tiles of the array that `parts` make along `axis` (0 or 1), in the range `across` of the other."""
        length, (components, inner) = sum(part.shape[axis] for part in parts), parts[0].shape[2:]
        widest = max(_NARROWEST, layout.tile // (length * components))
        width = min(inner, 8 * math.ceil(inner / math.ceil(inner / widest) / 8))
        depth = min(layout.tile, SMALL_TILE) // (length * components * width)
        for run in runs(across.stop - across.start, depth):
            index = [slice(0, None)] * 2
            index[1 - axis] = slice(across.start + run.start, across.start + run.stop)
            for stretch in runs(inner, width):
                homes = [part[index[0], index[1], :, stretch] for part in parts]
                shape = list(homes[0].shape)
                shape[axis] = length
                padded, modes, points = self._pair(tuple(shape), axis, layout)
                window = window_on(modes, self.dimension, (index[0].start, index[1].start, stretch.start))
                # Received parts lie in one array, the densest, with a gap for this rank's own.
                place, home = min(enumerate(homes), key=lambda each: each[1].strides[axis])
                before = home.strides[axis] * sum(each.shape[axis] for each in homes[:place])
                to_next_run = home.strides[1 - axis] * shape[1 - axis] - home.itemsize * stretch.start
                to_next = home.itemsize * width if stretch.stop < inner else to_next_run
                window = window.followed_by(home, to_next - before)
                direct = layout.route == "direct" and self._direct(homes, modes, axis)
                yield Columns(
                    padded, window, *(direct or self._through_copies(homes, modes, points, axis, layout))
                )

    def _direct(self, homes: list[np.ndarray], modes: np.ndarray, axis: int) -> list[Call]:
        """The four calls of `Columns`, or none if the engine needs copies for this tile."""
        ends = (
            (homes, [modes], FORWARD),
            ([modes], homes, INVERSE),
            (homes, homes, FORWARD),
            (homes, homes, INVERSE),
        )
        calls = (
            self._engine.transform_parts(sources, targets, axis, sign) for sources, targets, sign in ends
        )
        return list(filter(None, calls))

    def _through_copies(
        self, homes: list[np.ndarray], modes: np.ndarray, points: np.ndarray, axis: int, layout: Layout
    ) -> list[Call]:
        gather, scatter = _copies(homes, points, axis)
        fetch, put = (gather, scatter) if modes is points else _copies(homes, modes, axis)
        arrival, arrive = (modes, fetch) if layout.route == "half turned" else (points, gather)
        forward = self._fft(arrival, modes, axis, FORWARD)
        inverse = self._fft(modes, points, axis, INVERSE)
        return [
            in_turn(*arrive, forward),
            in_turn(inverse, *scatter),
            in_turn(*arrive, forward, *put),
            in_turn(*fetch, inverse, *scatter),
        ]

    def _pair(
        self, shape: tuple[int, ...], axis: int, layout: Layout
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A padded buffer for kernels, its useful part, and that of the other end of its FFTs."""
        # Vectors are quickest in rows that begin with a cache line.
        unit = CACHE_LINE // self._dtype.itemsize if layout.route == "direct" else 1
        padded = self._buffer(shape, unit * (math.ceil(shape[3] / unit) | 1))
        useful = padded[..., : shape[3]]
        if layout.route in ("turned", "half turned"):
            turned = shape[1 - axis], shape[2], shape[3], shape[axis]
            lines = self._buffer(turned, 4 * (math.ceil(shape[axis] / 4) | 1), 1)[..., : shape[axis]]
            return padded, useful, np.moveaxis(lines, 3, axis)
        if layout.route == "across":
            return padded, useful, self._buffer(shape, shape[3] | 1, 1)[..., : shape[3]]
        return padded, useful, useful

    def _buffer(self, shape: tuple[int, ...], row: int = 0, slot: int = 0) -> np.ndarray:
        row = row or shape[3]
        key = math.prod(shape[:3]), row, shape[3], slot
        if key not in self._buffers:
            self._buffers[key] = aligned_zeros(key[:2], self._dtype)
        return self._buffers[key].reshape(*shape[:3], row)


def _copies(homes: list[np.ndarray], buffer: np.ndarray, axis: int) -> tuple[tuple, ...]:
    bounds = np.cumsum([home.shape[axis] for home in homes[:-1]])
    places = np.split(buffer, bounds, axis) if len(homes) > 1 else [buffer]
    return tuple(
        zip(*(copies(home, place, axis) for home, place in zip(homes, places, strict=True)), strict=True)
    )
