"""The spectrum of a recorded series."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import validation as check
from ...errors import InputError
from ...findings import Finding
from ...plots.spectra import draw_spectrum
from .distribution import of_frame
from .drives import drive_rates
from .peaks import Peak, Transform
from .sampling import Samples, aliasing, energy_range, evenly_sampled, mean_energy
from .sources import opened, whole_frames

# A series that varies by less than this share of its size is constant.
_ROUND_OFF = 1e-12
# A spectrum that has this share of its height in the outer tenth of its frequencies goes on beyond them.
_AT_THE_LIMIT = 0.02
_PEAKS_SHOWN = 12


@dataclass(frozen=True, repr=False)
class Spectrum:
    """The series `name` as a sum of terms weight·exp(−i·frequency·t), or of such cosines if it is real.

    frequency, power: the windowed spectrum. At the peak of a line, the power is the square of its weight.
    peaks: the columns `frequency`, `weight` and `decay_rate`, the heaviest first. The rate is NaN for a
        maximum of the power that is no sharp line: a band, or lines that this run is too short to part.
    resolution: 2π over the length of the series.
    warnings: about the sampling.
    """

    name: str
    frequency: np.ndarray
    power: np.ndarray
    peaks: dict[str, np.ndarray]
    resolution: float
    warnings: tuple[Finding, ...]

    def plot(self, ax: Any = None, **look: Any) -> Any:
        """Draw into matplotlib axes, and return them."""
        return draw_spectrum(ax, self.name, self.frequency, self.power, self.peaks, **look)

    def __repr__(self) -> str:
        rows = list(zip(*self.peaks.values(), strict=True))
        count = f"{len(rows)} peak{'s' * (len(rows) != 1)}"
        lines = [f"The spectrum of {self.name} has {count}; 2π/T = {self.resolution:.3g}"]
        lines += [f"{'frequency':>18} {'weight':>12}  decay rate"] * bool(rows)
        for frequency, weight, decay in rows[:_PEAKS_SHOWN]:
            kind = "no sharp line" if math.isnan(decay) else f"{decay:.2g}"
            lines.append(f"{frequency:18.10g} {weight:12.6g}  {kind}")
        return "\n".join(lines)


def spectrum(source: Any, of: str, start: float | None = None, end: float | None = None) -> Spectrum:
    """The spectrum of a series, with its peaks located far more finely than 2π/T.

    source: a run's folder, an opened run or a result.
    of: a column of the diagnostics, or NAME for the complex series of NAME_real and NAME_imag.
    start, end: use only the rows between these times.
    """
    source = opened(source)
    rows = getattr(source, "diagnostics", None)
    if not rows or "residual" in rows or "time" not in rows:
        raise InputError("A spectrum needs the diagnostics of a run in time, and there are none here.")
    times, values = _series(rows, of, start, end)
    centre = _centre(rows, times) if np.iscomplexobj(values) and _is_overlap(of) else 0.0
    samples = evenly_sampled(times, values * np.exp(1j * centre * times) if centre else values)
    transform = Transform(samples.values)
    noise = max(samples.error, _ROUND_OFF * np.abs(values).max())
    peaks = np.array(transform.peaks(noise)).reshape(-1, len(Peak._fields)).T
    kept = transform.frequencies >= 0 if transform.is_real else slice(None)
    sides = 2 if transform.is_real else 1
    return Spectrum(
        of,
        centre + transform.frequencies[kept] / samples.interval,
        (sides * transform.heights[kept]) ** 2,
        {
            "frequency": centre + peaks[0] / samples.interval,
            "weight": sides * peaks[1],
            "decay_rate": peaks[2] / samples.interval,
        },
        2 * samples.limit / (len(samples.values) - 1),
        (*samples.warnings, *_doubts(source, of, samples, centre, transform, noise)),
    )


def _is_overlap(name: str) -> bool:
    """Its frequencies are energies. Those of all other series are differences of energies."""
    return name.startswith("overlap_")


def _series(
    rows: Mapping[str, np.ndarray], name: str, start: float | None, end: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """The times at which it was recorded, and its values."""
    pairs = [each[:-5] for each in rows if each.endswith("_real") and f"{each[:-5]}_imag" in rows]
    if name not in rows and name not in pairs:
        hint = f"Did you mean 'overlap_{name}'?" * (f"overlap_{name}" in pairs)
        known = [*pairs, *(each for each in rows if each not in ("time", "step"))]
        raise InputError(
            f"The run has no series {check.show(name)}. {hint or check.suggestion(str(name), known)}"
        )
    values = rows[name] if name in rows else rows[f"{name}_real"] + 1j * rows[f"{name}_imag"]
    times, kept = rows["time"], np.isfinite(values)
    slack = 1e-12 * times[-1]
    if start is not None:
        kept &= times >= check.real("The start", start) - slack
    if end is not None:
        kept &= times <= check.real("The end", end) + slack
    return times[kept], values[kept] * 1.0


def _centre(rows: Mapping[str, np.ndarray], times: np.ndarray) -> float:
    """Samples tell frequencies apart within any band of 2π/Δt, so it may lie round a large rest energy."""
    energy = mean_energy(rows)[0]
    return energy if abs(energy) * np.diff(times).max(initial=0) > np.pi / 2 else 0.0


def _doubts(
    source: Any, name: str, samples: Samples, centre: float, transform: Transform, noise: float
) -> Iterator[Finding]:
    if transform.heights.max() <= noise:
        yield Finding(f"{name} does not oscillate, beyond round-off or a steady drift.")
        return
    if transform.is_transient:
        yield Finding(f"{name} dies out early, so only the falling half of the window was applied.")
    if abs(centre) > samples.limit:
        yield Finding(
            f"The sampling aliases: rows {samples.interval:.4g} apart cannot follow the mean energy "
            f"{centre:.8g}. Each peak was placed within {samples.limit:.4g} of that. One that lies further "
            f"away is off by a multiple of {2 * samples.limit:.6g}."
        )
    reaches = list(_reaches(source, name, centre))
    outer = transform.heights[np.abs(transform.frequencies) > 0.9 * np.pi]
    if outer.max() > _AT_THE_LIMIT * transform.heights.max() and not transform.is_transient:
        reaches.append((1.01 * samples.limit, "the spectrum is still strong at its end"))
    yield from aliasing(samples, *max(reaches, default=(0.0, "")))


def _reaches(source: Any, name: str, centre: float) -> Iterator[tuple[float, str]]:
    """Aliased samples look like any others, so the problem itself must tell how fast the series can be."""
    yield from drive_rates(source, name)
    try:
        frames = whole_frames(source)
    except InputError:  # A result that is spread over ranks has only its rows to go by.
        return
    shift = mean_energy(source.diagnostics)[1]
    for frame in {frames[0], frames[-1]}:
        low, high = np.add(energy_range(of_frame(frame), with_minority=not _is_overlap(name)), shift)
        cause = f"the field has energies from about {low:.6g} to {high:.6g}"
        if _is_overlap(name):
            yield max(high - centre, centre - low), cause
        else:
            yield high - low, f"{cause}, which beat at up to {high - low:.3g}"
