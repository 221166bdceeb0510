"""A remedy is tried before it is given: a finer grid may show waves that need yet more."""

import math
from contextlib import closing
from dataclasses import replace

from ...grid import Grid
from .base import AIM, PARTS, rounded_down
from .cost_limit import BEFORE_A_WARNING, CostLimit
from .sampling import FieldSample
from .short_runs import ShortRuns, passes_of_halving
from .subject import Subject

# Each try takes as long as a warning may, and lines with more points would take longer for one step.
_MOST_TRIES, _MOST_POINTS = 3, 2**16
# Past the limit of its order a method gains little at first, and then much, so it is not cut by more at once.
_DEEPEST_CUT = 0.2


def tried(
    subject: Subject, sample: FieldSample, cost: CostLimit, points: list[int], step: float
) -> tuple[list[int], float]:
    """The points in the run's box, and the step, after short runs from `sample` have asked for no more."""
    rest = max(subject.end - sample.time, step)
    # The lines of a 2D or 3D field go astray by themselves.
    longest = rest if len(points) == 1 else min(rest, subject.end / PARTS)
    for _ in range(_MOST_TRIES):
        if max(points) > _MOST_POINTS:
            break
        grid = Grid(subject.grid.box, points)
        advised, limit = replace(subject, grid=grid, step=step), replace(cost, grid=grid)
        seconds = cost.passes_in(BEFORE_A_WARNING) * cost.pass_on_lines / 2
        affordable = seconds / limit.pass_on_lines / passes_of_halving(advised, limit)
        count = max(1, math.floor(min(longest / step, affordable)))
        # Between an error that only oscillates and one that grows steadily.
        to_the_end = math.sqrt(rest / (count * step))
        with closing(ShortRuns(advised, sample.on(grid), limit)) as runs:
            of_step = runs.step_error(step, count) * to_the_end
            of_grid = (
                runs.truncation_errors(step, count) if subject.method.is_spectral else [0.0] * len(points)
            )
        if of_step > 2 * AIM:
            step = rounded_down(step * max(_DEEPEST_CUT, (AIM / of_step) ** (1 / subject.method.order)))
        elif max(of_grid) > 2 * AIM:
            points = [count * (1 + (error > 2 * AIM)) for count, error in zip(points, of_grid, strict=True)]
        else:
            break
    return points, step
