"""Prints the tables of docs/performance.md. Run it on an idle machine, through benchmarks/run.

This process never starts MPI itself, as Open MPI would then refuse its calls of mpiexec.
"""

import argparse
import tempfile

import footprint
import headline
import network
import steps
import xmds

PARTS = ("headline", "large", "variants", "diagnostics", "1d", "start-up", "memory", "single", "xmds", "tcp")


def grid(text):
    """A square from 1000 points a side on, and else a cube."""
    return [int(text)] * (3 if int(text) < 1000 else 2)


def report(part, arguments, scratch):
    rounds = arguments.rounds

    def grids(*usual):
        return arguments.grids or list(map(grid, usual))

    return {
        "headline": headline.table(grids(64, 96, 120, 128, 1024), rounds, scratch),
        "large": headline.table(grids(192, 256, 1500), rounds, scratch),
        "variants": steps.variants(grids(128, 1024), rounds),
        "diagnostics": steps.diagnostics(grids(128, 256), rounds),
        "1d": steps.one_dimension(rounds),
        "start-up": footprint.start_up(rounds, scratch),
        "memory": footprint.memory(grids(256)[0], scratch),
        "single": network.rounding(grids(32)[0]),
        "xmds": xmds.compare(rounds, scratch),
        "tcp": network.table(grids(128)[0], rounds, scratch),
    }[part]


def main():
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__.splitlines()[0])
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS[:1], help="default: headline")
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
