"""Waves too short for the grid, or for its differences."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...findings import Cause, Source, Topic
from ...operators.stencil import difference_symbol
from ..measures import in_high_modes
from .absorber import LEAK
from .aliasing import THIN_POTENTIAL
from .base import AIM, LIMIT, Estimate, Explanation, Guard, error_of, percent, share_beyond
from .edges import JUMP
from .initial_state import CUT_STATE
from .sampling import FieldSample

HIGH_MODES = Cause(Topic.GRID, "waves near the highest mode")
DIFFERENCES = Cause(Topic.GRID, "finite differences")
# With a smaller share than this in the high modes, an axis starts well resolved.
_CLEAN = 1e-12
# Waves that are there now will mostly stay, so an error is foreseen once it will be this large.
_CERTAIN = 5 * LIMIT
# Modes with less than this part of the strongest one's mass are the coarse grid's own making.
_SPURIOUS = 1e-4


class HighModes(Guard):
    """Watches the share of the mass in the high modes, as the column `high_mode_share` defines it."""

    def may_follow_from(self, other: Cause) -> bool:
        """A jump or a hard absorber makes short waves too."""
        return other in (JUMP, CUT_STATE, THIN_POTENTIAL, LEAK)

    def begin(self, sample: FieldSample) -> Iterator[Estimate]:
        for axis, spectrum in enumerate(sample.spectrum):
            self.ledger.facts.setdefault(
                f"first high modes {axis}", spectrum @ in_high_modes(self.grid, axis)
            )
        # The first spectrum of a 2D or 3D field is that of a few lines, and the next follows at once.
        return self.see(sample) if self.grid.dimension == 1 else iter(())

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        for axis, name in enumerate(self.grid.axis_names):
            band, k = in_high_modes(self.grid, axis), np.abs(self.grid.wavenumbers(axis))
            beyond = share_beyond(sample.spectrum[axis] * self.ledger.remaining, band, k.max() - k)
            # What belongs beyond the grid is missing there, and wrongly present inside.
            yield Estimate(
                Source(HIGH_MODES, name), math.sqrt(2 * beyond), partial(self._explain, axis, sample)
            )

    def _explain(self, axis: int, sample: FieldSample) -> Explanation:
        method, options, h = self.subject.method, self.subject.options, self.grid.spacing[axis]
        has_grown = method.is_spectral and self.ledger.facts[f"first high modes {axis}"] < _CLEAN
        hint = (
            "They have grown from a well-resolved start. If a finer grid does not help, as in long runs of "
            "solitary waves, add a [filter] and an [absorber]"
        ) + ("." if method.can_absorb else ", with a splitting method.")
        return Explanation(
            f"At t = {sample.time:.3g}, {percent(sample.spectrum[axis] @ in_high_modes(self.grid, axis))} of "
            f"the mass is in the highest modes along {self.grid.axis_names[axis]}, near the wavenumber "
            f"{math.pi / h:.3g}: the grid is too coarse.",
            hint * (has_grown and not (options.filter and options.absorber)),
            spacing=h / 2,
        )


class Dispersion(Guard):
    """Central differences give each mode a wrong frequency."""

    def see(self, sample: FieldSample) -> Iterator[Estimate]:
        equation, end = self.subject.equation, self.subject.end
        for axis, name in enumerate("" if self.subject.method.is_spectral else self.grid.axis_names):
            k, symbol = self.grid.wavenumbers(axis), difference_symbol(self.grid, axis)
            energies = sum(np.hypot(equation.rest_mass, equation.epsilon * each) for each in (k, symbol))
            # No mode can be more than wholly wrong.
            shifts = np.minimum((k**2 - symbol**2) / (energies + 1e-300), 2 / end)
            rate = math.sqrt(sample.spectrum[axis] @ shifts**2)
            error = self.ledger.integrate(f"dispersion along {axis}", rate, sample.time)
            foreseen = error + rate * (end - sample.time)
            explain = partial(self._explain, axis, sample, foreseen)
            yield Estimate(Source(DIFFERENCES, name), foreseen if foreseen > _CERTAIN else error, explain)

    def _explain(self, axis: int, sample: FieldSample, error: float) -> Explanation:
        k, h, end = np.abs(self.grid.wavenumbers(axis)), self.grid.spacing[axis], self.subject.end
        spectrum = sample.spectrum[axis] * (sample.spectrum[axis] > _SPURIOUS * sample.spectrum[axis].max())
        usual = sample.wavenumbers[axis]
        # The leading term in h is what a finer grid will follow.
        per_square = end / 6 * math.sqrt(spectrum @ (k**3 * self.subject.speeds(k)) ** 2)
        return Explanation(
            f"The grid is too coarse for finite differences along {self.grid.axis_names[axis]}: waves of "
            f"wavenumber {usual:.3g} move with {math.cos(usual * h):.3g} of their speed, which makes "
            f"{error_of(error)} by t = {end:g}.",
            "A spectral method such as tsfp needs far fewer points.",
            spacing=min(h / 3, math.sqrt(AIM / per_square)),
        )
