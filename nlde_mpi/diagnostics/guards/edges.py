"""What the periodic box gets wrong: waves that wrap round, and potentials that jump where its ends join."""

import math
from collections.abc import Iterator

import numpy as np

from ...findings import Finding, Topic
from ...physics.states import FieldFile, Noise, PlaneWave, Spinor
from ...physics.terms import Role
from .base import LIMIT, Guard, Ledger, Subject, grown_to, percent
from .looks import GOLDEN, Look
from .quadrature import Probe, UnavailableError

# The watched part at each end of an axis, and the share of the mass that may lie in both.
_EDGE = 1 / 80
_MOST_AT_EDGE = 1e-4
_NEAR_EDGE = 0.2
# A file with this part of its mean density at the edge fills the axis on purpose.
_FILLING = 0.1


def is_periodic(ledger: Ledger, axis: int) -> bool:
    return bool(ledger.facts[f"fills {axis}"])


class Edges(Guard):
    """Each axis by itself."""

    def __init__(self, subject: Subject, ledger: Ledger) -> None:
        super().__init__(subject, ledger)
        self._edges = [np.minimum(np.arange(n), n - np.arange(n)) <= _EDGE * n for n in self.grid.points]
        self._open: list[int] = []

    def begin(self, look: Look) -> Iterator[Finding]:
        subject, facts = self.subject, self.ledger.facts
        has_noise = any(isinstance(leaf, Noise) for leaf in subject.initial.leaves)
        for axis, (name, edge) in enumerate(zip(self.grid.axis_names, self._edges, strict=True)):
            share = float(look.density[axis][edge].sum())
            if f"fills {axis}" not in facts:
                facts[f"fills {axis}"] = float(self._fills(axis, look) or self._repeats(axis, look))
                facts[f"noise at the edge {axis}"] = share * has_noise
            if name in subject.periodic_axes:
                facts[f"fills {axis}"] = 1.0
            if not is_periodic(self.ledger, axis) and not subject.absorbs(axis):
                self._open.append(axis)
        yield from self.see(look)
        yield from self._free_flight(look)

    def _fills(self, axis: int, look: Look) -> bool:
        """Whether the first density reaches the edge as a background, and not as a tail that the box cuts."""
        density, edge = look.density[axis], self._edges[axis]
        at_edge, inside = density[edge].mean(), round(_NEAR_EDGE * len(density))
        if any(isinstance(leaf, Noise | FieldFile) for leaf in self.subject.initial.leaves):
            return bool(at_edge > _FILLING * density.mean())
        return bool(at_edge * edge.sum() > _MOST_AT_EDGE and 2 * at_edge > density[[inside, -inside]].max())

    def _repeats(self, axis: int, look: Look) -> bool:
        """Whether the initial state is a plane wave or a formula with the box's period."""
        x = self.grid.box[axis][0] + self.grid.lengths[axis] * (np.arange(17) * GOLDEN % 1)
        for leaf in self.subject.initial.leaves:
            if isinstance(leaf, PlaneWave):
                return True
            if isinstance(leaf, Spinor):
                places = [
                    *look.place[:axis],
                    np.concatenate([x, x + self.grid.lengths[axis]]),
                    *look.place[axis + 1 :],
                ]
                try:
                    values = np.array([Probe(each, self.grid).on(0, places).ravel() for each in leaf.psi])
                except UnavailableError:
                    continue
                if np.linalg.norm(values[:, :17] - values[:, 17:]) < 1e-6 * np.linalg.norm(values):
                    return True
        return False

    def see(self, look: Look) -> Iterator[Finding]:
        for axis in self._open:
            share = float(look.density[axis][self._edges[axis]].sum()) * self.ledger.remaining
            if share > _MOST_AT_EDGE + 3 * self.ledger.facts[f"noise at the edge {axis}"]:
                yield from self._finding(
                    axis, look.time, f"At t = {look.time:.3g}, {percent(share)} of the mass is at the edge"
                )

    def patience(self, look: Look) -> float:
        """Until a packet could have crossed the edge."""
        times = [math.inf]
        for axis in self._open:
            first, low, high, last = look.quantiles(axis, [1e-3, 0.4, 0.6, 1 - 1e-3])
            cells = min(first, self.grid.points[axis] - last) + 4 * (high - low) + 4
            times.append(cells * self.grid.spacing[axis] / self.subject.speeds(1.5 * look.wavenumber(axis)))
        return float(min(times))

    def _free_flight(self, look: Look) -> Iterator[Finding]:
        """Without forces any step is exact, and one may carry a packet right round the box."""
        equation, duration = self.subject.equation, self.subject.end - look.time
        if any(term.role is not Role.SCALAR for term in equation.terms) or self.subject.functions:
            return
        for axis in self._open:
            line, k, (start, end) = look.lines[axis], self.grid.wavenumbers(axis), self.grid.box[axis]
            energies = np.hypot(equation.rest_mass, equation.epsilon * k) + 1e-300
            others = sum(look.wavenumber(other) ** 2 for other in range(self.grid.dimension) if other != axis)
            speeds = np.abs(k) / np.sqrt(energies**2 + equation.epsilon**2 * others)
            # So far that it passes the edge from anywhere.
            share = float(look.spectrum[axis] @ (speeds * duration > end - start))
            if share > 0.01 and line.any():
                yield from self._finding(
                    axis,
                    self.subject.end,
                    f"By t = {self.subject.end:g}, {percent(share)} of the mass passes the edge",
                )

    def _finding(self, axis: int, time: float, finding: str) -> Iterator[Finding]:
        name = self.grid.axis_names[axis]
        # Waves that a coarse grid has scattered reach the edge of any box.
        is_scattered = time > 0 and any(key.startswith("grid") for key in self.ledger.said)
        if is_scattered or f"box: jump along {name}" in self.ledger.said:
            return
        absorber = ", or add an [absorber]" * self.subject.method.can_absorb
        yield Finding(
            f"{finding} along {name}: the box is too small, and waves come back in at the other side. "
            "Enlarge "
            f'grid.box{absorber}. If they are meant to, set output.periodic_axes = "{name}".',
            Topic.BOX,
            f"box: {name}",
        )


class Seams(Guard):
    """Along an axis that the field fills, each potential must be periodic."""

    def __init__(self, subject: Subject, ledger: Ledger) -> None:
        super().__init__(subject, ledger)
        self._probes = [(Probe(function, self.grid), role) for function, role in subject.functions]

    def begin(self, look: Look) -> Iterator[Finding]:
        return self.see(look)

    def see(self, look: Look) -> Iterator[Finding]:
        subject, grid = self.subject, self.grid
        for axis, name in enumerate(grid.axis_names):
            if not is_periodic(self.ledger, axis) or subject.absorbs(axis):
                continue
            density = float(look.density[axis][[-1, 0, 1]].mean()) / grid.spacing[axis]
            for probe, role in (each for each in self._probes if each[0].depends_on(name)):
                jump = self._jump(probe, axis, look)
                key = f"seam of {probe.function.name} along {name}"
                # Mass that meets the jump: by its own motion, or as the disturbance spreads.
                speed = max(
                    subject.speeds(look.wavenumber(axis)), subject.speeds(1 / math.sqrt(subject.end)) / 2
                )
                met = min(1.0, self.ledger.integrate(f"{key}: mass", 2 * speed * density, look.time))
                turned = self.ledger.integrate(
                    key, jump * subject.weight(role, look, jump) * (density > 0), look.time
                )
                if (error := min(turned / 2, 1) * math.sqrt(met)) > LIMIT:
                    field = ' For a uniform electric field E, use A = "-E * t / epsilon", which is.'
                    yield Finding(
                        f"{probe.function.name} jumps by {jump:.3g} at the edge along {name}, where the "
                        f"field does not vanish. {grown_to(error, look.time)}. It must be periodic in "
                        f"grid.box.{field * (role is Role.SCALAR)}",
                        Topic.BOX,
                        f"box: jump along {name}",
                    )

    def _jump(self, probe: Probe, axis: int, look: Look) -> float:
        (start, end), h = self.grid.box[axis], self.grid.spacing[axis]
        try:
            # The second pair, a little inside, finds no jump in a wall that was put at the edge on purpose.
            ends = [start, end, start + 1e-7 * h, end - 1e-7 * h]
            values = probe.on(look.time, [*look.place[:axis], ends, *look.place[axis + 1 :]]).ravel()
            return float(min(abs(values[1] - values[0]), abs(values[3] - values[2])))
        except UnavailableError:
            line = look.samples[probe.function][axis] if probe.function in look.samples else np.zeros(1)
            slope = np.abs(np.diff(line)).max(initial=0)
            return float(abs(line[-1] - line[0])) * (abs(line[-1] - line[0]) > 2 * slope)
