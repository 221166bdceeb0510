"""What several faults need, joined into one set of case keys, so that all advice can be followed at once."""

import json
import math
import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...findings import ErrorEstimate
from ...grid import Grid
from .base import Explanation, enough_points, rounded_down
from .subject import Subject

# Of a method's stability limit, which is only an estimate.
_SAFE_SHARE = 0.7


def joint_remedy(
    subject: Subject, needs: Sequence[tuple[str, Explanation]], sizes: Mapping[str, float]
) -> dict[str, Any]:
    """The case keys that change, given needs with their axes. A finer grid gets a stable step."""
    old, box, points, widths = subject.grid, [], [], []
    for axis, name in enumerate(old.axis_names):
        along = [need for its_axis, need in needs if its_axis == name]
        starts, ends = zip(old.box[axis], *(need.span for need in along), strict=True)
        widths.append(max([subject.absorber_width(axis), *(need.layer[0] for need in along if need.layer)]))
        # A wider layer lies outside what was the interior.
        outwards = math.ceil(widths[axis] - subject.absorber_width(axis))
        box.append([min(starts) - outwards, max(ends) + outwards])
        count = (box[axis][1] - box[axis][0]) / min([old.spacing[axis], *(need.spacing for need in along)])
        points.append(old.points[axis] if round(count) == old.points[axis] else enough_points(count))
    grid, step = Grid(box, points), min([subject.step, *(need.step for _, need in needs)])
    if step > _SAFE_SHARE * (stable := subject.method.stable_step(subject.equation, grid, sizes)):
        step = rounded_down(_SAFE_SHARE * stable)
    remedy: dict[str, Any] = {"grid.box": box} if grid.box != old.box else {}
    remedy |= {"grid.points": points} if grid.points != old.points else {}
    remedy |= {"time.step": step} if step < subject.step else {}
    if subject.options.absorber and "grid.box" in remedy:
        remedy["absorber.width"] = [float(f"{width:.6g}") for width in widths]
    if strengths := [need.layer[1] for _, need in needs if need.layer]:
        remedy["absorber.strength"] = max(strengths)
    return remedy | {key: value for _, need in needs for key, value in need.settings.items()}


def in_words(grid: Grid, remedy: Mapping[str, Any]) -> list[str]:
    """A sentence for each change."""
    others, sentences = dict(remedy), []
    for name, old, new in zip("xyz", grid.box, others.pop("grid.box", ()), strict=False):
        sentences += [f"Enlarge grid.box along {name} to [{new[0]:g}, {new[1]:g}]."] * (tuple(new) != old)
    for name, count, more in zip("xyz", grid.points, others.pop("grid.points", ()), strict=False):
        sentences += [f"Raise grid.points along {name} to {more} or more."] * (more != count)
    if step := others.pop("time.step", None):
        sentences.append(f"Use time.step = {step:g} or less.")
    return sentences + [f"Set {key} = {json.dumps(value)}." for key, value in others.items()]


def closing_lines(estimate: ErrorEstimate | None, warnings: Iterable[str]) -> list[str]:
    """For a run's summary: its error, and the remedies of all its warnings as flags."""
    remedy = {key: value for each in warnings for key, value in getattr(each, "remedy", {}).items()}
    flags = " ".join(
        f"--set {shlex.quote(f'{key}={value}'.replace(' ', ''))}" for key, value in remedy.items()
    )
    return [f"  error      {estimate}"] * bool(estimate) + [f"  remedy     {flags}"] * bool(flags)
