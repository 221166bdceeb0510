"""A branch state by state, with a state at each fold and at each change of stability. Collective."""

from collections.abc import Callable
from dataclasses import dataclass

from .branch import Branch, Point
from .goal import State

FOLD, STABILITY = "fold", "stability"
# A change of stability is located once an unstable state lies within this share of a step from it.
_NEAR = 3e-3
_MOST_TRIALS = 14
# A trial keeps this share of the way from the expected change, as only the unstable side tells the distance.
_MARGIN = 0.06


@dataclass
class Course:
    """What holds just beyond a point. At an event, the point itself cannot tell.

    heading: 1 if the value rises, else −1.
    """

    heading: float
    is_stable: bool


def next_point(
    branch: Branch, point: Point, course: Course, growth_rate: Callable[[State], float] | None
) -> tuple[Point, str]:
    """A step further, or the first event on the way with its name. `course` is brought up to date."""
    later, event = branch.advance(point), ""
    if later.tangent.value * course.heading < 0:
        fold = branch.root(point, later, lambda each: each.tangent.value)
        later = branch.within_ends(point, fold)
        event = FOLD if later is fold else ""
    if growth_rate and ((rate := growth_rate(later.state)) == 0) != course.is_stable:
        length = branch.distance(point, later)

        def rate_at(share: float) -> float:
            return growth_rate(branch.at(point, share * length).state)

        if course.is_stable:
            share = onset(rate_at, rate)
        else:
            share = 1 - onset(lambda each: rate_at(1 - each), growth_rate(point.state))
        later = branch.at(point, share * length)
        course.is_stable = not course.is_stable
        return later, STABILITY
    if event:
        course.heading = -course.heading
    return later, event


def onset(rate_at: Callable[[float], float], last_rate: float) -> float:
    """Where growth sets in between 0, which is stable, and 1, which grows at `last_rate`.

    Two eigenvalues meet there, so the rate's square is linear. Following it to zero also finds the onset
    where the rate is too small to be seen. Bisection is the safeguard.
    """
    stable, unstable = 0.0, 1.0
    seen = [(unstable, last_rate**2)] if last_rate else []
    expected = None
    for _ in range(_MOST_TRIALS):
        trial = (stable + unstable) / 2
        if len(seen) == 1 and stable:
            trial = unstable - _MARGIN * (unstable - stable)
        elif expected is not None and (nearer := expected + _MARGIN * (unstable - expected)) > stable:
            trial = nearer
        if rate := rate_at(trial):
            unstable = trial
            seen.append((trial, rate**2))
        else:
            stable = trial
        expected = _zero_of(seen)
        if unstable - max(stable, expected or 0.0) < _NEAR:
            break
    # A rate that jumps does not point to its onset.
    is_fading = expected is not None and seen[-1][1] < 0.3 * max(square for _, square in seen)
    return expected if expected is not None and is_fading else unstable


def _zero_of(seen: list[tuple[float, float]]) -> float | None:
    """That of the line through the last two squares, if they fall."""
    if len(seen) < 2 or seen[-1][1] >= seen[-2][1]:
        return None
    (far, far_square), (near, near_square) = seen[-2:]
    return max(0.0, near - near_square * (far - near) / (far_square - near_square))
