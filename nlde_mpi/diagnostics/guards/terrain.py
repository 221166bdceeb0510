"""Where the static potentials are steep, and when the field will get there."""

import math

import numpy as np

from ...physics.terms import Role
from .base import Subject
from .looks import Look
from .quadrature import Probe, UnavailableError

# Ground that is flatter than this share of the steepest counts as level.
_LEVEL = 0.05


def time_to_meet(subject: Subject, look: Look, axis: int, profile: np.ndarray) -> float:
    """Until the field could lie on the high parts of `profile`, or else could have moved on from them."""
    first, low, high, last = look.quantiles(axis, [0.03, 0.3, 0.7, 0.97])
    high_parts = np.flatnonzero(profile > 0.2 * profile.max())
    if not high_parts.size:
        return math.inf
    gap = max(0, np.maximum(first - high_parts, high_parts - last).min())
    cells = gap + min(high - low, (last - first) / 4) * 1.5 + 1
    return float(cells * look.grid.spacing[axis] / subject.speeds(1.1 * look.wavenumber(axis)))


class Terrain:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._probes = [
            (Probe(f, subject.grid), role) for f, role in subject.functions if not f.depends_on_time
        ]
        self._profiles: dict[int, tuple[tuple[int, ...], np.ndarray]] = {}

    def steepness(self, look: Look) -> float:
        """Under the field, and never far below that of the steepest place on its lines."""
        profiles = [self._profile(look, axis) for axis in range(look.grid.dimension)] if self._probes else []
        under = (math.sqrt(density @ each**2) for density, each in zip(look.density, profiles, strict=False))
        return max([0.0, *under, *(_LEVEL * each.max() for each in profiles)])

    def patience(self, look: Look) -> float:
        """Unlimited while the field is on ground that is about as steep as any."""
        here, times = self.steepness(look), [math.inf]
        for axis in range(look.grid.dimension if self._probes else 0):
            profile = self._profile(look, axis)
            # The walls of a trap rise up to the edge, and are no obstacle to come upon.
            if profile.max() > 2 * max(here, profile[[0, -1]].max()):
                times.append(time_to_meet(self._subject, look, axis, profile))
        return min(times)

    def _profile(self, look: Look, axis: int) -> np.ndarray:
        across, grid = look.point[:axis] + look.point[axis + 1 :], look.grid
        if axis not in self._profiles or self._profiles[axis][0] != across:
            profile, places = (
                np.zeros(grid.points[axis]),
                [*look.place[:axis], grid.coordinates(axis), *look.place[axis + 1 :]],
            )
            for probe, role in self._probes:
                try:
                    values = probe.on(look.time, places).ravel()
                except UnavailableError:
                    values = (
                        look.samples[probe.function][axis] if probe.function in look.samples else 0 * profile
                    )
                profile += np.abs(np.gradient(values, grid.spacing[axis]))
                # Only V commutes with the free flow where it is constant, and only for the splittings.
                if role is not Role.SCALAR or not self._subject.method.can_absorb:
                    profile += np.abs(values)
            self._profiles[axis] = across, profile
        return self._profiles[axis][1]
