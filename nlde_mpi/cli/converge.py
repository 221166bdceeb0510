"""nlde converge"""

import contextlib
import os
import shutil
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import STOPPED_EARLY, InputError, RunError
from .options import add_case, add_set
from .sweep import add_stationary

_SECONDS_FOR_ORDERS = 20
_TABLE_FLAGS = (
    "steps",
    "points",
    "epsilons",
    "methods",
    "exact",
    "reference_step",
    "reference_points",
    "paired",
)


def add_arguments(parser: ArgumentParser) -> None:
    add_case(parser)
    add_set(parser)
    add_stationary(parser)
    parser.add_argument(
        "--tolerance",
        metavar="ERROR",
        help="refine until the field's l2 error is below this; write converged.toml",
    )
    parser.add_argument(
        "--budget",
        metavar="H:M:S",
        help="stop with what has been found by then; a plain number is minutes, and 0 is no limit "
        "(default: 10, and no limit for a table)",
    )
    varied = parser.add_argument_group(
        "a table of errors and orders",
        "Every combination is run. Without steps, points or epsilons, the case's step is halved three times.",
    )
    varied.add_argument(
        "--steps", nargs="+", metavar="TAU", help="time steps, such as 0.1 0.1/4 or epsilon^2/4"
    )
    varied.add_argument(
        "--points",
        nargs="+",
        metavar="N",
        help="grids, such as 32x48 64x96; a single number is the first axis, and the others keep their ratio",
    )
    varied.add_argument("--epsilons", nargs="+", metavar="EPS", help="values of epsilon, such as 1 1/2 1/4")
    varied.add_argument("--methods", nargs="+", metavar="NAME", help="methods, such as tsfp ewi-fp, or all")
    varied.add_argument("--paired", action="store_true", help="give each of the grids one of the steps")
    varied.add_argument("--latex", action="store_true", help="also write the table as convergence.tex")
    truth = parser.add_argument_group(
        "what a table compares with",
        "By default the initial state's exact solution if it has one, else a finer run.",
    )
    truth.add_argument(
        "--exact", nargs="+", metavar="FORMULA", help="the solution in t, x, y, z; one formula per component"
    )
    truth.add_argument("--reference-step", metavar="TAU", help="the finer run's step")
    truth.add_argument("--reference-points", metavar="N", help="the finer run's grid")
    parser.add_argument(
        "--output",
        "-o",
        type=Path,
        default=Path(),
        metavar="FOLDER",
        help="where the tables, the plot and the refined case go (default: the current folder)",
    )


def main(arguments: Namespace) -> int:
    from ..case import build, read_case
    from ..formulas.formula import Formula
    from ..parallel.collective import abort_if_alone, on_root, world
    from ..parallel.pauses import reading_together
    from ..runtime import signals
    from ..studies.convergence.search import DEFAULT_BUDGET, converge
    from ..studies.convergence.solutions import Limits
    from ..studies.convergence.table_plan import plan_table
    from ..validation import positive

    comm = world()
    lists = {name: value for name in _TABLE_FLAGS if (value := getattr(arguments, name))}
    wants_table = bool(lists) or arguments.latex
    budget = arguments.budget or ("0" if wants_table else DEFAULT_BUDGET)
    with abort_if_alone(comm), signals.catching():
        tables = on_root(comm, lambda: read_case(arguments.case, arguments.set))
        with reading_together(comm):
            if wants_table and arguments.tolerance:
                raise InputError("--tolerance chooses its own runs: leave out the lists and the reference.")
            tolerance = arguments.tolerance and positive(
                "--tolerance", Formula("--tolerance", arguments.tolerance).value
            )
            problem = build(tables, "stationary" if arguments.stationary else None)
            limits = Limits(problem, budget)
            plan = plan_table(problem, **lists) if wants_table or problem.kind == "time" else None
        on_root(comm, lambda: _require_usable(arguments.output))
        if wants_table:
            return _tabulate(plan, limits, arguments, comm)
        found = converge(problem, tolerance, budget=budget, comm=comm)
        on_root(comm, lambda: _publish(found, arguments))
        if plan and not (tolerance or found.was_stopped):
            _add_orders(plan, limits, arguments.output, comm)
        return 0 if found.is_met else STOPPED_EARLY if found.was_stopped else int(bool(tolerance))


def _tabulate(plan: Any, limits: Any, arguments: Namespace, comm: Any) -> int:
    from ..parallel.collective import on_root
    from ..studies.convergence.table import measure_table

    table = measure_table(plan, comm, limits, quiet=False)
    if comm.rank == 0:
        print(f"\n{table!r}\n", flush=True)
    on_root(comm, lambda: _write_table(table, arguments.output, with_latex=arguments.latex))
    return STOPPED_EARLY if table.was_stopped else 0


def _add_orders(plan: Any, limits: Any, folder: Path, comm: Any) -> None:
    from ..parallel.collective import on_root
    from ..studies.convergence.table import measure_table
    from ..studies.convergence.table_cells import seconds_for

    try:
        if seconds_for(plan, comm) > min(_SECONDS_FOR_ORDERS, limits.seconds_left(comm)):
            raise RunError("They would take long.")
        if (table := measure_table(plan, comm, limits, quiet=True)).was_stopped:
            raise RunError("The study was stopped.")
    except RunError as error:
        if comm.rank == 0:
            print(f"note: no orders in the step were measured. {error} See --steps.", file=sys.stderr)
        return
    if comm.rank == 0:
        orders = [f"{order:.2f}" for order in table.orders()[1:]]
        print(f"Halving the step {len(orders)} times gives the orders {', '.join(orders)}.")
    on_root(comm, lambda: _write_table(table, folder))


def _require_usable(folder: Path) -> None:
    """Before the study, so that hours of work do not end in this error."""
    from ..storage.folder import require_kind

    require_kind(folder, "convergence")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--output: {folder} cannot be made: {error.strerror}.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"--output: {folder} is not writable.")


def _publish(found: Any, arguments: Namespace) -> None:
    from ..studies.convergence.case_file import case_text
    from ..studies.convergence.summary import write_errors

    print(f"\n{found!r}\n", flush=True)
    if found.errors is not None:
        _write(arguments.output / "errors.csv", partial(write_errors, found.errors), not found.was_stopped)
    if found.tolerance is None:
        return
    met, closest = arguments.output / "converged.toml", arguments.output / "unconverged.toml"
    if found.setting is not None:
        verdict = "is met" if found.is_met else "is NOT met"
        comment = f"nlde converge: the tolerance {found.tolerance:g} {verdict}; error {found.error:.1e}."
        text = case_text(found.case, found.simulation, comment)
        _write(met if found.is_met else closest, lambda path: path.write_text(text, encoding="utf-8"), True)
    # The other verdict's file would now mislead.
    stale = closest if found.is_met else met
    with contextlib.suppress(FileNotFoundError):
        if not stale.samefile(arguments.case) and stale.read_bytes().startswith(b"# nlde converge"):
            stale.unlink() if found.is_met else stale.replace(_earlier(stale))


def _write_table(table: Any, folder: Path, *, with_latex: bool = False) -> None:
    if with_latex:
        _write(folder / "convergence.tex", table.write_latex, not table.was_stopped)
    _write(folder / "convergence.csv", table.write_csv, not table.was_stopped)
    try:
        _write(folder / "convergence.png", table.write_plot, not table.was_stopped)
    except InputError as error:
        print(f"note: no convergence.png. {error}", file=sys.stderr)


def _earlier(path: Path) -> Path:
    return path.with_suffix(f".earlier{path.suffix}")


def _write(path: Path, write: Callable[[Path], object], is_whole: bool) -> None:
    """What a stopped study replaces is kept beside it, until a whole one comes."""
    from ..storage.replacing import replacing

    with replacing(path) as draft:
        write(draft)
        if not is_whole and path.exists() and not _earlier(path).exists():
            shutil.copyfile(path, _earlier(path))
    if is_whole:
        _earlier(path).unlink(missing_ok=True)
    print(f"Wrote {path}", flush=True)
