"""nlde run"""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..errors import STOPPED_EARLY
from ..runtime.launch import launched_rank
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
    return exit_status(solve_case(arguments, "time"))


def solve_case(arguments: Namespace, kind: str) -> Any:
    from ..case import build, read_case
    from ..parallel.collective import world
    from ..parallel.pauses import reading_together

    with reading_together(world()):
        problem = build(read_case(arguments.case, arguments.set), kind)
    return solve(problem, arguments.output, arguments, resume=arguments.resume, overwrite=arguments.overwrite)


def solve(problem: Any, directory: Path, arguments: Namespace, **options: bool) -> Any:
    result = problem.solve(
        directory, max_walltime=seconds_left(arguments), share_diagnostics=False, **options
    )
    if launched_rank() == 0 and result.diagnostics:
        log(f"  next       nlde {'plot' if result.finished else 'resume'} {shlex.quote(str(directory))}")
    return result


def exit_status(result: Any) -> int:
    return 0 if result.finished else STOPPED_EARLY
