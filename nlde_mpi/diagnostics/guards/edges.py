"""What the periodic box gets wrong: waves that wrap round, and potentials that jump where its ends join."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from ...findings import Cause, Source, Topic
from ...physics.states import Noise
from ...physics.terms import Role
from ..measures import at_edge
from .base import Estimate, Explanation, Guard, grown_to, percent, share_beyond
from .initial_state import CUT_STATE
from .quadrature import Probe, UnavailableError
from .sampling import FieldSample

WRAPPING = Cause(Topic.BOX, "waves that wrap round")
JUMP = Cause(Topic.BOX, "a jump at the edge")
# Noise moves about, so the edge may hold this many times its first share of it.
_NOISE_SWING = 3
# The front of a packet moves about as a wave with this many times its root-mean-square wavenumber.
_FRONT = 1.5
# The quantiles of the density that mark a packet's ends and its core.
_OUTLINE = [1e-3, 0.4, 0.6, 1 - 1e-3]
# In cells: so far inside the box, a wall that was put at the edge on purpose shows no jump.
_JUST_INSIDE = 1e-7


class Wrapping(Guard):
    """Watches the share of the mass at the edge of each open axis, as the column `edge_share` defines it."""

    @cached_property
    def _open(self) -> list[int]:
        axes = range(self.grid.dimension)
        return [axis for axis in axes if not self.ledger.is_periodic(axis) and not self.subject.absorbs(axis)]

    def may_follow_from(self, other: Cause) -> bool:
        """Waves that a coarse grid or a cut has scattered reach the edge of any box."""
        return other.topic is Topic.GRID or other == CUT_STATE

    def begin(self, sample: FieldSample) -> Iterator[Estimate]:
        yield from self.see(sample)
        # Without forces any step is exact, and one may carry a packet right round the box.
        equation, end = self.subject.equation, self.subject.end
        is_free = all(term.role is Role.SCALAR for term in equation.terms) and not self.subject.functions
        for axis in self._open * is_free:
            k, across = self.grid.wavenumbers(axis), np.delete(sample.wavenumbers, axis)
            whole = np.hypot(k, np.linalg.norm(across)) + 1e-100
            goes_round = (
                self.subject.speeds(whole) * abs(k) / whole * (end - sample.time) > self.grid.lengths[axis]
            )
            share = float(sample.spectrum[axis] @ goes_round)
            yield self._estimate(axis, sample, share, f"By t = {end:g}, {percent(share)} of the mass passes")

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        has_noise = any(isinstance(leaf, Noise) for leaf in self.subject.initial.leaves)
        for axis in self._open:
            density, band = sample.density[axis] * self.ledger.remaining, at_edge(self.grid, axis)
            beyond = share_beyond(density, band, np.abs(np.fft.fftfreq(len(band))))
            noise = self.ledger.facts.setdefault(f"noise at the edge {axis}", beyond * has_noise)
            words = f"At t = {sample.time:.3g}, {percent(sample.density[axis] @ band)} of the mass is at"
            yield self._estimate(axis, sample, max(0, beyond - _NOISE_SWING * noise), words)

    def patience(self, sample: FieldSample) -> float:
        """Until a packet could have crossed the edge."""
        times = [math.inf]
        for axis in self._open:
            first, low, high, last = sample.quantiles(axis, _OUTLINE)
            cells = min(first, self.grid.points[axis] - last) + 4 * (high - low + 1)
            times.append(cells * self.grid.spacing[axis] / self._speed(axis, sample))
        return min(times)

    def _speed(self, axis: int, sample: FieldSample) -> float:
        return float(self.subject.speeds(_FRONT * sample.wavenumbers[axis]))

    def _estimate(self, axis: int, sample: FieldSample, wrapped: float, words: str) -> Estimate:
        name, (start, end) = self.grid.axis_names[axis], self.grid.box[axis]
        room = (end - start) / 4 + self._speed(axis, sample) * (self.subject.end - sample.time)
        explanation = Explanation(
            f"{words} the edge along {name}: the box is too small, and waves come back in at the other side.",
            "An [absorber] needs less room. " * self.subject.method.can_absorb
            + f'If waves are meant to go round, set output.periodic_axes = "{name}" instead.',
            span=(math.floor(start - room), math.ceil(end + room)),
        )
        return Estimate(Source(WRAPPING, name), math.sqrt(wrapped), lambda: explanation)


class Seams(Guard):
    """Along an axis that the field fills, each potential must be periodic."""

    @cached_property
    def _probes(self) -> list[tuple[Probe, Role]]:
        return [(Probe(function, self.grid), role) for function, role in self.subject.functions]

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        subject, grid, time = self.subject, self.grid, sample.time
        for axis, name in enumerate(grid.axis_names):
            if not self.ledger.is_periodic(axis) or subject.absorbs(axis):
                continue
            density = float(sample.density[axis][[-1, 0, 1]].mean()) / grid.spacing[axis]
            # Mass meets the jump by its own motion, or as the disturbance spreads.
            speed = max(subject.speeds(sample.wavenumbers[axis]), subject.speeds(subject.end**-0.5) / 2)
            for probe, role in (each for each in self._probes if each[0].depends_on(name)):
                jump, fact = self._jump(probe, axis, sample), f"seam of {probe.function.name} along {name}"
                met = min(1.0, self.ledger.integrate(f"{fact}: mass", 2 * speed * density, time))
                turned = self.ledger.integrate(fact, jump * subject.weight(role, sample, jump), time)
                source, error = Source(JUMP, name, probe.function.name), min(turned / 2, 1) * math.sqrt(met)
                yield Estimate(
                    source, error, partial(self._explain, source, role, jump, grown_to(error, time))
                )

    def _explain(self, source: Source, role: Role, jump: float, effect: str) -> Explanation:
        field = ' For a uniform electric field E, use A = "-E * t / epsilon", which is.'
        return Explanation(
            f"{source.term} jumps by {jump:.3g} at the edge along {source.axis}, where the field does not "
            f"vanish. {effect}.",
            f"It must be periodic in grid.box.{field * (role is Role.SCALAR)}",
        )

    def _jump(self, probe: Probe, axis: int, sample: FieldSample) -> float:
        (start, end), inside = self.grid.box[axis], _JUST_INSIDE * self.grid.spacing[axis]
        try:
            time = 0.0 if self.subject.are_terms_frozen else sample.time
            values = probe.along(axis, [start, end, start + inside, end - inside], sample.place, time)
            return float(min(abs(values[1] - values[0]), abs(values[3] - values[2])))
        except UnavailableError:
            line = sample.arrays[probe.function][axis] if probe.function in sample.arrays else np.zeros(1)
            jump = float(abs(line[-1] - line[0]))
            return jump * (jump > 2 * np.abs(np.diff(line)).max(initial=0))
