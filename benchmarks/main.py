"""Prints the tables of docs/performance.md. Run it on an idle machine, through benchmarks/run.

This process never starts MPI itself, as Open MPI would then refuse its calls of mpiexec.
"""

import argparse
import subprocess
import sys
import tempfile

import engines
import footprint
import headline
import network
import steps
import xmds
from processes import HERE

USUAL = ("headline", "engines", "single-memory", "diagnostics", "orders", "xmds")
PARTS = (
    *USUAL,
    "large",
    "profile",
    "variants",
    "1d",
    "start-up",
    "memory",
    "single",
    "xmds-small-epsilon",
    "tcp",
)


def grid(text):
    """A square from 1000 points a side on, and else a cube."""
    return [int(text)] * (3 if int(text) < 1000 else 2)


def printed_by(script):
    yield subprocess.run(
        [sys.executable, HERE / script], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def report(part, arguments, scratch):
    rounds = arguments.rounds

    def grids(*usual):
        return arguments.grids or list(map(grid, usual))

    return {
        "headline": headline.table(grids(64, 96, 128, 1024), rounds, scratch),
        "engines": engines.table(grids(64, 96, 128, 192, 1024), rounds),
        "single-memory": footprint.single_memory(grids(192)[0], scratch),
        "orders": printed_by("orders.py"),
        "large": headline.table(grids(120, 192, 256, 1500), rounds, scratch),
        "profile": steps.profile(grids(64, 128, 1024)),
        "variants": steps.variants(grids(128, 1024), rounds),
        "diagnostics": steps.diagnostics(grids(128), rounds),
        "1d": steps.one_dimension(rounds),
        "start-up": footprint.start_up(rounds, scratch),
        "memory": footprint.memory(grids(256)[0], scratch),
        "single": network.rounding(grids(32)[0]),
        "xmds": xmds.compare(rounds, scratch, [1.0]),
        "xmds-small-epsilon": xmds.compare(rounds, scratch, [0.125]),
        "tcp": network.table(grids(128)[0], rounds, scratch),
    }[part]


def main():
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__.splitlines()[0])
    parser.add_argument(
        "--parts", nargs="+", choices=PARTS, default=USUAL, help=f"default: {' '.join(USUAL)}"
    )
    parser.add_argument("--grids", nargs="+", type=grid, metavar="N", help=grid.__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in arguments.parts:
            print(f"\n## {part}\n", flush=True)
            for line in report(part, arguments, scratch):
                print(line, flush=True)


if __name__ == "__main__":
    main()
