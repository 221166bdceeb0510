"""What several faults need, joined into one set of case keys, so that all advice can be followed at once."""

from collections.abc import Mapping
from typing import Any

from ...findings import Source
from ...grid import Grid
from .base import Explanation, Subject, enough_points, rounded_down

# Of a method's stability limit, which is only an estimate.
_SAFE_SHARE = 0.7


def joint_remedy(
    subject: Subject, needs: Mapping[Source, Explanation], sizes: Mapping[str, float]
) -> dict[str, Any]:
    """The case keys that change. A larger box keeps the cells, and a finer grid gets a stable step."""
    old, box, points = subject.grid, [], []
    for axis, name in enumerate(old.axis_names):
        along = [need for source, need in needs.items() if source.axis == name]
        starts, ends = zip(old.box[axis], *(need.span for need in along), strict=True)
        box.append([min(starts), max(ends)])
        count = (max(ends) - min(starts)) / min([old.spacing[axis], *(need.spacing for need in along)])
        points.append(old.points[axis] if round(count) == old.points[axis] else enough_points(count))
    grid, step = Grid(box, points), min([subject.step, *(need.step for need in needs.values())])
    if step > _SAFE_SHARE * (stable := subject.method.stable_step(subject.equation, grid, sizes)):
        step = rounded_down(_SAFE_SHARE * stable)
    remedy: dict[str, Any] = {"grid.box": box} if grid.box != old.box else {}
    remedy |= {"grid.points": points} if grid.points != old.points else {}
    remedy |= {"time.step": step} if step < subject.step else {}
    return remedy | {key: value for need in needs.values() for key, value in need.settings.items()}


def in_words(grid: Grid, remedy: Mapping[str, Any]) -> list[str]:
    """A sentence for each change."""
    others, sentences = dict(remedy), []
    for name, old, new in zip("xyz", grid.box, others.pop("grid.box", ()), strict=False):
        sentences += [f"Enlarge grid.box along {name} to [{new[0]:g}, {new[1]:g}]."] * (tuple(new) != old)
    for name, count, more in zip("xyz", grid.points, others.pop("grid.points", ()), strict=False):
        sentences += [f"Raise grid.points along {name} to {more} or more."] * (more != count)
    if step := others.pop("time.step", None):
        sentences.append(f"Use time.step = {step:g} or less.")
    return sentences + [f"Set {key} = {value!r}.".replace("'", '"') for key, value in others.items()]
