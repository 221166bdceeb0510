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
from .exchange import shares
from .field import Field

# In complex numbers: a sample's stretches together are larger than the caches, and
# the largest tile is no burden on memory.
_STRETCH, _STRETCHES = 2**20, 5
_TILES = (SMALL_TILE, 2**16, 2**18)
_ROUNDS = 9
# The second engine is tried with other layouts only if it is within this factor of the first.
_CONTENDER = 1.2
# Stretches of calls, each with the count of numbers that it works on.
_Sample = list[list[tuple[Call, int]]]


def _sample(work: Iterable[tuple[Call, int]]) -> _Sample:
    calls, numbers = [], 0
    for call, count in work:
        calls.append((call, count))
        if (numbers := numbers + count) >= _STRETCHES * _STRETCH:
            break
    calls *= max(1, min(64, _STRETCH // max(1, 4 * numbers)))
    parts = max(1, min(len(calls), numbers // _STRETCH))
    return [calls[part] for part in shares(len(calls), parts)]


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
    """The slowest rank's. Samples take turns, and are compared within each round.

    A slow spell then cancels. Each one's best round would favour whichever had met a short quiet spell.
    """

    def seconds(call: Call) -> float:
        began = thread_time()
        call()
        return thread_time() - began

    field.comm.Barrier()
    turns = itertools.count()

    def next_stretch(sample: _Sample) -> float:
        """Not the one just used, which is still in the cache."""
        stretch = sample[next(turns) % len(sample)]
        return float(np.median([seconds(call) / count for call, count in stretch] or [0.0]))

    rounds = np.array([[next_stretch(sample) for sample in samples] for _ in range(_ROUNDS)])
    sums = rounds.sum(axis=1, keepdims=True)
    return largest(field.comm, np.median(rounds / np.where(sums, sums, 1), axis=0) * sums.min())


def _sizes(whole: int) -> list[int]:
    """Those that differ in effect, where the largest useful tile has `whole` numbers."""
    return [size for size, smaller in zip(_TILES, (-1, *_TILES), strict=False) if smaller < whole]


def _rivals(route: str) -> Sequence[str]:
    """Only an engine whose first guess is the direct route can take it. It needs no turned lines."""
    return ("direct", "in place") if route == "direct" else [each for each in ROUTES if each != "direct"]


def fastest_scheme(
    field: Field, engines: Sequence[str], fourier_call: tuple, space_call: tuple, is_patient: bool
) -> Scheme:
    """Collective, and the same on all ranks. The field must be all zeros, and stays so.

    The calls are those of a typical step, as for `Field.alternate`.
    """
    stages, dimension = field.stages, field.grid.dimension
    stages.mixed[...] = 0
    made = {name: ENGINES[name]() for name in engines}
    wholes = largest(field.comm, [stages.mixed[0].size, sum(part[:, 0].size for part in stages.spectral)])
    passes = (partial(_planes, field, call=space_call), partial(_lines, field, call=fourier_call))
    layouts = {plain.engine: [plain.planes, plain.lines] for plain in map(field.plain_scheme, made)}

    def improve(vary: Callable[[Layout, int], list[Layout]]) -> dict[str, float]:
        """Keeps the best of each engine's varied layouts. All that are compared are timed together."""
        totals = dict.fromkeys(layouts, 0.0)
        for index, make in enumerate(passes):
            tilers = {name: field.tiler_for(made[name]) for name in layouts}
            has_layout = index == 1 or dimension == 3
            trials = [
                (name, layout)
                for name, pair in layouts.items()
                for layout in (vary(pair[index], wholes[index]) if has_layout else [pair[index]])
            ]
            times = _seconds_per_number(field, [make(tilers[name], layout) for name, layout in trials])
            for name in layouts:
                own = (each for each in zip(times, trials, strict=True) if each[1][0] == name)
                seconds, (_, layouts[name][index]) = min(own)
                totals[name] += seconds
        return totals

    totals = improve(lambda layout, _: [layout])
    for place, name in enumerate(sorted(totals, key=totals.__getitem__)):
        if place > 1 or totals[name] > _CONTENDER * min(totals.values()):
            del layouts[name]
    improve(lambda layout, whole: [layout._replace(tile=size) for size in _sizes(whole)])
    totals = improve(lambda layout, _: [layout._replace(route=route) for route in _rivals(layout.route)])
    name = min(totals, key=totals.__getitem__)
    engine, (planes, lines) = made[name], layouts[name]
    if is_patient and (rival := engine.more_patient()):
        tilers = [field.tiler_for(each) for each in (engine, rival)]
        samples = [
            make(tiler, layout)
            for tiler in tilers
            for make, layout in zip(passes, (planes, lines), strict=True)
        ]
        usual, patient = _seconds_per_number(field, samples).reshape(2, 2).sum(axis=1)
        engine = rival if patient < usual else engine
    return planned(field, Scheme(name, planes, lines, is_timed=True), engine)


def planned(field: Field, scheme: Scheme, engine: Engine) -> Scheme:
    """With the plans for every tile of every rank. Collective; the field must be all zeros."""
    stages, tiler = field.stages, field.tiler_for(engine)
    for _ in itertools.chain(
        stages.tiled_sheets(tiler, scheme.planes), stages.tiled_lines(tiler, scheme.lines)
    ):
        pass
    # Ranks with equal blocks use the same plans, so there are few to keep.
    shapes = stages.physical.shape, stages.mixed.shape, stages.spectral[0].shape[1:]
    by_shapes = field.comm.allreduce({shapes: engine.saved_plans()}, operator.or_)  # type: ignore[arg-type]
    return replace(scheme, plans=tuple(text for text in dict.fromkeys(by_shapes.values()) if text))
