"""The step against the fastest library's bare FFTs, and on two ranks."""

import math
import time
from collections import defaultdict
from contextlib import ExitStack

from processes import floor, worker
from steps import label

LIBRARIES = ("FFTW-MPI", "mkl", "ducc0")
SECONDS_PER_GRID = 12


def _measure(points, rounds, scratch):
    """Each contestant's best turn. Turns are short and many, so that each meets a quiet spell."""
    steps = max(1, min(10, 2**20 // math.prod(points)))
    seconds = defaultdict(list)
    with ExitStack() as stack:
        fftw = stack.enter_context(floor(1, points, scratch))
        one, two = (stack.enter_context(worker(ranks, points)) for ranks in (1, 2))
        engine = one.ask(["engine"])
        turns = {
            "FFTW-MPI": (fftw, steps),
            **{name: (one, ["library_floor", name, steps]) for name in LIBRARIES[1:]},
            "one": (one, ["ours", "tsfp", steps]),
            "copies": (two, ["ours", "tsfp", steps, {"copies": True}]),
            "shared": (two, ["ours", "tsfp", steps]),
            "messages": (two, ["ours", "tsfp", steps, {"shared_memory": False}]),
        }
        began = math.inf
        while len(seconds["one"]) < rounds or time.monotonic() < began + SECONDS_PER_GRID:
            for name, (contestant, request) in turns.items():
                seconds[name].append(contestant.ask(request))
            began = min(began, time.monotonic())
            if len(seconds["one"]) == 3:
                # A library that is far behind three times has no more turns.
                best = min(min(seconds[name]) for name in LIBRARIES)
                turns = {
                    name: turn
                    for name, turn in turns.items()
                    if name not in LIBRARIES or min(seconds[name]) < 1.5 * best
                }
    return engine, {name: min(seconds[name]) for name in turns}


def table(grids, rounds, scratch):
    """In brackets: against one rank while the other core runs a copy, as cores may share hardware."""
    yield "| grid | floor | ns per point | engine | TSFP / floor | speed-up on 2 ranks | with messages |"
    yield "| --- " * 7 + "|"
    for points in grids:
        engine, seconds = _measure(points, rounds, scratch)
        fastest = min(seconds.keys() & LIBRARIES, key=seconds.get)
        cells = [
            label(points),
            fastest,
            f"{1e9 * seconds[fastest] / math.prod(points):.0f}",
            engine,
            f"{seconds['one'] / seconds[fastest]:.2f}",
            *(
                f"{seconds['one'] / seconds[name]:.2f} ({seconds['copies'] / seconds[name]:.2f})"
                for name in ("shared", "messages")
            ),
        ]
        yield f"| {' | '.join(cells)} |"
