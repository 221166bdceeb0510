"""nlde check"""

from argparse import ArgumentParser, Namespace

from ..runtime.launch import launched_rank, launched_size
from .options import add_case, add_set


def add_arguments(parser: ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("--ranks", type=int, default=launched_size(), metavar="N", help="ranks to plan for")
    add_set(parser)


def main(arguments: Namespace) -> int:
    from ..analysis.planning import plan
    from ..case import build, read_case
    from ..case.tables import kinds_in
    from ..validation import whole

    tables, ranks = read_case(arguments.case, arguments.set), whole("--ranks", arguments.ranks)
    lines = [line for kind in kinds_in(tables) for line in plan(build(tables, kind), ranks)]
    if launched_rank() == 0:
        print(f"{arguments.case} is valid.", *lines, sep="\n")
    return 0
