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
    if launched_rank() == 0 and found.finished and (len(found.marks) > 1 or found.spectra):
        _draw(directory, len(found.marks))
    return exit_status(found)


def _draw(directory: Path, count: int) -> None:
    """The states are safe by now, so a picture that cannot be made is only worth a note."""
    from ..plots import Choices
    from ..plots.stability import plot_stability
    from ..plots.states import plot_states
    from ..results.on_disk import open_run

    try:
        (folder := directory / "plots").mkdir(exist_ok=True)
        run = open_run(directory)
        of_states = [plot_states(folder, run, "png")] if count > 1 else []
        for path in (*of_states, *plot_stability(folder, run, Choices(), "png")):
            log(f"  picture    {path}")
    except (InputError, OSError) as error:
        log(f"note: {error}")
