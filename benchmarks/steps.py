"""Seconds per step against the floor and NumPy, and the cost of diagnostics and of a 1D step."""

import math
import statistics
from collections import defaultdict
from contextlib import ExitStack

import numpy as np
from problems import VARIANTS
from processes import floor, worker

from nlde_mpi.analysis.style import picture

RANKS = (1, 2)
AGREEMENT = 1e-12


def label(points):
    return f"{points[0]}{'¹²³'[len(points) - 1]}"


def spread(values, digits=2):
    """The median, and half the range around it."""
    return f"{statistics.median(values):.{digits}f} ± {(max(values) - min(values)) / 2:.{digits}f}"


def ratios(numerators, denominators):
    """Round by round, so that a slow spell of the machine cancels."""
    return [a / b for a, b in zip(numerators, denominators, strict=True)]


def measure(points, rounds, scratch):
    """{(contestant, ranks): seconds per step in each round}"""
    size = math.prod(points)
    steps = max(1, min(20, 2**23 // size))
    seconds = defaultdict(list)
    with ExitStack() as stack:
        floors = {ranks: stack.enter_context(floor(ranks, points, scratch)) for ranks in RANKS}
        workers = {ranks: stack.enter_context(worker(ranks, points)) for ranks in RANKS}
        for variant in [name for name in VARIANTS if name != "ewi-fp" and (size <= 2**21 or name == "tsfp")]:
            difference = workers[2].ask(["difference", variant])
            if not difference < AGREEMENT:
                raise SystemExit(f"{label(points)}, {variant}: NumPy's field differs by {difference:.1e}.")
        for _ in range(rounds):
            for ranks in RANKS:
                seconds["numpy", ranks].append(workers[ranks].ask(["numpy", max(1, steps // 4)]))
            for ranks in RANKS:
                seconds["floor", ranks].append(floors[ranks].ask(steps))
            for variant in VARIANTS:
                for ranks in RANKS:
                    seconds[variant, ranks].append(workers[ranks].ask(["ours", variant, steps]))
                if variant == "tsfp":
                    seconds["messages", 2].append(workers[2].ask(["ours", variant, steps, False]))
    return seconds


def tables(results):
    columns = "grid | ranks | floor, ms | NumPy, ms | TSFP, ms | TSFP / floor | NumPy / TSFP"
    yield f"| {columns} | static A / floor | laser / floor | V(t) / floor | EWI-FP / TSFP |"
    yield "| --- " * 11 + "|"
    pairs = [
        ("tsfp", "floor"),
        ("numpy", "tsfp"),
        ("static A", "floor"),
        ("laser", "floor"),
        ("V(t)", "floor"),
    ]
    for name, seconds in results.items():
        for ranks in RANKS:
            cells = [spread(1e3 * np.array(seconds[each, ranks]), 0) for each in ("floor", "numpy", "tsfp")]
            cells += [
                spread(ratios(seconds[a, ranks], seconds[b, ranks])) for a, b in [*pairs, ("ewi-fp", "tsfp")]
            ]
            yield f"| {name} | {ranks} | {' | '.join(cells)} |"
    yield "\n| grid | speed-up on 2 ranks | the same with messages | the floor's |\n| --- | --- | --- | --- |"
    for name, seconds in results.items():
        pairs = [("tsfp", "tsfp"), ("tsfp", "messages"), ("floor", "floor")]
        yield f"| {name} | {' | '.join(spread(ratios(seconds[a, 1], seconds[b, 2])) for a, b in pairs)} |"


def plot(results, path):
    with picture(path, height=2.8) as figure:
        _draw(results, figure)


def _draw(results, figure):
    panels = figure.subplots(1, 2, sharey=True)
    shown = {"numpy": "NumPy and PFFT", "static A": "TSFP, static A", "tsfp": "TSFP"}
    for panel, ranks in zip(panels, RANKS, strict=True):
        for offset, (contestant, legend) in enumerate(shown.items(), -1):
            values = np.array(
                [ratios(each[contestant, ranks], each["floor", ranks]) for each in results.values()]
            )
            middle = np.median(values, axis=1)
            reach = [middle - values.min(axis=1), values.max(axis=1) - middle]
            panel.bar(np.arange(len(results)) + 0.27 * offset, middle, 0.25, yerr=reach, label=legend)
        panel.axhline(1, color="black", linewidth=0.8, label="bare FFTs in C")
        panel.set_xticks(range(len(results)), list(results))
        panel.set(title=f"{ranks} rank{'s' * (ranks > 1)}", xlabel="grid")
    panels[0].set_ylabel("time per step / bare FFTs in C")
    panels[0].set_ylim(0, 1.35 * panels[0].get_ylim()[1])
    panels[0].legend(ncols=2, loc="upper left")


def diagnostics(points, rounds):
    yield f"| {label(points)}, ranks | diagnostics every 10 steps / none | with angular momentum |"
    yield "| --- | --- | --- |"
    for ranks in RANKS:
        with worker(ranks, points) as process:
            requests = (
                ["ours", "tsfp", 20],
                ["with_diagnostics", 10, 20],
                ["with_diagnostics", 10, 20, True],
            )
            process.ask(requests[2])
            plain, *others = zip(
                *([process.ask(each) for each in requests] for _ in range(2 * rounds)), strict=True
            )
        yield f"| {ranks} | {' | '.join(spread(ratios(each, plain)) for each in others)} |"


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
