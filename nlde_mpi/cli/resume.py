"""nlde resume"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import InputError
from . import stability, stationary
from .options import add_max_walltime, add_set
from .run import exit_status, solve


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the run's folder")
    add_set(parser)
    add_max_walltime(parser)


def main(arguments: Namespace) -> int:
    from ..case import stored_case
    from ..parallel.collective import on_root, together, world
    from ..parallel.pauses import reading_together
    from ..storage.folder import newest_header
    from ..storage.layout import SWEEP_PLAN
    from ..storage.spectra import read_unfinished

    comm, directory = world(), arguments.directory
    with together(comm):
        if (directory / SWEEP_PLAN).is_file():
            raise InputError(f"{directory} holds a sweep. To go on, give its `nlde sweep` command again.")
    header = on_root(comm, lambda: newest_header(directory))
    is_whole = header.state.get("finished", header.step >= header.case["time"]["end"])
    extends = any(each.lstrip().startswith("stationary.") for each in arguments.set)
    if is_whole and not extends and on_root(comm, lambda: read_unfinished(directory)):
        return stability.examine(arguments, arguments.set)
    with reading_together(comm):
        problem, changes_physics = stored_case(header, arguments.set, comm.size)
    result = solve(problem, directory, arguments, resume=True, change_physics=changes_physics)
    return stationary.conclude(result, directory) if problem.kind == "stationary" else exit_status(result)
