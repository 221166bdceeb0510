"""The engine "vector", the plans of a short run, and single precision, each against its rival."""

import math
import time

from processes import worker
from steps import label

SECONDS_PER_GRID = 8
# How `worker.field_for` is to make each contestant's field.
CONTESTANTS = {
    "timed": {"fft": "fftw-timed"},
    "vector": {"fft": "vector"},
    "untuned": {"is_tuned": False},
    "single": {"fft": "vector", "precision": "single"},
}


def _measure(points, rounds):
    """Each contestant's best turn."""
    steps, seconds = max(1, min(10, 2**20 // math.prod(points))), {name: [] for name in CONTESTANTS}
    with worker(1, points) as process:
        began = math.inf
        while len(seconds["timed"]) < rounds or time.monotonic() < began + SECONDS_PER_GRID:
            for name, settings in CONTESTANTS.items():
                seconds[name].append(process.ask(["ours", "tsfp", steps, settings]))
            began = min(began, time.monotonic())
    return {name: min(turns) for name, turns in seconds.items()}


def table(grids, rounds):
    yield '| grid | "vector", ns per point | "fftw-timed" / "vector" | untuned / tuned | double / single |'
    yield "| --- " * 5 + "|"
    for points in grids:
        timed, vector, untuned, single = _measure(points, rounds).values()
        ratios = timed / vector, untuned / min(timed, vector), vector / single
        cells = label(points), f"{1e9 * vector / math.prod(points):.0f}", *(f"{each:.2f}" for each in ratios)
        yield f"| {' | '.join(cells)} |"
