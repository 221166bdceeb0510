"""nlde plot: pictures of a run or a sweep."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from .export import add_source_and_target, report
from .sweep import add_series, write_series


def add_arguments(parser: ArgumentParser) -> None:
    add_source_and_target(parser, "plots")
    parser.add_argument(
        "--quantity",
        metavar="NAME",
        help="what to follow in time: density (default), momentum, density_1…, real_1…, imag_1…, phase_1… "
        "or current_x…; for a sweep, a diagnostic",
    )
    parser.add_argument(
        "--time", type=float, metavar="T", help="the time to show in detail (default: the last)"
    )
    parser.add_argument(
        "--times", type=float, nargs="+", default=[], metavar="T", help="the times that show the evolution"
    )
    parser.add_argument(
        "--plane", type=_plane, metavar="z[=Z]", help="where to cut a 3D run (default: where the mass is)"
    )
    parser.add_argument(
        "--window",
        type=_window,
        action="append",
        default=[],
        metavar="x=A:B",
        help="show only this part of an axis; may be repeated",
    )
    parser.add_argument(
        "--whole-box", action="store_true", help="keep the margins where the field is negligible"
    )
    parser.add_argument("--log", action="store_true", help="show densities on a logarithmic scale")
    parser.add_argument("--animate", action="store_true", help="also write the evolution as a GIF")
    parser.add_argument("--format", choices=("png", "pdf", "svg"), default="png", help="default: png")
    parser.add_argument(
        "--size", type=_size, metavar="W[xH]", help="width and height in inches, such as 3.4 or 7x3"
    )
    parser.add_argument("--dpi", type=float, default=200, metavar="N", help="dots per inch (default: 200)")
    parser.add_argument("--no-potential", action="store_true", help="draw the field without the potential")
    parser.add_argument("--no-letters", action="store_true", help="leave out the panels' letters")
    sweep = parser.add_argument_group("for a sweep")
    sweep.add_argument(
        "--against", metavar="KEY", help="the varied key on the horizontal axis (default: the longest)"
    )
    add_series(sweep)
    sweep.add_argument("--xlabel", metavar="TEXT", help="the horizontal axis's label; $…$ is mathematics")
    sweep.add_argument("--ylabel", metavar="TEXT", help="the other axis's label")


def _size(text: str) -> tuple[float, ...]:
    try:
        size = tuple(map(float, re.split("[x×]", text.lower())))
        if len(size) <= 2 and all(1.5 <= side <= 40 for side in size):
            return size
    except ValueError:
        pass
    raise ArgumentTypeError(f"expected inches from 1.5 to 40, such as 3.4 or 7x3, not {text!r}")


def _plane(text: str) -> tuple[str, float | None]:
    name, equals, position = text.replace(" ", "").lower().partition("=")
    try:
        if name in ("x", "y", "z"):
            return name, float(position) if equals else None
    except ValueError:
        pass
    raise ArgumentTypeError(f"expected an axis, such as z, or a plane, such as z=1.5, not {text!r}")


def _window(text: str) -> tuple[str, tuple[float, float]]:
    name, _, limits = text.replace(" ", "").lower().partition("=")
    try:
        low, high = map(float, limits.split(":"))
        if low < high:
            return name, (low, high)
    except ValueError:
        pass
    raise ArgumentTypeError(f"expected an axis and rising limits, such as x=-5:5, not {text!r}")


def main(arguments: Namespace) -> int:
    from ..plots.style import Page, on_page
    from ..studies.sweeps.table import is_sweep
    from ..validation import within

    width, height = [*(arguments.size or []), None, None][:2]
    page = Page(width, height, within("--dpi", arguments.dpi, 20, 1200), not arguments.no_letters)
    source = arguments.directory
    # A mode's file lies in DIR/modes.
    folder = arguments.output or (source.absolute().parents[1] if source.is_file() else source) / "plots"
    with on_page(page):
        return report((_of_sweep if is_sweep(arguments.directory) else _of_run)(arguments, folder), folder)


def _of_run(arguments: Namespace, folder: Path) -> Iterator[Path]:
    from ..plots import Choices, plot_run
    from ..plots.stability import plot_mode_file, plot_stability
    from ..results.on_disk import open_run

    if arguments.series or arguments.average:
        raise InputError(f"--series and --average are for a sweep, and {arguments.directory} holds none.")
    choices = Choices(
        quantity=arguments.quantity or "density",
        time=arguments.time,
        plane=arguments.plane,
        window=dict(arguments.window),
        whole_box=arguments.whole_box,
        log=arguments.log,
        times=arguments.times,
        potential=not arguments.no_potential,
    )
    if arguments.directory.is_file():
        yield from plot_mode_file(arguments.directory, folder, choices, arguments.format)
        return
    run = open_run(arguments.directory, checkpoints=arguments.checkpoints)
    yield from plot_run(run, folder, choices, arguments.format, arguments.animate)
    yield from plot_stability(folder, run, choices, arguments.format)


def _of_sweep(arguments: Namespace, folder: Path) -> Iterator[Path]:
    from ..studies.sweeps.pictures import write_pictures
    from ..studies.sweeps.table import open_sweep

    options = {name: getattr(arguments, name) for name in ("log", "xlabel", "ylabel")}
    if arguments.against and (arguments.series or arguments.average):
        raise InputError("--series and --average are drawn against time, so leave out --against.")
    found = open_sweep(arguments.directory)
    folder.mkdir(parents=True, exist_ok=True)
    for table in write_series(found, arguments, folder) or [found]:
        own = options | ({"against": arguments.against} if table is found else {})
        yield from write_pictures(table, folder, arguments.quantity, arguments.format, **own)
