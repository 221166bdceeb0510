"""Where the static potentials are steep, and when the field will get there."""

import math

import numpy as np

from .local_operator import LocalOperator
from .quadrature import Probe, UnavailableError
from .sampling import FieldSample
from .subject import Subject

# Ground that is flatter than this share of the steepest counts as level.
_LEVEL = 0.05
# A profile is high above this share of its peak.
HIGH = 0.2
# The quantiles of the density that mark a packet's ends and its core.
_OUTLINE = [0.03, 0.3, 0.7, 0.97]


def time_to_meet(operator: LocalOperator, sample: FieldSample, axis: int, profile: np.ndarray) -> float:
    """Until the field could lie on the high parts of `profile`, or else could have moved on from them."""
    first, low, high, last = sample.quantiles(axis, _OUTLINE)
    high_parts = np.flatnonzero(profile > HIGH * profile.max())
    if not high_parts.size:
        return math.inf
    gap = max(0, np.maximum(first - high_parts, high_parts - last).min())
    cells = gap + min(high - low, (last - first) / 4) * 1.5 + 1
    return float(cells * sample.grid.spacing[axis] / operator.speed(axis, sample))


class Steepness:
    """How much the static terms fail to commute with the free flow, along the lines of a sample."""

    def __init__(self, subject: Subject, operator: LocalOperator) -> None:
        self._subject, self._operator = subject, operator
        self._probes = [Probe(each, subject.grid) for each in subject.functions if not each.depends_on_time]
        self._profiles: dict[int, tuple[tuple[int, ...], np.ndarray]] = {}

    def under(self, sample: FieldSample) -> float:
        """Under the field, and never far below that of the steepest place on its lines."""
        profiles = (
            [self._profile(sample, axis) for axis in range(sample.grid.dimension)] if self._probes else []
        )
        under = (
            math.sqrt(density @ each**2) for density, each in zip(sample.density, profiles, strict=False)
        )
        return max([0.0, *under, *(_LEVEL * each.max() for each in profiles)])

    def patience(self, sample: FieldSample) -> float:
        """Unlimited while the field is on ground that is about as steep as any."""
        here, times = self.under(sample), [math.inf]
        for axis in range(sample.grid.dimension if self._probes else 0):
            profile = self._profile(sample, axis)
            # The walls of a trap rise up to the edge, and are no obstacle to come upon.
            if profile.max() > 2 * max(here, profile[[0, -1]].max()):
                times.append(time_to_meet(self._operator, sample, axis, profile))
        return min(times)

    def _profile(self, sample: FieldSample, axis: int) -> np.ndarray:
        across, grid = sample.point[:axis] + sample.point[axis + 1 :], sample.grid
        if axis not in self._profiles or self._profiles[axis][0] != across:
            profile = np.zeros(grid.points[axis])
            for probe in self._probes:
                try:
                    values = probe.along(axis, grid.coordinates(axis), sample.place, sample.time)
                except UnavailableError:
                    values = sample.arrays.get(probe.function, {axis: 0 * profile})[axis]
                profile += np.abs(np.gradient(values, grid.spacing[axis]))
                # Only V commutes with the free flow where it is constant, and only for the splittings.
                if not (
                    self._subject.method.can_absorb
                    and self._operator.response(probe.function, sample).as_potential
                ):
                    profile += np.abs(values)
            self._profiles[axis] = across, profile
        return self._profiles[axis][1]
