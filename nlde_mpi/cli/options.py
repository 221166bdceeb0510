"""Arguments that several commands share."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_case(parser: ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE", help="the case file (TOML)")


def add_set(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="replace one value of the case, as in --set time.step=0.005; may be repeated",
    )


def add_max_walltime(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--max-walltime",
        metavar="H:M:S",
        help="checkpoint and exit with status 75 before this time is up; SLURM's spellings, so a plain "
        "number is minutes (default: what is left of the SLURM job)",
    )


def seconds_left(arguments: Namespace) -> float | None:
    """Of --max-walltime, which counts from the start of the command."""
    from ..driver.stopping import parse_duration

    limit = arguments.max_walltime
    return None if limit is None else parse_duration(limit) - (time.monotonic() - arguments.began)
