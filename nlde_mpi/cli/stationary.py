"""nlde stationary"""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..runtime.launch import launched_rank
from ..runtime.log import log
from .run import add_arguments as add_arguments
from .run import exit_status, solve_case


def main(arguments: Namespace) -> int:
    return conclude(solve_case(arguments, "stationary"), arguments.output)


def conclude(found: Any, directory: Path) -> int:
    if launched_rank() == 0 and found.finished and len(found.marks) > 1:
        _draw(directory)
    return exit_status(found)


def _draw(directory: Path) -> None:
    """The states are safe by now, so a picture that cannot be made is only worth a note."""
    from ..plots.states import plot_states
    from ..results.on_disk import open_run

    try:
        (directory / "plots").mkdir(exist_ok=True)
        log(f"  picture    {plot_states(directory / 'plots', open_run(directory), 'png')}")
    except (InputError, OSError) as error:
        log(f"note: {error}")
