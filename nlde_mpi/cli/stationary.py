"""nlde stationary"""

import shlex
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..errors import STOPPED_EARLY, InputError
from ..runtime.launch import launched_rank
from ..runtime.log import log
from .options import seconds_left
from .run import add_arguments as add_arguments


def main(arguments: Namespace) -> int:
    from ..case import load_stationary
    from ..parallel.collective import together, world

    with together(world()):
        problem = load_stationary(arguments.case, arguments.set)
    return execute(
        problem, arguments.output, arguments, resume=arguments.resume, overwrite=arguments.overwrite
    )


def execute(problem: Any, directory: Path, arguments: Namespace, **options: bool) -> int:
    found = problem.solve(directory, max_walltime=seconds_left(arguments), **options)
    if launched_rank() == 0:
        if found.marks:
            log(f"  next       nlde {'plot' if found.finished else 'resume'} {shlex.quote(str(directory))}")
        if found.finished and len(found.marks) > 1:
            _draw(directory)
    return 0 if found.finished else STOPPED_EARLY


def _draw(directory: Path) -> None:
    """The states are safe by now, so a picture that cannot be made is only worth a note."""
    from ..plots.states import plot_states
    from ..storage.reader import open_run

    try:
        (directory / "plots").mkdir(exist_ok=True)
        log(f"  picture    {plot_states(directory / 'plots', open_run(directory), 'png')}")
    except (InputError, OSError) as error:
        log(f"note: {error}")
