"""What the periodic box gets wrong: waves that wrap round, and potentials that jump where its ends join."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from ...findings import Cause, Source, Topic
from ...grid import mode_numbers
from ...physics.states import Noise
from ..measures import at_edge
from .base import AIM, Estimate, Explanation, Guard, grown_to, percent, share_beyond
from .differences import DIFFERENCES
from .quadrature import Probe, UnavailableError
from .sampling import FieldSample

WRAPPING = Cause(Topic.BOX, "waves that wrap round")
JUMP = Cause(Topic.BOX, "a jump at the edge")
# Noise moves about, so the edge may hold this many times its first share of it.
_NOISE_SWING = 3
# A packet's front, and its fastest waves, have about these multiples of its root-mean-square wavenumber.
_FRONT, _FASTEST = 1.5, 3
# The quantiles of the density that mark a packet's ends and its core.
_OUTLINE = [1e-3, 0.4, 0.6, 1 - 1e-3]
# In cells: so far inside the box, a wall that was put at the edge on purpose shows no jump.
_JUST_INSIDE = 1e-7


class Wrapping(Guard):
    """Watches the share of the mass at the edge of each open axis, as the column `edge_share` defines it."""

    @cached_property
    def _isolated(self) -> list[str]:
        """The tables of the fields that know no periodic axis."""
        return [each.section for each in self.subject.equation.couplings if each.is_isolated]

    @cached_property
    def _open(self) -> list[int]:
        axes = range(self.grid.dimension)
        return [
            axis
            for axis in axes
            if (self._isolated or not self.ledger.is_periodic(axis)) and not self.subject.absorbs(axis)
        ]

    def may_follow_from(self, other: Cause) -> bool:
        """Waves that a coarse grid has scattered reach the edge of any box."""
        return other.topic is Topic.GRID and other != DIFFERENCES

    def begin(self, sample: FieldSample) -> Iterator[Estimate]:
        yield from self.see(sample)
        # Without forces a step may be exact however long, and carry a packet past the edge unseen.
        for axis in self._open * (self.subject.equation.is_linear and not self.subject.functions):
            speeds = self.operator.medium(axis, sample).speeds(self.operator.wavenumbers(axis, sample))
            low, high = sample.quantiles(axis, _OUTLINE[1:3])
            farthest = max(high, self.grid.points[axis] - low) * self.grid.spacing[axis]
            share = float(sample.spectrum[axis] @ (speeds * (self.subject.end - sample.time) > farthest))
            words = f"By t = {self.subject.end:g}, {percent(share)} of the mass passes"
            yield self._estimate(axis, sample, share, words)

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        has_noise = any(isinstance(leaf, Noise) for leaf in self.subject.initial.leaves)
        for axis in self._open:
            density, band = sample.density[axis] * self.ledger.remaining, at_edge(self.grid, axis)
            beyond = share_beyond(density, band, np.abs(mode_numbers(len(band))))
            noise = self.ledger.facts.setdefault(f"noise at the edge {axis}", beyond * has_noise)
            words = f"At t = {sample.time:.3g}, {percent(sample.density[axis] @ band)} of the mass is at"
            yield self._estimate(axis, sample, max(0, beyond - _NOISE_SWING * noise), words)

    def patience(self, sample: FieldSample) -> float:
        """Until a packet could have crossed the edge."""
        times = [math.inf]
        for axis in self._open:
            first, low, high, last = sample.quantiles(axis, _OUTLINE)
            cells = min(first, self.grid.points[axis] - last) + 4 * (high - low + 1)
            times.append(cells * self.grid.spacing[axis] / self.operator.speed(axis, sample, _FRONT))
        return min(times)

    def _estimate(self, axis: int, sample: FieldSample, wrapped: float, words: str) -> Estimate:
        facts, clear = self.ledger.facts, f"edge {axis} clear until"
        if wrapped > AIM**2:
            facts[f"edge {axis} reached"] = 1.0
        elif f"edge {axis} reached" not in facts:
            facts[clear] = sample.time
        explain = partial(self._explain, axis, sample, words)
        return Estimate(Source(WRAPPING, self.grid.axis_names[axis]), math.sqrt(wrapped), explain)

    def _explain(self, axis: int, sample: FieldSample, words: str) -> Explanation:
        name, (start, end) = self.grid.axis_names[axis], self.grid.box[axis]
        tables = " and ".join(f"[{each}]" for each in self._isolated)
        isolated = f" The isolated field of {tables} is right only while the mass keeps away from there."
        if self.ledger.is_periodic(axis):
            settings = {f"{each}.boundary": "periodic" for each in self._isolated}
            return Explanation(
                f"{words} the edge along {name}, which is periodic.{isolated}", settings=settings
            )
        clear = self.ledger.facts.get(f"edge {axis} clear until")
        # A state that was at the edge from the start may reach far beyond it.
        room = (end - start) / (2 if clear is None else 8)
        room += self.operator.speed(axis, sample, _FASTEST) * (self.subject.end - (clear or 0.0))
        return Explanation(
            f"{words} the edge along {name}: the box is too small, and waves come back in at the other side."
            + isolated * bool(tables),
            "An [absorber] needs less room. " * self.subject.method.can_absorb
            + f'If waves are meant to go round, set output.periodic_axes = "{name}" instead.',
            span=(math.floor(start - room), math.ceil(end + room)),
        )


class Seams(Guard):
    """Along an axis that the field fills, each potential must be periodic."""

    @cached_property
    def _probes(self) -> list[Probe]:
        return [Probe(function, self.grid) for function in self.subject.functions]

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        subject, grid, time = self.subject, self.grid, sample.time
        for axis, name in enumerate(grid.axis_names):
            if not self.ledger.is_periodic(axis) or subject.absorbs(axis):
                continue
            density = float(sample.density[axis][[-1, 0, 1]].mean()) / grid.spacing[axis]
            # Mass meets the jump by its own motion, or as the disturbance spreads.
            spreading = self.operator.medium(axis, sample).speeds(subject.end**-0.5) / 2
            speed = max(self.operator.speed(axis, sample), spreading)
            for probe in (each for each in self._probes if each.depends_on(name)):
                jump, fact = self._jump(probe, axis, sample), f"seam of {probe.function.name} along {name}"
                met = min(1.0, self.ledger.integrate(f"{fact}: mass", 2 * speed * density, time))
                turned = self.ledger.integrate(
                    fact, jump and jump * self.operator.weight(probe.function, sample, jump), time
                )
                source, error = Source(JUMP, name, probe.function.name), min(turned / 2, 1) * math.sqrt(met)
                yield Estimate(
                    source, error, partial(self._explain, source, probe, sample, jump, grown_to(error, time))
                )

    def _explain(
        self, source: Source, probe: Probe, sample: FieldSample, jump: float, effect: str
    ) -> Explanation:
        is_electric = bool(self.operator.response(probe.function, sample).as_potential)
        field = ' For a uniform electric field E, use A = "-E * t / epsilon", which is.'
        return Explanation(
            f"{source.term} jumps by {jump:.3g} at the edge along {source.axis}, where the field does not "
            f"vanish. {effect}.",
            "It must be periodic in grid.box." + field * is_electric,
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
