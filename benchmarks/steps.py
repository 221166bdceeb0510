"""What potentials and diagnostics add to a step, NumPy's time for it, and a step in 1D."""

import json
import math
import statistics
import subprocess
import sys
from collections import defaultdict

from problems import VARIANTS
from processes import HERE, mpiexec, worker

RANKS = (1, 2)
AGREEMENT = 1e-12
# The ranks, and the arguments of `passes.turns`.
PROFILED = {
    "a step": (1, {}),
    "in single precision": (1, {"precision": "single"}),
    "with a row of diagnostics": (1, {"with_row": True}),
    "on 2 ranks": (2, {}),
    "with messages": (2, {"shared_memory": False}),
}


def label(points):
    return f"{points[0]}{'¹²³'[len(points) - 1]}"


def spread(values, digits=2):
    """The median, and half the range around it."""
    return f"{statistics.median(values):.{digits}f} ± {(max(values) - min(values)) / 2:.{digits}f}"


def ratios(numerators, denominators):
    """Round by round, so that a slow spell of the machine cancels."""
    return [a / b for a, b in zip(numerators, denominators, strict=True)]


def variants(grids, rounds):
    others = [name for name in VARIANTS if name != "tsfp"]
    yield f"| against TSFP, 1 rank | {' | '.join(others)} | NumPy |"
    yield "| --- " * (len(others) + 2) + "|"
    for points in grids:
        steps = max(1, min(20, 2**22 // math.prod(points)))
        with worker(2, points) as process:
            for variant in (name for name in VARIANTS if name != "ewi-fp"):
                if not (difference := process.ask(["difference", variant])) < AGREEMENT:
                    raise SystemExit(
                        f"{label(points)}, {variant}: NumPy's field differs by {difference:.1e}."
                    )
        requests = [*(["ours", name, steps] for name in ("tsfp", *others)), ["numpy", 1]]
        with worker(1, points) as process:
            plain, *rest = zip(
                *([process.ask(each) for each in requests] for _ in range(rounds)), strict=True
            )
        yield f"| {label(points)} | {' | '.join(spread(ratios(each, plain)) for each in rest)} |"


def diagnostics(grids, rounds):
    yield "| diagnostics every 10 steps / none | 1 rank | 2 ranks |\n| --- | --- | --- |"
    for points in grids:
        cells = []
        for ranks in RANKS:
            with worker(ranks, points) as process:
                turns = [
                    [process.ask(each) for each in (["ours", "tsfp", 1], ["output_and_step"])]
                    for _ in range(max(rounds, 2**24 // math.prod(points)))
                ]
            plain, with_output = map(min, zip(*turns, strict=True))
            cells.append(f"{(with_output + 9 * plain) / (10 * plain):.2f}")
        yield f"| {label(points)} | {' | '.join(cells)} |"


def profile(grids):
    yield "| ns per point of a rank | all | FFTs across rows | along rows | kernels | copies | MPI | Python |"
    yield "| --- " * 8 + "|"
    for points in grids:
        for name, (ranks, settings) in PROFILED.items():
            command = [*mpiexec(ranks), sys.executable, HERE / "passes.py", json.dumps([points, settings])]
            cells = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()
            yield f"| {label(points)}, {name} | {cells} |"


def one_dimension(rounds):
    requests = {"bare FFTs": ["bare_ffts"], **{name: ["whole_run", name] for name in ("tsfp", "static A")}}
    seconds = defaultdict(list)
    with worker(1, [512]) as process:
        for _ in range(5 * rounds):
            for name, request in requests.items():
                seconds[name].append(process.ask([*request, 5000]))
    yield "| 512 points | µs per step | / bare FFTs |\n| --- | --- | --- |"
    for name, values in seconds.items():
        ratio = statistics.median(ratios(values, seconds["bare FFTs"]))
        yield f"| {name} | {1e6 * statistics.median(values):.1f} | {ratio:.2f} |"
