"""The study's tables and its verdict."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .cases import CAUSES
from .trial import CURED, NOTABLE, SOUND, WRONG, Outcome

_BANDS = {
    "below 0.1%": SOUND,
    "0.1% to 1%": CURED,
    "1% to 2%": NOTABLE,
    "2% to 10%": WRONG,
    "above 10%": math.inf,
}
_REFUSED = "refused or failed"


class Criterion(NamedTuple):
    """At least the share `least` of the outcomes that it `concerns` must be as it `asks`."""

    words: str
    least: float
    concerns: Callable[[Outcome], bool]
    asks: Callable[[Outcome], bool]

    def misses(self, outcomes: Sequence[Outcome]) -> tuple[list[Outcome], int]:
        """Those that fail it, and the number of all that it concerns."""
        concerned = list(filter(self.concerns, outcomes))
        return [each for each in concerned if not self.asks(each)], len(concerned)


def _warns(outcome: Outcome) -> bool:
    return bool(outcome.warnings)


def _is_cured(outcome: Outcome) -> bool:
    return any(error < CURED for error in outcome.after_advice[:1])


CRITERIA = [
    Criterion("References are fine enough to judge by", 1, lambda o: True, lambda o: o.is_verified),
    Criterion("Runs above 10% warn", 1, lambda o: o.error + o.uncertainty > WRONG, _warns),
    Criterion("Runs from 2% to 10% warn", 0.9, lambda o: NOTABLE < o.error <= WRONG, _warns),
    Criterion("Runs below 0.1% are silent", 0.99, lambda o: o.error <= SOUND, lambda o: o.is_silent),
    Criterion(
        "Above 0.1%, the estimate is within a factor of 3",
        0.8,
        lambda o: o.error > SOUND,
        lambda o: 1 / 3 <= o.estimate / o.error <= 3,
    ),
    Criterion("Following all advice once brings a run that warns below 1%", 0.9, _warns, _is_cured),
    Criterion("No run that follows advice fails", 1, _warns, lambda o: math.inf not in o.after_advice),
]


def band(outcome: Outcome) -> str:
    if outcome.refusal is not None:
        return _REFUSED
    return next(name for name, limit in _BANDS.items() if outcome.error <= limit)


def line(outcome: Outcome) -> str:
    case = outcome.case
    said = "refused" if outcome.refusal else ", ".join(each.topic for each in outcome.warnings) or "silent"
    after = "".join(f" → {error:.1e}" for error in outcome.after_advice)
    return (
        f"{case.number:4} {case.scene:9} {len(case.box)}D {case.method:9} ε = {case.problem.epsilon:<7.3g} "
        f"{case.fault:16} error {outcome.error:7.1e}, estimate {outcome.estimate:7.1e}  {said}{after}"
    )


def passes(outcomes: Sequence[Outcome]) -> bool:
    counted = ((each.least, *each.misses(outcomes)) for each in CRITERIA)
    return all(count - len(misses) >= least * count for least, misses, count in counted)


def summary(outcomes: Sequence[Outcome]) -> str:
    kinds: dict[str, Callable[[Outcome], str]] = {
        "planted fault": lambda each: each.case.fault,
        "method": lambda each: each.case.method,
        "dimension": lambda each: f"{len(each.case.box)}D",
        "spelling": lambda each: each.case.spelling,
    }
    parts = [_table("error", outcomes, band, [*_BANDS, _REFUSED])]
    parts += [_table(title, outcomes, key, sorted(set(map(key, outcomes)))) for title, key in kinds.items()]
    features = Counter(feature for each in outcomes for feature in each.case.features)
    parts.append("Cases with " + ", ".join(f"{name}: {count}" for name, count in sorted(features.items())))
    refused = [each for each in outcomes if each.refusal and not CAUSES[each.case.fault]]
    parts.append(_listing(f"Refused or failed without a planted fault: {len(refused)}", refused))
    for criterion in CRITERIA:
        misses, count = criterion.misses(outcomes)
        title = f"{criterion.words}: {count - len(misses)} of {count} (at least {criterion.least:.0%})"
        parts.append(_listing(title, misses))
    return "\n\n".join(parts)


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
        "estimated": lambda each: 1 / 3 <= each.estimate / (each.error or 1) <= 3,
        "cured": _is_cured,
        "refused": lambda each: each.refusal is not None,
    }
    counts = Counter((key(each), name) for each in outcomes for name, holds in columns.items() if holds(each))
    body = [f"{row:18}" + "".join(f"{counts[row, name]:{len(name) + 2}}" for name in columns) for row in rows]
    return "\n".join([f"{title:18}  " + "  ".join(columns), *body])
