"""Prints the tables of docs/performance.md. Run it on an idle machine, through benchmarks/run.

This process never starts MPI itself, as Open MPI would then refuse its calls of mpiexec.
"""

import argparse
import tempfile
from pathlib import Path

import footprint
import steps
import xmds

PARTS = ("steps", "diagnostics", "1d", "start-up", "memory", "xmds", "tcp")
GRIDS = {"64": [64] * 3, "96": [96] * 3, "128": [128] * 3, "256": [256] * 3, "1024": [1024] * 2}


def report(part, arguments, scratch):
    rounds = arguments.rounds
    if part == "steps":
        grids = (GRIDS[name] for name in arguments.grids)
        results = {steps.label(points): steps.measure(points, rounds, scratch) for points in grids}
        yield from steps.tables(results)
        arguments.plot.parent.mkdir(parents=True, exist_ok=True)
        steps.plot(results, arguments.plot)
        return
    yield from {
        "diagnostics": steps.diagnostics(GRIDS["128"], rounds),
        "1d": steps.one_dimension(rounds),
        "start-up": footprint.start_up(rounds, scratch),
        "memory": footprint.memory(GRIDS["256"], scratch),
        "xmds": xmds.compare(rounds, scratch),
        "tcp": footprint.over_tcp(scratch),
    }[part]


def main():
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__.splitlines()[0])
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS[:-1], help="default: all but tcp")
    parser.add_argument("--grids", nargs="+", choices=GRIDS, default=list(GRIDS), help="for the part steps")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--plot", type=Path, default=Path("runs/performance.png"))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in arguments.parts:
            print(f"\n## {part}\n", flush=True)
            for line in report(part, arguments, scratch):
                print(line, flush=True)


if __name__ == "__main__":
    main()
