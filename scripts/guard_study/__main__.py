"""Draws small random cases, many of them badly resolved, and compares each run with an independent solution.

Then it follows the advice of each run that warns. It exits with status 1 if the guards miss one of the
criteria that it prints.
"""

import argparse
import sys
import time
from pathlib import Path

from tqdm import tqdm

from . import cache, cost, report, tolerance, trial
from .cases import draw


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "scripts/guard-study",
        description=__doc__,
        epilog=trial.DEFINITION,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=400, help="how many to draw (default: 400)")
    parser.add_argument(
        "--only", type=int, metavar="N", help="print case N as TOML, with its error and warnings"
    )
    parser.add_argument("--list", action="store_true", help="print a line for every case")
    parser.add_argument(
        "--tolerance", type=float, help="test `converge --tolerance` with this relative one instead"
    )
    parser.add_argument("--budget", type=float, default=20, help="seconds for each such study (default: 20)")
    parser.add_argument("--cost", action="store_true", help="measure what watching costs instead")
    parser.add_argument(
        "--cache",
        type=Path,
        default=cache.default_folder(),
        help="keeps the references (default: %(default)s)",
    )
    arguments = parser.parse_args()
    if arguments.cases < 1:
        parser.error("--cases must be at least 1")
    return arguments


def show_one(arguments: argparse.Namespace) -> bool:
    case = draw(arguments.seed, arguments.only)
    print(trial.case_text(case))
    outcome = trial.attempt(case, cache.reference_for(case.problem, arguments.cache))
    remarks = [report.line(outcome), *(f"{each.topic}: {each}" for each in outcome.warnings)]
    for remark in "\n".join([*remarks, outcome.refusal or ""]).splitlines():
        print(f"# {remark}")
    return report.passes([outcome])


def study_guards(arguments: argparse.Namespace) -> bool:
    outcomes, in_runs = [], 0.0
    for number in tqdm(range(arguments.cases), disable=None, leave=False):
        case = draw(arguments.seed, number)
        reference = cache.reference_for(case.problem, arguments.cache)
        began = time.process_time()
        outcomes.append(trial.attempt(case, reference))
        in_runs += time.process_time() - began
        if arguments.list:
            tqdm.write(report.line(outcomes[-1]))
    print(trial.DEFINITION, report.summary(outcomes), sep="\n\n")
    print(f"\nCPU time: {in_runs:.0f} s in the runs, {time.process_time() - in_runs:.0f} s in the rest.")
    return report.passes(outcomes)


def study_tolerance(arguments: argparse.Namespace) -> bool:
    claims = []
    for number in tqdm(
        range(arguments.cases) if arguments.only is None else [arguments.only], disable=None, leave=False
    ):
        case = draw(arguments.seed, number)
        reference = cache.reference_for(case.problem, arguments.cache)
        claims.append(tolerance.attempt(case, reference, arguments.tolerance, arguments.budget))
        if arguments.list:
            tqdm.write(str(claims[-1]))
    print(tolerance.summary(claims))
    return not any(claim.is_false for claim in claims)


def main() -> int:
    arguments = parse_arguments()
    if arguments.cost:
        for line in cost.lines():
            print(line, flush=True)
        return 0
    if arguments.tolerance:
        return 0 if study_tolerance(arguments) else 1
    return 0 if (study_guards if arguments.only is None else show_one)(arguments) else 1


if __name__ == "__main__":
    sys.exit(main())
