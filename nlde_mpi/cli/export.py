"""nlde export: a run as files for ParaView."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from . import info


def add_source_and_target(parser: ArgumentParser, default_folder: str) -> None:
    """The arguments of the commands that turn a run into other files."""
    info.add_arguments(parser)
    parser.add_argument(
        "--output", "-o", type=Path, metavar="FOLDER", help=f"where to write (default: DIR/{default_folder})"
    )
    parser.add_argument("--checkpoints", action="store_true", help="read the checkpoints, not the snapshots")


def report(written: Iterator[Path], folder: Path) -> int:
    """Print each file's name as it is written."""
    try:
        for path in written:
            print(path, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Could not fill {folder}: {error}. --output chooses another folder.") from error
    return 0


def add_arguments(parser: ArgumentParser) -> None:
    add_source_and_target(parser, "export")
    parser.add_argument(
        "--stride", type=int, default=1, metavar="N", help="keep every Nth point of each axis"
    )


def main(arguments: Namespace) -> int:
    from ..analysis.export import export_run
    from ..results.on_disk import open_run

    run = open_run(arguments.directory, checkpoints=arguments.checkpoints)
    folder = arguments.output or arguments.directory / "export"
    return report(export_run(run, folder, arguments.stride), folder)
