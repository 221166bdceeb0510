"""Waves too short for the grid, or for its differences."""

import math
from collections.abc import Iterator

import numpy as np

from ...findings import Finding, Topic
from ...grid import mode_numbers
from ...operators.stencil import difference_symbol
from .base import AIM, LIMIT, Guard, Ledger, Subject, enough_points, error_of, percent
from .looks import Look

# The watched modes, as a share of all. What lies beyond the grid is taken to be a few times what they hold.
_HIGHEST = 0.05
_MOST_IN_HIGHEST = 5e-5
# Below this, an axis counts as well resolved at the start.
_CLEAN = 1e-12


class HighModes(Guard):
    def __init__(self, subject: Subject, ledger: Ledger) -> None:
        super().__init__(subject, ledger)
        numbers = [np.abs(mode_numbers(count)) for count in self.grid.points]
        self._highest = [each >= (1 - _HIGHEST) * each.max() for each in numbers]

    def begin(self, look: Look) -> Iterator[Finding]:
        for axis, modes in enumerate(self._highest):
            self.ledger.facts.setdefault(f"first high modes {axis}", float(look.spectrum[axis][modes].sum()))
        # The first spectrum of a 2D or 3D field is that of a few lines, and the next follows at once.
        return self.see(look) if self.grid.dimension == 1 else iter(())

    def see(self, look: Look) -> Iterator[Finding]:
        said = self.ledger.said
        for axis, name in enumerate(self.grid.axis_names):
            share = float(look.spectrum[axis][self._highest[axis]].sum()) * self.ledger.remaining
            # A jump or a hard absorber makes short waves too, and is the truer cause.
            is_explained = f"box: jump along {name}" in said or any(
                key.startswith("grid: eq") for key in said
            )
            is_explained |= self.subject.absorbs(axis) and f"box: {name}" in said
            if share > _MOST_IN_HIGHEST and not is_explained:
                yield Finding(
                    f"At t = {look.time:.3g}, {percent(share)} of the mass is in the highest modes along "
                    f"{name}, at the wavenumber {math.pi / self.grid.spacing[axis]:.3g}: the grid is too "
                    f"coarse. Raise grid.points.{self._other_remedy(axis, look)}",
                    Topic.GRID,
                    f"grid: {name}",
                )

    def _other_remedy(self, axis: int, look: Look) -> str:
        subject = self.subject
        if not subject.method.is_spectral or self.ledger.facts[f"first high modes {axis}"] > _CLEAN:
            return ""
        if subject.options.filter and subject.options.absorber:
            return ""
        method = "" if subject.method.can_absorb else ", with a splitting method"
        return (
            " They have grown from a well-resolved start. If a finer grid does not help, as in long runs of "
            f"solitary waves, add a [filter] and an [absorber]{method}."
        )


class Dispersion(Guard):
    """Central differences give each mode a wrong frequency."""

    def __init__(self, subject: Subject, ledger: Ledger) -> None:
        super().__init__(subject, ledger)
        equation, axes = subject.equation, range(0 if subject.method.is_spectral else self.grid.dimension)
        self._shifts = []
        for axis in axes:
            k, symbol = self.grid.wavenumbers(axis), difference_symbol(self.grid, axis)
            energies = sum(np.hypot(equation.rest_mass, equation.epsilon * each) for each in (k, symbol))
            self._shifts.append((k**2 - symbol**2) / (energies + 1e-300))

    def begin(self, look: Look) -> Iterator[Finding]:
        return self.see(look)

    def see(self, look: Look) -> Iterator[Finding]:
        end = self.subject.end
        for axis, shifts in enumerate(self._shifts):
            # No mode can be more than wholly wrong.
            rate = math.sqrt(look.spectrum[axis] @ np.minimum(shifts, 2 / end) ** 2)
            error = self.ledger.integrate(f"dispersion along {axis}", rate, look.time)
            # Waves that are there now will mostly stay, so a large error can be foreseen.
            foreseen = error + rate * (end - look.time)
            if error > LIMIT or foreseen > 5 * LIMIT:
                name, wavenumber = self.grid.axis_names[axis], look.wavenumber(axis)
                count = self.grid.points[axis] * math.sqrt(self._small_step_error(axis, look) / AIM)
                yield Finding(
                    f"The grid is too coarse for finite differences along {name}: waves of wavenumber "
                    f"{wavenumber:.3g} move with {math.cos(wavenumber * self.grid.spacing[axis]):.3g} of "
                    f"their speed, which makes {error_of(foreseen)} by t = {end:g}. Raise grid.points along "
                    f"{name} to {enough_points(max(count, 3 * self.grid.points[axis]))}, or use a spectral "
                    "method such as tsfp.",
                    Topic.GRID,
                    f"grid: {name}",
                )

    def _small_step_error(self, axis: int, look: Look) -> float:
        """By the leading term in h, which is what a finer grid will follow."""
        k, h = np.abs(self.grid.wavenumbers(axis)), self.grid.spacing[axis]
        spectrum = look.spectrum[axis] * (look.spectrum[axis] > 1e-4 * look.spectrum[axis].max())
        return self.subject.end * h**2 / 6 * math.sqrt(spectrum @ (k**3 * self.subject.speeds(k)) ** 2)
