"""nlde spectrum: the spectrum of a recorded series, or a frame's distribution over free energy."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from .export import report

# Each kind's own flags.
_OF_SERIES, _OF_FRAME = ("start", "end"), ("time", "without")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the folder of a run")
    kinds = parser.add_mutually_exclusive_group(required=True)
    kinds.add_argument(
        "--of", metavar="NAME", help="a column of diagnostics.csv, or overlap_NAME for both its parts"
    )
    kinds.add_argument(
        "--distribution", action="store_true", help="the mass of a frame over the free energies, by sign"
    )
    parser.add_argument("--output", "-o", type=Path, metavar="FOLDER", help="where to write (default: DIR)")
    parser.add_argument(
        "--limits", type=float, nargs=2, metavar=("A", "B"), help="the part that the picture shows"
    )
    parser.add_argument("--format", choices=("png", "pdf", "svg"), default="png", help="default: png")
    series = parser.add_argument_group("with --of")
    series.add_argument("--start", type=float, metavar="T", help="leave out the rows before this time")
    series.add_argument("--end", type=float, metavar="T", help="leave out the rows after this time")
    frame = parser.add_argument_group("with --distribution")
    frame.add_argument(
        "--time", type=float, metavar="T", help="the frame nearest to this (default: the last)"
    )
    frame.add_argument(
        "--without",
        type=Path,
        action="append",
        metavar="STATES",
        help="first take out the states of this folder or file, such as bound ones; may be repeated",
    )


def main(arguments: Namespace) -> int:
    from ..analysis.spectra.distribution import distribution
    from ..analysis.spectra.series import spectrum

    foreign, owner = (_OF_SERIES, "--of") if arguments.distribution else (_OF_FRAME, "--distribution")
    if given := [flag for flag in foreign if getattr(arguments, flag) is not None]:
        raise InputError(f"--{given[0]} goes with {owner}.")
    found: Any
    if arguments.distribution:
        found = distribution(arguments.directory, arguments.time, arguments.without or ())
        tables = {"distribution": found.table}
    else:
        found = spectrum(arguments.directory, arguments.of, arguments.start, arguments.end)
        curve = {"frequency": found.frequency, "power": found.power}
        tables = {f"spectrum_{found.name}": curve, f"peaks_{found.name}": found.peaks}
        for warning in found.warnings:
            print(f"warning: {warning}", file=sys.stderr)
    print(found)
    folder = arguments.output or arguments.directory
    return report(_written(found, tables, folder, arguments), folder)


def _written(found: Any, tables: Mapping[str, Mapping], folder: Path, arguments: Namespace) -> Iterator[Path]:
    from ..plots.style import picture

    folder.mkdir(parents=True, exist_ok=True)
    for stem, columns in tables.items():
        rows = (",".join(map(repr, map(float, row))) for row in zip(*columns.values(), strict=True))
        (path := folder / f"{stem}.csv").write_text("\n".join([",".join(columns), *rows, ""]))
        yield path
    with picture(path := folder / f"{next(iter(tables))}.{arguments.format}", 2.8) as figure:
        panel = found.plot(figure.subplots())
        if arguments.limits:
            panel.set_xlim(arguments.limits)
    yield path
