"""nlde stability"""

import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..runtime.launch import launched_rank
from ..runtime.log import log
from .options import add_max_walltime, add_set, seconds_left
from .run import exit_status


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="a folder that `nlde stationary` wrote")
    parser.add_argument(
        "--state", type=int, nargs="+", metavar="N", help="only the states with these numbers"
    )
    parser.add_argument("--gap-modes", action="store_true", help="also find the modes that only oscillate")
    parser.add_argument(
        "--smallest-growth-rate",
        metavar="RATE",
        help="search until a mode that grows this fast would have shown",
    )
    add_set(parser)
    add_max_walltime(parser)
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument("--resume", action="store_true", help="keep the spectra that DIR has (the default)")
    existing.add_argument("--overwrite", action="store_true", help="find those again too")


def main(arguments: Namespace) -> int:
    overrides = ["stability.gap_modes=true"] * arguments.gap_modes
    if arguments.smallest_growth_rate is not None:
        overrides.append(f"stability.smallest_growth_rate={arguments.smallest_growth_rate}")
    return examine(arguments, [*overrides, *arguments.set], arguments.state, overwrite=arguments.overwrite)


def examine(
    arguments: Namespace,
    overrides: list[str],
    states: Sequence[int] | None = None,
    *,
    overwrite: bool = False,
) -> int:
    from ..case.states import load_stability
    from ..parallel.collective import world
    from ..parallel.pauses import reading_together

    directory = arguments.directory
    with reading_together(world()):
        problem = load_stability(directory, overrides, states)
    found = problem.solve(directory, overwrite=overwrite, max_walltime=seconds_left(arguments))
    if launched_rank() == 0:
        if found.finished:
            _draw(directory)
        log(f"  next       nlde {'plot' if found.finished else 'resume'} {shlex.quote(str(directory))}")
    return exit_status(found)


def _draw(directory: Path) -> None:
    """The spectra are safe by now, so a picture that cannot be made is only worth a note."""
    from ..plots.scene import Choices
    from ..plots.stability import plot_stability
    from ..plots.states import plot_states
    from ..results.on_disk import open_run

    try:
        (folder := directory / "plots").mkdir(exist_ok=True)
        run = open_run(directory)
        family = [plot_states(folder, run, "png")] if len(run) > 1 else []
        for path in (*family, *plot_stability(folder, run, Choices(), "png")):
            log(f"  picture    {path}")
    except (InputError, OSError) as error:
        log(f"note: {error}")
