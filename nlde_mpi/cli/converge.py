"""nlde converge"""

import math
import os
import re
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import STOPPED_EARLY, InputError, RunError
from .options import add_case, add_set

_DEFAULT_HALVINGS = 3
_SECONDS_FOR_ORDERS = 20
_TABLE_FLAGS = ("steps", "points", "epsilons", "methods", "exact", "reference_step", "reference_points")


def add_arguments(parser: ArgumentParser) -> None:
    add_case(parser)
    add_set(parser)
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
    varied.add_argument("--steps", nargs="+", metavar="TAU", help="time steps, such as 0.1 0.1/4 0.1/16")
    varied.add_argument(
        "--points",
        nargs="+",
        metavar="N",
        help="grids, such as 32x48 64x96; a single number is the first axis, and the others keep their ratio",
    )
    varied.add_argument("--epsilons", nargs="+", metavar="EPS", help="values of epsilon, such as 1 1/2 1/4")
    varied.add_argument("--methods", nargs="+", metavar="NAME", help="methods, such as tsfp ewi-fp")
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
    from ..parallel.collective import abort_if_alone, on_root, together, world

    comm = world()
    wants_table = any(getattr(arguments, name) for name in _TABLE_FLAGS)
    with abort_if_alone(comm):
        with together(comm):
            if wants_table and arguments.tolerance:
                raise InputError("--tolerance chooses its own runs: leave out the lists and the reference.")
            study = _study(arguments)
        on_root(comm, lambda: _require_writable(arguments.output))
        return (_tabulate if wants_table else _assess)(study, arguments, comm)


def _tabulate(study: Any, arguments: Namespace, comm: Any) -> int:
    from ..driver.reporter import duration
    from ..parallel.collective import on_root
    from ..studies.convergence.table import Report, describe

    def announce(cell: Any) -> None:
        print(
            f"{describe(cell)}: {'failed' if cell.failure else 'done'} in {cell.seconds:.1f} s",
            file=sys.stderr,
        )

    seconds = study.seconds(comm)
    if comm.rank == 0:
        print(
            f"{math.prod(study.shape)} runs and their references take roughly {duration(seconds)}.",
            file=sys.stderr,
        )
    cells = study.measure(comm, announce)
    report = Report(study, cells)
    if comm.rank == 0:
        print(f"\n{report.text()}\n", flush=True)
    on_root(comm, lambda: _write_table(report, arguments.output))
    return STOPPED_EARLY if any(cell.was_stopped for cell in cells) else 0


def _assess(study: Any, arguments: Namespace, comm: Any) -> int:
    from ..parallel.collective import on_root, together
    from ..studies.convergence.search import DEFAULT_BUDGET, converge

    with together(comm):
        tolerance = arguments.tolerance and _positive("--tolerance", arguments.tolerance)
    budget = study.budget if arguments.budget else DEFAULT_BUDGET
    found = converge(study.cases[0].simulation, tolerance, budget=budget, comm=comm)
    on_root(comm, lambda: _publish(found, arguments))
    if found.is_met:
        return 0
    if found.was_stopped:
        return STOPPED_EARLY
    if tolerance:
        return 1
    _add_orders(
        replace(study, budget=budget - comm.bcast(time.monotonic() - arguments.began)), arguments.output, comm
    )
    return 0


def _add_orders(study: Any, folder: Path, comm: Any) -> None:
    from ..parallel.collective import on_root
    from ..studies.convergence.table import Report

    try:
        if study.seconds(comm) > min(_SECONDS_FOR_ORDERS, study.budget):
            raise RunError("They would take long.")
        report = Report(study, study.measure(comm))
    except RunError as error:
        if comm.rank == 0:
            print(f"note: no orders in the step were measured. {error} See --steps.", file=sys.stderr)
        return
    if comm.rank == 0:
        print(f"Halving the step {_DEFAULT_HALVINGS} times gives the orders {report.orders_in_step()}.")
    on_root(comm, lambda: _write_table(report, folder))


def _study(arguments: Namespace) -> Any:
    from ..driver.stopping import parse_duration
    from ..steppers import METHODS
    from ..studies.convergence import Study
    from ..validation import choice

    if arguments.exact and (arguments.reference_step or arguments.reference_points):
        raise InputError("With --exact no reference is computed: leave out --reference-step and -points.")
    epsilons = [_positive("--epsilons", text) for text in arguments.epsilons or []]
    # Loaded anew for each ε, which formulas and numbers in the case may use.
    changes = [[f"equation.epsilon={epsilon!r}"] for epsilon in dict.fromkeys(epsilons)] or [[]]
    cases = [_case(arguments, change) for change in changes]
    grid, time = cases[0].simulation.grid, cases[0].simulation.time
    _positive("time.end", repr(time.end))
    if any(case.simulation.grid != grid for case in cases):
        raise InputError("--epsilons needs a [grid] that does not depend on epsilon.")

    steps = [_positive("--steps", text) for text in arguments.steps or []]
    if not (steps or arguments.points or epsilons):
        steps = [time.step / 2**count for count in range(_DEFAULT_HALVINGS + 1)]
    methods = [choice("--methods", name, METHODS) for name in arguments.methods or [time.method]]
    grids = [_grid("--points", text, grid) for text in arguments.points or []] or [grid]
    return Study(
        list(dict.fromkeys(methods)),
        cases,
        list(dict.fromkeys(grids)),
        list(dict.fromkeys(steps)) or [time.step],
        arguments.reference_step and _positive("--reference-step", arguments.reference_step),
        arguments.reference_points and _grid("--reference-points", arguments.reference_points, grid),
        parse_duration(arguments.budget or "0"),
    )


def _case(arguments: Namespace, change: list[str]) -> Any:
    from ..case import load_case
    from ..case.constants import Constants
    from ..formulas.formula import Formula
    from ..physics.functions import complex_function
    from ..studies.convergence import Case

    simulation = load_case(arguments.case, [*arguments.set, *change])
    if not arguments.exact:
        return Case(simulation)
    if len(arguments.exact) != simulation.components:
        raise InputError(
            f"--exact needs one formula per component: {simulation.components}, not {len(arguments.exact)}."
        )
    constants = Constants((simulation.source or {}).get("parameters", {}), simulation.equation.epsilon)
    exact = [complex_function("--exact", Formula("--exact", text, constants)) for text in arguments.exact]
    for function in exact:
        function.check(simulation.grid)
    return Case(simulation, exact)


def _positive(flag: str, text: str) -> float:
    from ..formulas.formula import Formula
    from ..validation import positive

    return positive(flag, Formula(flag, text).value)


def _grid(flag: str, text: str, original: Any) -> Any:
    from ..grid import Grid
    from ..validation import one_per_axis, show

    if not re.fullmatch(r"[0-9]{1,9}([x×][0-9]{1,9})*", text):
        raise InputError(f"{flag} takes whole numbers such as 64 or 64x48, not {show(text)}.")
    points = tuple(map(int, re.split("[x×]", text)))
    if len(points) == 1:
        points = tuple(round(count * points[0] / original.points[0]) for count in original.points)
    one_per_axis(flag, points, original.dimension)
    return Grid(original.box, points)


def _require_writable(folder: Path) -> None:
    """Before the study, so that hours of work do not end in this error."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--output: {folder} cannot be made: {error.strerror}.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"--output: {folder} is not writable.")


def _publish(found: Any, arguments: Namespace) -> None:
    from ..studies.convergence.case_file import case_text
    from ..studies.convergence.summary import write_csv

    print(f"\n{found!r}\n", flush=True)
    if found.errors is not None:
        _write(arguments.output / "errors.csv", lambda path: write_csv(found.errors, path))
    if found.tolerance is None:
        return
    met, closest = arguments.output / "converged.toml", arguments.output / "unconverged.toml"
    stale = closest if found.is_met else met
    if (
        stale.is_file()
        and not stale.samefile(arguments.case)
        and stale.read_bytes().startswith(b"# nlde converge")
    ):
        stale.unlink()
    if found.setting is not None:
        verdict = "is met" if found.is_met else "is NOT met"
        comment = f"nlde converge: the tolerance {found.tolerance:g} {verdict}; error {found.error:.1e}."
        text = case_text(found.case, found.simulation, comment)
        _write(met if found.is_met else closest, lambda path: path.write_text(text, encoding="utf-8"))


def _write_table(report: Any, folder: Path) -> None:
    _write(folder / "convergence.csv", report.write_csv)
    _write(folder / "convergence.png", report.plot)


def _write(path: Path, write: Callable[[Path], object]) -> None:
    try:
        write(path)
        print(f"Wrote {path}", flush=True)
    except InputError as error:
        print(f"note: no {path.name}. {error}", file=sys.stderr)
    except OSError as error:
        raise InputError(f"--output: {path} cannot be written: {error.strerror}.") from None
