"""nlde run"""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..errors import STOPPED_EARLY
from ..runtime.log import log
from .options import add_case, add_max_walltime, add_set, seconds_left


def add_arguments(parser: ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("--output", "-o", type=Path, required=True, metavar="DIR", help="the run's folder")
    add_set(parser)
    add_max_walltime(parser)
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument("--resume", action="store_true", help="continue the run in DIR, if there is one")
    existing.add_argument("--overwrite", action="store_true", help="replace the run in DIR; other files stay")


def main(arguments: Namespace) -> int:
    from ..case import load_case
    from ..parallel.collective import together, world

    with together(world()):
        simulation = load_case(arguments.case, arguments.set)
    return execute(
        simulation, arguments.output, arguments, resume=arguments.resume, overwrite=arguments.overwrite
    )


def execute(simulation: Any, directory: Path, arguments: Namespace, **options: bool) -> int:
    result = simulation.run(
        directory, max_walltime=seconds_left(arguments), share_diagnostics=False, **options
    )
    if result.comm.rank == 0:
        command = "plot" if result.finished else "resume"
        log(f"  next       nlde {command} {shlex.quote(str(directory))}")
    return 0 if result.finished else STOPPED_EARLY
