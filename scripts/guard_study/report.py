"""The study's tables and its verdict."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

from .cases import CAUSES
from .trial import SOUND, WRONG, Outcome

MOST_FALSE_ALARMS = 0.05
_BANDS = {"below 0.1%": SOUND, "0.1% to 1%": 0.01, "1% to 10%": WRONG, "above 10%": math.inf}
_REFUSED = "refused or failed"


def band(outcome: Outcome) -> str:
    if outcome.refusal is not None:
        return _REFUSED
    return next(name for name, limit in _BANDS.items() if outcome.error <= limit)


def line(outcome: Outcome) -> str:
    case = outcome.case
    said = "refused" if outcome.refusal else ", ".join(topic for topic, _ in outcome.warnings) or "silent"
    return (
        f"{case.number:4} {case.scene:9} {len(case.box)}D {case.method:6} ε = {case.problem.epsilon:<7.3g} "
        f"{case.fault:16} error {outcome.error:7.1e} ± {outcome.uncertainty:5.0e}  {said}"
    )


def silent_and_wrong(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [each for each in outcomes if each.is_silent and each.error + each.uncertainty > WRONG]


def sound(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [each for each in outcomes if each.error <= SOUND]


def false_alarms(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [each for each in sound(outcomes) if each.warnings]


def unverified(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [each for each in outcomes if not each.is_verified]


def passes(outcomes: Sequence[Outcome]) -> bool:
    few_alarms = len(false_alarms(outcomes)) <= MOST_FALSE_ALARMS * len(sound(outcomes))
    return few_alarms and not silent_and_wrong(outcomes) and not unverified(outcomes)


def summary(outcomes: Sequence[Outcome]) -> str:
    alarms, good = false_alarms(outcomes), sound(outcomes)
    planted = [each for each in outcomes if CAUSES[each.case.fault] and each.warnings and each.error > SOUND]
    named = [verdict for each in planted for verdict in each.named_causes]
    refused = [each for each in outcomes if each.refusal and not CAUSES[each.case.fault]]
    return "\n\n".join(
        [
            _table("error", outcomes, band, [*_BANDS, _REFUSED]),
            _table("planted fault", outcomes, lambda each: each.case.fault, list(CAUSES)),
            _table(
                "method", outcomes, lambda each: each.case.method, sorted({o.case.method for o in outcomes})
            ),
            _listing(
                f"Above 0.1%, {sum(named)} of {len(named)} warnings name the planted cause. The others:",
                [each for each in planted if not all(each.named_causes)],
            ),
            _listing(f"Refused or failed without a planted fault: {len(refused)}", refused),
            _listing(
                f"References too rough to judge by (must be 0): {len(unverified(outcomes))}",
                unverified(outcomes),
            ),
            _listing(
                f"Below 0.1% and warned (at most {MOST_FALSE_ALARMS:.0%}): {len(alarms)} of {len(good)}, "
                f"{len(alarms) / max(1, len(good)):.1%}",
                alarms,
            ),
            _listing(
                f"Above 10% and silent (must be 0): {len(silent_and_wrong(outcomes))}",
                silent_and_wrong(outcomes),
            ),
        ]
    )


def _listing(title: str, outcomes: Sequence[Outcome]) -> str:
    return "\n".join([title, *map(line, outcomes)])


def _table(
    title: str, outcomes: Sequence[Outcome], key: Callable[[Outcome], str], rows: Sequence[str]
) -> str:
    columns: dict[str, Callable[[Outcome], bool]] = {
        "runs": lambda each: True,
        "below 0.1%": lambda each: each.error <= SOUND,
        "above 10%": lambda each: each.error > WRONG,
        "silent": lambda each: each.is_silent,
        "warned": lambda each: bool(each.warnings),
        "cause named": lambda each: any(each.named_causes),
        "refused": lambda each: each.refusal is not None,
    }
    counts = Counter((key(each), name) for each in outcomes for name, holds in columns.items() if holds(each))
    body = [f"{row:18}" + "".join(f"{counts[row, name]:{len(name) + 2}}" for name in columns) for row in rows]
    return "\n".join([f"{title:18}  " + "  ".join(columns), *body])
