"""nlde plot: pictures of a run."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace

from .export import add_source_and_target, report


def add_arguments(parser: ArgumentParser) -> None:
    add_source_and_target(parser, "plots")
    parser.add_argument(
        "--quantity",
        default="density",
        metavar="NAME",
        help="what to follow in time: density (default), density_1…, phase_1… or current_x…",
    )
    parser.add_argument(
        "--time", type=float, metavar="T", help="the time to show in detail (default: the last)"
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
    from ..analysis.plots import Choices, plot_run
    from ..storage.reader import open_run

    run = open_run(arguments.directory, checkpoints=arguments.checkpoints)
    folder = arguments.output or arguments.directory / "plots"
    choices = Choices(
        quantity=arguments.quantity,
        time=arguments.time,
        plane=arguments.plane,
        window=dict(arguments.window),
        whole_box=arguments.whole_box,
        log=arguments.log,
    )
    return report(plot_run(run, folder, choices, arguments.format, arguments.animate), folder)
