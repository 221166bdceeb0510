"""nlde info: a summary of a run."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the run's folder")


def main(arguments: Namespace) -> int:
    from ..analysis.summary import summarise
    from ..storage.reader import open_run

    print(summarise(open_run(arguments.directory)))
    return 0
