"""Time a case's step on the ranks of this launch, and append one row to a scaling table."""

import argparse
import csv
import math
import sys
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

from nlde_mpi import Grid, InputError, Output, Simulation, load_case
from nlde_mpi.cli.options import add_case, add_set

STEP_ACTIVITIES = ("FFT and kernels", "communication", "potentials")


def grown(grid: Grid, ranks: int) -> Grid:
    """`ranks` times the volume at the same mesh size, so that the case's step still suits it."""
    stretch = [1] * grid.dimension
    while ranks > 1:
        factor = next(divisor for divisor in range(2, ranks + 1) if ranks % divisor == 0)
        stretch[stretch.index(min(stretch))] *= factor
        ranks //= factor
    margins = [(times - 1) * (high - low) / 2 for times, (low, high) in zip(stretch, grid.box, strict=True)]
    box = [(low - margin, high + margin) for margin, (low, high) in zip(margins, grid.box, strict=True)]
    return Grid(box, [times * count for times, count in zip(stretch, grid.points, strict=True)])


def timings(simulation: Simulation, steps: int) -> dict[str, float]:
    end = steps * simulation.time.step
    short = replace(simulation, time=replace(simulation.time, end=end), output=Output(diagnostics_every=end))
    result = short.run(quiet=True)
    if not result.finished:
        sys.exit("The measurement was stopped early. Ask for more time or fewer --steps.")
    return {activity: result.timings.get(activity, 0.0) / steps for activity in STEP_ACTIVITIES}


def append_row(table: Path, row: dict[str, object], seconds_per_point: float) -> None:
    """The efficiency compares the cost of a grid point, in rank-seconds, with the first row's."""
    rows = list(csv.DictReader(table.read_text().splitlines())) if table.exists() else []
    first = float(rows[0]["rank_ns_per_point"]) / 1e9 if rows else seconds_per_point
    row |= {
        "rank_ns_per_point": f"{1e9 * seconds_per_point:.4g}",
        "efficiency": f"{first / seconds_per_point:.2f}",
    }
    table.parent.mkdir(parents=True, exist_ok=True)
    with table.open("a", newline="") as file:
        writer = csv.DictWriter(file, row, lineterminator="\n")
        if not rows:
            writer.writeheader()
        writer.writerow(row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=("strong", "weak"))
    add_case(parser)
    parser.add_argument("table", type=Path)
    parser.add_argument("--steps", type=int, default=50)
    add_set(parser)
    arguments = parser.parse_args()

    ranks = MPI.COMM_WORLD.size
    simulation = load_case(arguments.case, arguments.set)
    if arguments.kind == "weak":
        simulation = replace(simulation, grid=grown(simulation.grid, ranks))
    timings(simulation, 2)  # Compiles the kernels.
    parts = timings(simulation, arguments.steps)
    seconds = sum(parts.values())
    if MPI.COMM_WORLD.rank == 0:
        points = simulation.grid.points
        row = {
            "ranks": ranks,
            "points": "x".join(map(str, points)),
            "seconds_per_step": f"{seconds:.4g}",
            "communication_share": f"{parts['communication'] / seconds:.2f}",
        }
        append_row(arguments.table, row, seconds * ranks / math.prod(points))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
