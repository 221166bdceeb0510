"""nlde sweep"""

import shlex
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..errors import STOPPED_EARLY, InputError, NldeError
from .options import add_case, add_max_walltime, add_set, seconds_left

_LONGEST_SPAN = 99_999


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
    add_stationary(parser)
    add_series(parser)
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


def add_stationary(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--stationary",
        action="store_true",
        help="of a case with both [time] and [stationary], take the states",
    )


def add_series(parser: Any) -> None:
    parser.add_argument("--series", action="store_true", help="also give the runs' whole time series")
    parser.add_argument(
        "--average",
        action="append",
        default=[],
        metavar="KEY",
        help="also give the series' mean and standard error over this varied key; may be repeated",
    )


def main(arguments: Namespace) -> int:
    if arguments.table_only:
        return _tabulate(arguments)
    from ..parallel.collective import on_root, together, world
    from ..studies.sweeps.running import SweepInterrupt, sweep

    comm = world()
    with together(comm):
        varied, limit = _varied(arguments), seconds_left(arguments)
    options = {name: getattr(arguments, name) for name in ("overwrite", "ranks_per_run", "stationary")}
    try:
        found: Any = sweep(
            arguments.case, varied, arguments.output, arguments.set, max_walltime=limit, **options
        )
    except SweepInterrupt as interruption:
        found = interruption.sweep
    on_root(comm, lambda: _publish(found, arguments))
    if found is None or not found.finished:
        return STOPPED_EARLY
    return int(any(row.status == "failed" for row in found.rows))


def _varied(arguments: Namespace) -> dict[str, Any]:
    from ..case.overrides import split
    from ..formulas.spans import span
    from ..studies.sweeps.points import Spelt
    from ..studies.sweeps.series import keys_to_average

    varied: dict[str, Any] = {}
    for text in arguments.vary:
        key, _, values = (part.strip() for part in text.partition("="))
        if key in varied:
            raise InputError(f"--vary {key} is given twice. Put all its values in one list.")
        try:
            varied[key] = span(f"--vary {key}", values, _LONGEST_SPAN) or split(text)[1]
        except InputError as error:
            raise InputError(str(error).replace("--set", "--vary", 1)) from None
    for text in arguments.value:
        key, _, spelling = text.partition("=")
        if isinstance(values := varied.setdefault(key.strip(), []), list):
            values.append(Spelt(split(text)[1], spelling))
    if varied:
        keys_to_average(arguments.average, varied)  # A misspelt key must not wait for the last run.
    return varied


def _tabulate(arguments: Namespace) -> int:
    """A job script calls this outside its launcher, where MPI may not start."""
    import mpi4py

    mpi4py.rc.initialize = False
    from ..runtime import signals
    from ..storage.folder import require_kind
    from ..studies.named_files import NamedFiles
    from ..studies.sweeps.folder import SweepFolder
    from ..studies.sweeps.points import Points
    from ..studies.sweeps.table import open_sweep

    if not (directory := arguments.output).is_dir():
        raise InputError(f"{directory} is not a folder.")
    require_kind(directory, "sweep")
    points = Points(arguments.case, _varied(arguments), arguments.set, arguments.stationary)
    ends = [0.0 if signals.received() else points.end(index) for index in range(len(points.values))]
    folder = SweepFolder(directory, points, ends, NamedFiles(points.paths()).digests, by_place=True)
    folder.rows()
    if signals.received():
        return STOPPED_EARLY
    folder.begin()
    # Twice, since a task that ends meanwhile may have its newer table replaced by the first.
    for _ in range(2):
        (found := open_sweep(directory)).write_table()
    _publish(found, arguments)
    return 0


def _publish(found: Any, arguments: Namespace) -> None:
    from ..studies.sweeps.pictures import write_pictures
    from ..studies.sweeps.table import TABLE

    if found is None:
        print("A signal came before the first run. Nothing was changed.", flush=True)
        return
    print(f"\n{found.text()}\n\nWrote {found.directory / TABLE}", flush=True)
    if not found.finished:
        print("The sweep is not finished. The same command goes on with it, without --overwrite.", flush=True)
        return
    tables = [found, *write_series(found, arguments, found.directory)] if found.diagnostic_names else [found]
    try:
        for path in (
            path for table in tables for path in write_pictures(table, found.directory / "plots", None)
        ):
            print(f"Wrote {path}", flush=True)
        print(
            f"For another diagnostic: nlde plot {shlex.quote(str(found.directory))} --quantity NAME",
            flush=True,
        )
    except (NldeError, OSError) as error:
        print(f"note: no picture. {error}", file=sys.stderr)


def write_series(found: Any, arguments: Namespace, folder: Path) -> list[Any]:
    """The tables that --series and --average ask for."""
    from ..studies.sweeps.series import ENSEMBLE, SERIES

    tables = {SERIES: found.series()} if arguments.series else {}
    if arguments.average:
        tables[ENSEMBLE] = found.average(arguments.average)
        print(f"\n{tables[ENSEMBLE]!r}\n", flush=True)
    for name, table in tables.items():
        table.write_csv(folder / name)
        print(f"Wrote {folder / name}", flush=True)
    return list(tables.values())
