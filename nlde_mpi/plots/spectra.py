"""Pictures of the spectrum of a series, and of the distribution over free energy."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .axes import new_axes

# Below this share of the highest power lie the window's side lobes.
_LEAST_POWER = 1e-9
# A distribution is shown down to this share of its peak.
_LEAST_DENSITY = 1e-8
_PEAKS_LABELLED = 9


def draw_spectrum(
    ax: Any, name: str, frequency: np.ndarray, power: np.ndarray, peaks: Mapping[str, np.ndarray], **look: Any
) -> Any:
    ax = ax or new_axes()
    (curve,) = ax.plot(frequency, power, **look)
    ax.set(xlabel="angular frequency", ylabel=f"power of {name}")
    if not power.any():
        return ax
    heights = np.interp(peaks["frequency"], frequency, power)
    ax.plot(peaks["frequency"], heights, "o", markersize=3, color=curve.get_color())
    for place, height in zip(peaks["frequency"][:_PEAKS_LABELLED], heights, strict=False):
        text = f"{place:.4f}".replace("-", "−").replace("−0.0000", "0.0000")
        ax.annotate(
            text, (place, height), (0, 6), textcoords="offset points", rotation=90, ha="center", size=7
        )
    ax.set(yscale="log", ylim=(_LEAST_POWER * power.max(), 1e3 * power.max()))
    ax.set_xlim(_span(frequency, power > 10 * _LEAST_POWER * power.max()))
    return ax


def draw_distribution(ax: Any, table: Mapping[str, np.ndarray], **look: Any) -> Any:
    ax = ax or new_axes()
    energy, densities = (
        table["kinetic_energy"],
        {sign: table[f"density_{sign}"] for sign in ("positive", "negative")},
    )
    least = _LEAST_DENSITY * max(density.max() for density in densities.values())
    ax.set(xlabel="kinetic energy of the free operator", ylabel="mass per unit energy")
    if not least:
        return ax
    for (sign, density), dashes in zip(densities.items(), ("-", "--"), strict=True):
        if density.max() > least:
            ax.plot(energy, density, **{"linestyle": dashes, "label": f"{sign} energy", **look})
    ax.set(yscale="log", ylim=(least, 3 * least / _LEAST_DENSITY))
    ax.set_xlim(_span(energy, np.maximum(*densities.values()) > least))
    ax.legend()
    return ax


def _span(places: np.ndarray, is_filled: np.ndarray) -> tuple[float, float]:
    low, high = places[is_filled][[0, -1]]
    margin = max(0.05 * (high - low), places[1] - places[0])
    return max(places[0], low - margin), min(places[-1], high + margin)
