"""nlde resume"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from . import stationary
from .options import add_max_walltime, add_set
from .run import execute


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the run's folder")
    add_set(parser)
    add_max_walltime(parser)


def main(arguments: Namespace) -> int:
    from ..case import stored_case
    from ..parallel.collective import on_root, together, world
    from ..storage.folder import newest_header

    comm = world()
    header = on_root(comm, lambda: newest_header(arguments.directory))
    with together(comm):
        simulation, changes_physics = stored_case(header, arguments.set, comm.size)
    if "stationary" in header.case:
        return stationary.execute(simulation, arguments.directory, arguments, resume=True)
    return execute(simulation, arguments.directory, arguments, resume=True, change_physics=changes_physics)
