"""nlde sweep"""

import re
import shlex
import sys
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..errors import STOPPED_EARLY, InputError
from .options import add_case, add_max_walltime, add_set

_RANGE = re.compile(r"([^:\[\]\"']+):([^:]+):\s*([0-9]{1,5})")


def add_arguments(parser: ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=VALUES",
        help="a list, as in 'parameters.height=[0.5, 1]', or FIRST:LAST:COUNT; may be repeated",
    )
    parser.add_argument(
        "--value",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one more value of a varied key, written as for --set",
    )
    parser.add_argument("--output", "-o", type=Path, required=True, metavar="DIR", help="the sweep's folder")
    add_set(parser)
    add_max_walltime(parser)
    parser.add_argument(
        "--ranks-per-run",
        type=int,
        metavar="N",
        help="default: as few as memory allows, unless ranks would be idle",
    )
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument("--resume", action="store_true", help="go on with the sweep in DIR, as by default")
    existing.add_argument(
        "--overwrite", action="store_true", help="replace the runs in DIR; other files stay"
    )
    existing.add_argument(
        "--table-only", action="store_true", help="run nothing; tabulate the runs that a job array made"
    )


def main(arguments: Namespace) -> int:
    if arguments.table_only:
        import mpi4py

        mpi4py.rc.initialize = False
        return _tabulate(arguments)
    from ..driver.interruption import Interrupted
    from ..driver.stopping import parse_duration
    from ..parallel.collective import on_root, together, world
    from ..studies.sweeps.running import sweep
    from ..studies.sweeps.table import open_sweep

    comm = world()
    with together(comm):
        varied, limit = _varied(arguments), arguments.max_walltime
        if limit is not None:
            limit = parse_duration(limit) - (time.monotonic() - arguments.began)
    options = {
        "overwrite": arguments.overwrite,
        "ranks_per_run": arguments.ranks_per_run,
        "max_walltime": limit,
    }
    try:
        found = sweep(arguments.case, varied, arguments.output, arguments.set, **options)
    except Interrupted:
        found = on_root(comm, lambda: open_sweep(arguments.output))
    on_root(comm, lambda: _publish(found))
    if not found.finished:
        return STOPPED_EARLY
    return int(any(row.status == "failed" for row in found.rows))


def _varied(arguments: Namespace) -> dict[str, Any]:
    import numpy as np

    from ..case.overrides import split
    from ..formulas.formula import Formula
    from ..studies.sweeps.plan import Spelt
    from ..validation import real

    varied: dict[str, Any] = {}
    for text in arguments.vary:
        key, _, values = (part.strip() for part in text.partition("="))
        if key in varied:
            raise InputError(f"--vary {key} is given twice. Put all its values in one list.")
        if span := _RANGE.fullmatch(values):
            ends = [real(f"--vary {key}", Formula(f"--vary {key}", end).value) for end in span.groups()[:2]]
            size = max(map(abs, ends))
            varied[key] = [
                float(f"{value:.13g}") if abs(value) > 1e-14 * size else 0.0
                for value in np.linspace(ends[0], ends[1], int(span[3]))
            ]
        else:
            try:
                varied[key] = split(text)[1]
            except InputError as error:
                raise InputError(str(error).replace("--set", "--vary", 1)) from None
    for text in arguments.value:
        key, _, spelling = text.partition("=")
        if isinstance(values := varied.setdefault(key.strip(), []), list):
            values.append(Spelt(split(text)[1], spelling))
    return varied


def _tabulate(arguments: Namespace) -> int:
    from ..case import read_case
    from ..studies.sweeps import plan
    from ..studies.sweeps.running import tabulated

    if not arguments.output.is_dir():
        raise InputError(f"{arguments.output} is not a folder.")
    plan.record(
        arguments.output,
        read_case(arguments.case, arguments.set),
        plan.checked(_varied(arguments)),
    )
    # Twice, since a task that ends meanwhile may have its newer table replaced by the first.
    tabulated(arguments.output)
    _publish(tabulated(arguments.output))
    return 0


def _publish(found: Any) -> None:
    from ..studies.sweeps.pictures import plot_sweep
    from ..studies.sweeps.table import TABLE

    print(f"\n{found.text()}\n\nWrote {found.directory / TABLE}", flush=True)
    if not found.finished:
        print("The sweep is not finished. The same command goes on with it.", flush=True)
        return
    try:
        for path in plot_sweep(found, found.directory / "plots", None):
            print(f"Wrote {path}", flush=True)
        print(
            f"For another diagnostic: nlde plot {shlex.quote(str(found.directory))} --quantity NAME",
            flush=True,
        )
    except (InputError, OSError) as error:
        print(f"note: no picture. {error}", file=sys.stderr)
