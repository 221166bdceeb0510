"""nlde converge"""

import os
import re
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..errors import InputError
from .options import add_case, add_set

_DEFAULT_HALVINGS = 3


def add_arguments(parser: ArgumentParser) -> None:
    add_case(parser)
    add_set(parser)
    varied = parser.add_argument_group(
        "what to vary",
        "Every combination is run. If no list is given, the case's step is halved three times.",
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
        "what to compare with",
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
        help="where convergence.csv and convergence.png go (default: the current folder)",
    )


def main(arguments: Namespace) -> int:
    from ..analysis.convergence.report import Report, describe
    from ..parallel.collective import abort_if_alone, on_root, together, world

    def announce(cell: Any) -> None:
        print(
            f"{describe(cell)}: {'failed' if cell.failure else 'done'} in {cell.seconds:.1f} s",
            file=sys.stderr,
        )

    comm = world()
    with abort_if_alone(comm):
        with together(comm):
            study = _study(arguments)
        on_root(comm, lambda: _require_writable(arguments.output))
        report = Report(study, study.measure(comm, announce))
        on_root(comm, lambda: _publish(report, arguments.output))
    return 0


def _study(arguments: Namespace) -> Any:
    from ..analysis.convergence import Study
    from ..steppers import METHODS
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
    )


def _case(arguments: Namespace, change: list[str]) -> Any:
    from ..analysis.convergence import Case
    from ..case import load_case
    from ..case.constants import Constants
    from ..formulas.formula import Formula
    from ..physics.functions import complex_function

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


def _publish(report: Any, folder: Path) -> None:
    print(f"\n{report.text()}\n", flush=True)
    for path, write in (
        (folder / "convergence.csv", report.write_csv),
        (folder / "convergence.png", report.plot),
    ):
        try:
            write(path)
            print(f"Wrote {path}", flush=True)
        except InputError as error:
            print(f"note: no {path.name}. {error}", file=sys.stderr)
        except OSError as error:
            raise InputError(f"--output: {path} cannot be written: {error.strerror}.") from None
