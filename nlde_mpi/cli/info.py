"""nlde info: a summary of a run or a sweep."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the folder of a run or a sweep")


def main(arguments: Namespace) -> int:
    from ..analysis.summary import summarise
    from ..results.on_disk import open_run
    from ..studies.sweeps.table import is_sweep, open_sweep

    folder = arguments.directory
    print(open_sweep(folder).text() if is_sweep(folder) else summarise(open_run(folder)))
    return 0
