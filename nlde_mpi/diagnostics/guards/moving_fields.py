"""Fields with a speed, which have waves of their own for the grid and the box to hold."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...findings import Cause, Source, Topic
from ...grid import mode_numbers
from ...physics.equation import Coupling
from ..measures import at_edge, in_high_modes
from .base import LIMIT, Estimate, Explanation, Guard, percent, share_beyond
from .modes import finer_spacing
from .sampling import FieldSample, shares, squares

SHORT_WAVES = Cause(Topic.GRID, "a field's waves near the highest mode")
RADIATION = Cause(Topic.BOX, "a field's waves that wrap round")
# The quantiles of the density between which the spinor sends out waves.
_OUTLINE = [1e-3, 1 - 1e-3]


class MovingFields(Guard):
    """Errors are relative to the field's own norm. Only its rate of change counts at the edge, where the
    tail of a static field belongs.
    """

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        for coupling in sample.fields:
            for axis in range(self.grid.dimension):
                yield self._in_high_modes(coupling, axis, sample)
                if not self.ledger.is_periodic(axis) and self._may_have_arrived(coupling, axis, sample):
                    yield self._at_edge(coupling, axis, sample)

    def patience(self, sample: FieldSample) -> float:
        """Until a wave could have crossed the band at the edge twice, if none has been seen there."""
        axes = [axis for axis in range(self.grid.dimension) if not self.ledger.is_periodic(axis)]
        times = (self.grid.lengths[axis] / 5 / (each.speed or 1) for each in sample.fields for axis in axes)
        is_seen = any(each.cause == RADIATION and error > LIMIT for each, error in self.ledger.errors.items())
        return math.inf if is_seen else min(times, default=math.inf)

    def _in_high_modes(self, coupling: Coupling, axis: int, sample: FieldSample) -> Estimate:
        name, k = self.grid.axis_names[axis], np.abs(self.grid.wavenumbers(axis))
        modes, band = np.fft.fft(sample.fields[coupling].lines[axis].real), in_high_modes(self.grid, axis)
        # On a line that misses the field, what is left is mostly noise.
        whole = max(
            squares(modes).sum(), len(k) * sample.fields[coupling].squares / (self.grid.size / len(k))
        )
        spectrum = squares(modes) / (whole or 1)
        error = math.sqrt(share_beyond(spectrum, band, k.max() - k))
        explanation = Explanation(
            f"At t = {sample.time:.3g}, {percent(spectrum @ band)} of the field of [{coupling.section}] "
            f"is in the highest modes along {name}: the grid is too coarse for it.",
            spacing=finer_spacing(self.grid.spacing[axis], error),
        )
        return Estimate(Source(SHORT_WAVES, name, coupling.section), error, lambda: explanation)

    def _may_have_arrived(self, coupling: Coupling, axis: int, sample: FieldSample) -> bool:
        first, last = sample.quantiles(axis, _OUTLINE)
        way = min(first, self.grid.points[axis] - last) * self.grid.spacing[axis]
        return bool(coupling.initial or coupling.initial_rate) or sample.time * (coupling.speed or 0) > way

    def _at_edge(self, coupling: Coupling, axis: int, sample: FieldSample) -> Estimate:
        grid, field, speed = self.grid, sample.fields[coupling], coupling.speed or 1
        # A wave's rate over its speed is its amplitude times this wavenumber.
        spectrum = shares(squares(np.fft.fft(field.lines[axis].imag)))
        usual = max(spectrum @ grid.wavenumbers(axis) ** 2, (math.tau / grid.lengths[axis]) ** 2)
        waves = field.motion[axis] / (usual + coupling.screening**2)
        band = at_edge(grid, axis)
        wrapped = share_beyond(waves, band, np.abs(mode_numbers(len(band)))) / (
            field.squares + waves.sum() or 1
        )
        if absorber := self.subject.options.absorber:
            # They have one of the two layers still before them.
            wrapped *= math.exp(
                -absorber.rates_at_speed(grid, axis, speed).sum() * grid.spacing[axis] / speed
            )
        source = Source(RADIATION, grid.axis_names[axis], coupling.section)
        return Estimate(
            source, math.sqrt(wrapped), partial(self._explain_wrapping, coupling, axis, sample.time)
        )

    def _explain_wrapping(self, coupling: Coupling, axis: int, time: float) -> Explanation:
        name, (start, end), speed = self.grid.axis_names[axis], self.grid.box[axis], coupling.speed or 1
        fault = f"By t = {time:.3g} the waves of [{coupling.section}] pass the edge along {name}"
        if self.subject.absorbs(axis):
            hint = "Raise absorber.width, and leave absorber.strength to its default."
            return Explanation(f"{fault}: the absorber lets them through.", hint)
        room = max(speed * self.subject.end, (end - start) / 2)
        return Explanation(
            f"{fault}, and come back in at the other side: the box is too small.",
            "An [absorber] needs less room. "
            f'If waves are meant to go round, set output.periodic_axes = "{name}" instead.',
            span=(math.floor(start - room), math.ceil(end + room)),
        )
