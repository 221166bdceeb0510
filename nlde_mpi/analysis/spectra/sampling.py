"""A recorded series on evenly spaced times, and whether those are close enough for what the field holds."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from ...errors import InputError
from ...findings import Finding
from .distribution import Distribution

_FEWEST_ROWS = 8
# Gaps that differ by a smaller share are equal but for round-off.
_EQUAL_GAPS = 1e-6
# The energies of all but this share of the mass at each end must fit between the limits of the sampling.
_TAIL = 0.01
# The two signs of energy beat with the root of the smaller share, so even this little can show.
_MINORITY = 1e-6
_REMEDY = "Set output.diagnostics_every to a multiple of time.step"


class Samples(NamedTuple):
    """error: how far interpolation may have moved the values."""

    start: float
    interval: float
    values: np.ndarray
    error: float = 0.0
    warnings: tuple[Finding, ...] = ()

    @property
    def limit(self) -> float:
        """Nyquist's frequency."""
        return np.pi / self.interval


def evenly_sampled(times: np.ndarray, values: np.ndarray) -> Samples:
    if len(times) < _FEWEST_ROWS:
        raise InputError(
            f"A spectrum needs at least {_FEWEST_ROWS} rows, and this series has {len(times)}. "
            "Run for longer, or shorten output.diagnostics_every."
        )
    gaps = np.diff(times)
    # A run's end need not be a multiple of the interval.
    for count in (len(times), len(times) - 1):
        if np.ptp(gaps[: count - 1]) < _EQUAL_GAPS * gaps[0]:
            return Samples(times[0], (times[count - 1] - times[0]) / (count - 1), values[:count])
    interval = gaps.max()
    even = times[0] + interval * np.arange(int((times[-1] - times[0]) / interval + _EQUAL_GAPS) + 1)
    if len(even) < _FEWEST_ROWS:
        raise InputError(f"The rows are unevenly spaced, with a gap of {interval:g}. {_REMEDY}.")
    fine, rough = (make_interp_spline(times, values, degree)(even) for degree in (5, 3))
    error = float(np.abs(fine - rough).mean())
    warning = Finding(
        f"The rows are unevenly spaced, from {gaps[:-1].min():.4g} to {interval:.4g} apart, and were "
        f"interpolated to the wider spacing with an error of about {error:.1g}. {_REMEDY}."
    )
    return Samples(times[0], interval, fine, error, (warning,))


def mean_energy(rows: Mapping[str, np.ndarray]) -> tuple[float, float]:
    """Per unit mass at the start: the energy, and the share of it from the terms beside the free operator."""
    energy, mass = rows["energy"][0], rows["mass"][0] or 1.0
    return energy / mass, (energy - rows["energy_kinetic"][0] - rows["energy_rest"][0]) / mass


def energy_range(found: Distribution, with_minority: bool) -> tuple[float, float]:
    """The free energies of all but the tails. With the minority, those of each sign's own."""
    signs = [(-1, found["mass_negative"]), (1, found["mass_positive"])]
    total = sum(masses.sum() for _, masses in signs)
    ends = []
    for sign, masses in signs:
        if masses.sum() > (_MINORITY if with_minority else _TAIL) * total:
            tail = _TAIL * (masses.sum() if with_minority else total)
            indices = np.searchsorted(np.cumsum(masses), [tail, masses.sum() - tail])
            ends += list(sign * found["energy"][indices])
    return (min(ends), max(ends)) if ends else (0.0, 0.0)


def aliasing(samples: Samples, reach: float, cause: str) -> Iterator[Finding]:
    """`reach`: how far the series' frequencies may lie from the middle of those that the rows tell apart."""
    if reach > samples.limit:
        yield Finding(
            f"The sampling may alias: {cause}, but rows {samples.interval:.4g} apart tell only frequencies "
            f"within {samples.limit:.4g}. A peak may be off by a multiple of {2 * samples.limit:.6g}, or "
            f"mirrored. {_REMEDY} below {np.pi / reach / 2:.2g}."
        )
