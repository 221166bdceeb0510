"""Finding the fastest scheme for a field's FFTs by timing them on its own, still empty, memory."""

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from time import thread_time

import numpy as np

from ..fourier.engines import ENGINES
from ..fourier.engines.base import Call, Engine, in_turn
from ..fourier.scheme import Scheme
from ..fourier.tiles import ROUTES, SMALL_TILE, Columns, Layout, Sheet, Tiler
from .collective import largest
from .field import Field

# In complex numbers: a sample is larger than a core's share of the caches, and
# the largest tile is no burden on memory.
_SAMPLE = 2**21
_TILES = (SMALL_TILE, 2**16, 2**18)
_ROUNDS = 3
# The second engine is tried with other layouts only if it is within this factor of the first.
_CONTENDER = 1.2
# Calls, each with the count of numbers that it works on.
_Sample = list[tuple[Call, int]]


def _sample(work: Iterable[tuple[Call, int]]) -> _Sample:
    sample, numbers = [], 0
    for call, count in work:
        sample.append((call, count))
        if (numbers := numbers + count) >= _SAMPLE:
            break
    return sample * max(1, min(64, _SAMPLE // max(1, 4 * numbers)))


def _planes(field: Field, tiler: Tiler, layout: Layout, call: tuple) -> _Sample:
    def calls(sheet: Sheet) -> Iterator[Call]:
        yield from (columns.invert for columns in sheet.columns)
        for rows in sheet.rows:
            yield from (rows.invert, partial(call[0], rows.scratch, rows.window, *call[1:]), rows.transform)
        yield from (columns.transform for columns in sheet.columns)

    sheets = field.stages.tiled_sheets(tiler, layout)
    return _sample((in_turn(*calls(sheet)), field.stages.mixed[sheet.planes].size) for sheet in sheets)


def _lines(field: Field, tiler: Tiler, layout: Layout, call: tuple) -> _Sample:
    def work(tile: Columns) -> tuple[Call, int]:
        kernel = partial(call[0], tile.modes, tile.window, 1.0, *call[1:])
        return in_turn(tile.load, kernel, tile.store), tile.modes[..., : tile.window.width].size

    return _sample(map(work, field.stages.tiled_lines(tiler, layout)))


def _seconds_per_number(field: Field, samples: Sequence[_Sample]) -> np.ndarray:
    """The slowest rank's. Samples take turns, and the quicker tiles count, so that noise does not decide."""
    times: list[list[float]] = [[] for _ in samples]
    field.comm.Barrier()
    for _ in range(_ROUNDS):
        for sample, own in zip(samples, times, strict=True):
            for call, count in sample:
                began = thread_time()
                call()
                own.append((thread_time() - began) / count)
    return largest(field.comm, [float(np.quantile(own, 0.3)) if own else 0.0 for own in times])


def _sizes(whole: int) -> list[int]:
    """Those that differ in effect, where the largest useful tile has `whole` numbers."""
    return [size for size, smaller in zip(_TILES, (-1, *_TILES), strict=False) if smaller < whole]


def fastest_scheme(field: Field, engines: Sequence[str], fourier_call: tuple, space_call: tuple) -> Scheme:
    """Collective, and the same on all ranks. The field must be all zeros, and stays so.

    The calls are those of a typical step, as for `Field.alternate`.
    """
    plain, stages, dimension = field.plain_scheme, field.stages, field.grid.dimension
    stages.mixed[...] = 0
    made = {name: ENGINES[name]() for name in engines}

    def best(make: Callable[..., _Sample], name: str, layouts: list[Layout]) -> tuple[float, Layout]:
        call, tiler = space_call if make is _planes else fourier_call, Tiler(made[name], dimension)
        samples = [make(field, tiler, layout, call) for layout in layouts]
        seconds = _seconds_per_number(field, samples)
        return seconds.min(), layouts[seconds.argmin()]

    first = {
        name: best(_planes, name, [plain.planes])[0] + best(_lines, name, [plain.lines])[0] for name in made
    }
    wholes = largest(field.comm, [stages.mixed[0].size, sum(part[:, 0].size for part in stages.spectral)])

    def refined(make: Callable[..., _Sample], name: str, layout: Layout, whole: int) -> tuple[float, Layout]:
        _, layout = best(make, name, [layout._replace(route=route) for route in ROUTES])
        return best(make, name, [layout._replace(tile=size) for size in _sizes(whole)])

    results = []
    for name in sorted(made, key=first.__getitem__)[:2]:
        if first[name] <= _CONTENDER * min(first.values()):
            in_planes = (
                refined(_planes, name, plain.planes, wholes[0])
                if dimension == 3
                else best(_planes, name, [plain.planes])
            )
            in_lines = refined(_lines, name, plain.lines, wholes[1])
            results.append((in_planes[0] + in_lines[0], name, in_planes[1], in_lines[1]))
    _, name, *layouts = min(results)
    return planned(field, Scheme(name, *layouts, is_timed=True), made[name])  # type: ignore[arg-type, misc]


def planned(field: Field, scheme: Scheme, engine: Engine) -> Scheme:
    """With the plans for every tile of every rank. Collective; the field must be all zeros."""
    stages, tiler = field.stages, Tiler(engine, field.grid.dimension)
    for _ in itertools.chain(
        stages.tiled_sheets(tiler, scheme.planes), stages.tiled_lines(tiler, scheme.lines)
    ):
        pass
    # Ranks with equal blocks use the same plans, so there are few to keep.
    shapes = stages.physical.shape, stages.mixed.shape, stages.spectral[0].shape[1:]
    by_shapes = field.comm.allreduce({shapes: engine.saved_plans()}, operator.or_)  # type: ignore[arg-type]
    return replace(scheme, plans=tuple(text for text in dict.fromkeys(by_shapes.values()) if text))
