"""Initial states that the grid or the box misrepresents, found by evaluating them between the grid points."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...findings import Cause, Source, Topic
from ...grid import mode_numbers
from ...physics.equation import Equation
from ...physics.states import InitialState, Spinor
from .base import AIM, LIMIT, Estimate, Explanation, Guard, enough_points, error_of, percent
from .quadrature import Probe
from .sampling import GOLDEN, FieldSample
from .subject import Subject

THIN_STATE = Cause(Topic.GRID, "an initial state that the grid does not resolve")
CUT_STATE = Cause(Topic.BOX, "an initial state that the box cuts")
IN_LAYER = Cause(Topic.BOX, "an initial state in the absorber")
# By dimension: the quantiles of the density through which lines are laid.
_QUANTILES = {1: [], 2: np.linspace(0.05, 0.95, 7), 3: [0.1, 0.37, 0.63, 0.9]}
# These bound the memory and the time.
_MOST_POINTS, _MOST_LANDMARKS = 2**18, 8
# A jump of less than this share of the state's peak is left to the guard of the edge.
_LEAST_JUMP = 0.02
# The layer begins, in effect, where its rate has this share of its peak.
_FELT = 0.02
# Of the mass there, about this share is lost that would have come back.
_LOST = 0.04


class Start(Guard):
    """Compares each initial state's formula with what the grid makes of it."""

    def begin(self, sample: FieldSample) -> Iterator[Estimate]:
        for axis in range(self.grid.dimension if sample.time == 0 else 0):
            for leaf in (*self.subject.initial.leaves, *_given_fields(self.subject.equation)):
                try:
                    yield from self._between_points(_StateOnLines(self.subject, leaf, axis, sample), sample)
                except Exception:  # A user's callable may insist on the run's own grid.
                    if not isinstance(leaf, Spinor):
                        raise
            if self.subject.absorbs(axis):
                yield self._in_absorber(axis, sample)

    def _between_points(self, lines: "_StateOnLines", sample: FieldSample) -> Iterator[Estimate]:
        grid, subject, leaf, axis = self.grid, self.subject, lines.leaf, lines.axis
        name, count, h = grid.axis_names[axis], grid.points[axis], grid.spacing[axis]
        if (
            not lines.can_be_evaluated
            or not (values := lines.at(np.append(grid.coordinates(axis), lines.marks))).any()
        ):
            return
        peak, weight = np.abs(values).max(), 1.0
        is_one_of_several = len(subject.initial.leaves) > 1 and not isinstance(leaf, _GivenField)
        if is_one_of_several and leaf.mass is None and subject.initial.mass is None:
            weight = min(1.0, abs(leaf.factor) * peak / math.sqrt(sample.peak_density or 1))
        error = weight * lines.misfit(count)
        yield Estimate(Source(THIN_STATE, name), error, partial(self._explain_thin, lines, error))
        if (
            error < LIMIT
            and (jump := np.linalg.norm(lines.jump)) > _LEAST_JUMP * peak
            and not subject.absorbs(axis)
        ):
            # The jump spreads at the fastest speed that the grid has.
            reach = min(count, 1 + self.operator.medium(axis, sample).speeds(math.pi / h) * subject.end / h)
            error = float(weight * jump * math.sqrt(reach) / np.linalg.norm(values) / 4)
            explanation = Explanation(
                f"[{leaf.section}] differs between {name} = {lines.start:g} and {name} = {lines.end:g}, "
                "which the periodic box joins: it jumps at the edge, as the box is too small.",
                "Enlarge grid.box until the state vanishes there, or fit whole wavelengths into it.",
            )
            yield Estimate(Source(CUT_STATE, name), error, lambda: explanation)

    def _explain_thin(self, lines: "_StateOnLines", error: float) -> Explanation:
        grid, axis = self.grid, lines.axis
        finer = (enough_points(grid.points[axis] * 2 ** (power / 2)) for power in range(1, 16))
        enough = next((n for n in finer if n <= _MOST_POINTS and lines.misfit(n) < AIM / 2), None)
        return Explanation(
            f"The grid is too coarse for [{lines.leaf.section}] along {grid.axis_names[axis]}: it holds only "
            f"wavenumbers below {math.pi / grid.spacing[axis]:.3g}, and between its points the state has "
            f"{error_of(error)}.",
            "" if enough else "Raise grid.points until this warning goes, or smooth its jumps.",
            spacing=grid.lengths[axis] / enough if enough else math.inf,
        )

    def _in_absorber(self, axis: int, sample: FieldSample) -> Estimate:
        rates, name = self.subject.absorber_rates(axis), self.grid.axis_names[axis]
        (start, end), width = self.grid.box[axis], self.subject.absorber_width(axis)
        share = float(sample.density[axis] @ (rates > _FELT * rates.max()))
        explanation = Explanation(
            f"Along {name}, {percent(share)} of the initial state lies in the absorbing layer, which will "
            "remove it.",
            "A width of 0 leaves an axis periodic.",
            span=(math.floor(start - 2 * width), math.ceil(end + 2 * width)),
        )
        return Estimate(Source(IN_LAYER, name), math.sqrt(_LOST * share), lambda: explanation)


class _GivenField(Spinor):
    """One initial value of a field with a speed, posing as a spinor so that it is examined like one."""

    table = "fields"

    @property
    def section(self) -> str:
        return self.table


def _given_fields(equation: Equation) -> Iterator[_GivenField]:
    for coupling in equation.couplings:
        for function in (*coupling.initial, *coupling.initial_rate):
            if function.constant is None and not function.is_array:
                given = _GivenField([function, 0])
                object.__setattr__(given, "table", coupling.section)
                yield given


class _StateOnLines:
    """One initial state on some lines along an axis. marks: places where it may have a thin feature."""

    def __init__(self, subject: Subject, leaf: InitialState, axis: int, sample: FieldSample) -> None:
        grid, self._subject, self.leaf, self.axis = subject.grid, subject, leaf, axis
        (self.start, self.end), axes = grid.box[axis], range(grid.dimension)
        if hasattr(leaf, "center"):
            self._across = [np.array([x]) for x in leaf.center or [0.0] * grid.dimension]
            self.marks = self._across[axis]
            # Such a state is taken from its centre's nearest image, and is cut half a box away.
            self.start, self.end = self.marks[0] + grid.lengths[axis] * np.array([-0.5, 0.5]) * (1 - 1e-12)
        else:
            points = (np.unique([sample.point[a], *sample.quantiles(a, _QUANTILES[len(axes)])]) for a in axes)
            self._across = [grid.coordinates(a)[indices] for a, indices in enumerate(points)]
            probes = [Probe(each, grid) for each in getattr(leaf, "psi", ()) if each.constant is None]
            found = [each.landmarks(grid.axis_names[axis], grid.box[axis], sample.place) for each in probes]
            self.marks = np.unique(np.concatenate([[], *found]))[:_MOST_LANDMARKS]
        has_formula = leaf.at_points(subject.equation, grid, np.ix_(*self._across)) is not None
        self.can_be_evaluated = has_formula and grid.points[axis] <= _MOST_POINTS

    def at(self, x: np.ndarray) -> np.ndarray:
        """A row for each component on each line."""
        mesh = np.ix_(*self._across[: self.axis], x, *self._across[self.axis + 1 :])
        values = self.leaf.at_points(self._subject.equation, self._subject.grid, mesh)
        return np.moveaxis(np.asarray(values), self.axis + 1, -1).reshape(-1, len(x))

    @property
    def jump(self) -> np.ndarray:
        return np.diff(self.at(np.array([self.start, self.end])))

    def misfit(self, count: int) -> float:
        """Of the interpolant of `count` samples. The jump at the edge is taken out of both."""
        start, length = self.start, self.end - self.start
        x, h = start + length / count * np.arange(count), length / count
        places = np.concatenate([x, x + GOLDEN * h, self.marks])
        true = self.at(places)
        values = true - self.jump * (places - start) / length
        modes, k = np.fft.fft(values[:, :count]), 2 * np.pi / length * mode_numbers(count)
        between = np.fft.ifft(modes * np.exp(1j * k * GOLDEN * h))
        at_marks = modes @ np.exp(1j * np.outer(k, self.marks - start)) / count
        error = np.linalg.norm(np.hstack([between, at_marks]) - values[:, count:])
        return float(error / (np.linalg.norm(true[:, count:]) or 1))
