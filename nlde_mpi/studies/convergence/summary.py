"""What `converge` found, as text and as a table."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...analysis.advice import in_words
from .assessment import Assessment, Estimate
from .runner import describe

_KEYS = {"step": "Shorten time.step", "grid": "Raise grid.points", "box": "Widen grid.box"}
_ROUND_OFF = 1e-10


def summary(found: Any) -> str:
    """Of a `Convergence`."""
    lines = []
    if found.errors is not None:
        time = found.case.time
        lines += [f"Errors at t = {time.end:g} of {time.method} with {describe(found.errors.setting)}", ""]
        lines += [*_table(found.errors), "", *_verdict(found.errors, found.case.absorber is not None)]
    if found.tolerance is None:
        return "\n".join([*lines, *filter(None, [found.obstacle])])
    lines += [""] * bool(lines)
    if found.is_met:
        lines.append(
            f"The tolerance {found.tolerance:g} is met, with an error of at most {found.error:.1e}, by"
        )
        lines.append(f"  {describe(found.setting)}")
    else:
        lines.append(f"The tolerance {found.tolerance:g} is NOT met. {found.obstacle}")
        if found.setting is not None and math.isfinite(found.error):
            lines.append(
                f"The last case measured has an error of about {found.error:.1e}: {describe(found.setting)}."
            )
    if found.errors is None or found.setting != found.errors.setting:
        lines += [f"It warns: {text}" for text in found.warnings]
    aside = "To compare methods, from a guess that misses pulses, jumps and fast waves:"
    return "\n".join([*lines, "", aside, in_words(found.case, found.tolerance)])


def _rows(errors: Assessment) -> Iterator[tuple[str, float, list[float]]]:
    estimates = [*errors.sources.values(), errors.total]
    yield "field", errors.norm, [each.field for each in estimates]
    for name, value in errors.values.items():
        yield name, value, [each.diagnostics.get(name, math.nan if each.field else 0.0) for each in estimates]


def _table(errors: Assessment) -> list[str]:
    def cell(size: float, estimate: Estimate) -> str:
        return "-" if math.isnan(size) else f"{size:.1e}{' ?' * bool(estimate.caveat)}"

    estimates = [*errors.sources.values(), errors.total]
    lines = [["", "value", *errors.sources, "total"]]
    for name, value, sizes in _rows(errors):
        if name == "field" or abs(value) > 1e-13 or sizes[-1] > 1e-13:
            label = "field (l2)" if name == "field" else name
            lines.append([label, f"{value: .7g}", *map(cell, sizes, estimates)])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["   ".join(map(str.ljust, line, widths)).rstrip() for line in lines]


def _verdict(errors: Assessment, has_absorber: bool) -> Iterator[str]:
    total, source = errors.total, errors.dominant
    if source is not None and total.field >= 0:
        is_unit = not errors.norm or math.isclose(errors.norm, 1, rel_tol=1e-3)
        share = "" if is_unit else f", or {total.field / errors.norm:.1e} of its norm"
        if total.caveat:
            yield f"The field's error is not known. What was measured comes to {total.field:.1e}{share}."
        elif total.field <= _ROUND_OFF * errors.norm:
            yield f"The field's error is {total.field:.1e}, which is round-off."
        else:
            advice = f"The {source} dominates. {_KEYS[source]} first."
            yield f"The field's error is {total.field:.1e}{share}. {advice}"
    yield from (f"? {each.caveat}" for each in errors.sources.values() if each.caveat)
    if errors.periodic:
        yield f"The case is periodic along {', '.join(errors.periodic)}, so the box is no error there."
    if has_absorber:
        yield "The absorbing layers are left out, and so is the box's share in the diagnostics."
    yield from (f"The case warns: {text}" for text in errors.warnings)


def write_csv(errors: Assessment, path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["quantity", "value", *errors.sources, "total", "is_settled"])
        writer.writerows(
            [name, value, *sizes, not errors.total.caveat] for name, value, sizes in _rows(errors)
        )
