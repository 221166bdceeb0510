"""The density in momentum space of the field in its box, whose integral over k is the mass."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..grid import AXIS_NAMES, runs
from ..storage.fields import PIECE_POINTS, Fields
from .quantities import MOMENTUM
from .sections import Section

# A transform of so few points is padded with zeros, so that its picture is smooth.
_FEWEST_MODES = {1: 2048, 2: 256}


def momentum_section(frame: Fields, plane: Mapping[str, float]) -> Section:
    """In 3D it is integrated across the plane, which by Parseval needs a transform within each plane only."""
    kept = [axis for axis, name in enumerate(frame.coordinates) if name not in plane]
    if plane:
        across = AXIS_NAMES.index(next(iter(plane)))
        slabs = runs(frame.shape[across], PIECE_POINTS * frame.shape[across] // math.prod(frame.shape) // 8)
        boxes = [(slice(None),) * (across + 1) + (slab,) for slab in slabs]
    else:
        boxes = [(slice(None),)]
    sizes = [frame.shape[axis] * math.ceil(_FEWEST_MODES[len(kept)] / frame.shape[axis]) for axis in kept]
    axes = [axis + 1 for axis in kept]
    others = tuple(axis for axis in range(frame.dimension + 1) if axis not in axes)
    power = sum((np.abs(np.fft.fftn(frame.psi[box], sizes, axes)) ** 2).sum(axis=others) for box in boxes)
    spacing = [frame.spacing[axis] for axis in kept]
    weight = math.prod(frame.spacing) * math.prod(spacing) / (2 * np.pi) ** len(kept)
    coordinates = {
        f"k_{AXIS_NAMES[axis]}": 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(size, h))
        for axis, size, h in zip(kept, sizes, spacing, strict=True)
    }
    symbol = rf"\int\,{MOMENTUM.symbol}\,\mathrm{{d}}k_{next(iter(plane))}" if plane else MOMENTUM.symbol
    return Section(MOMENTUM, weight * np.fft.fftshift(power), coordinates, symbol)


def without_margins(sections: Sequence[Section], empty: float) -> list[Section]:
    """Cut off the momenta at which all stay below this share of their peaks."""
    filled = np.any([one.values > empty * one.values.max() for one in sections], axis=0)
    if not filled.any():
        return list(sections)
    box = []
    for indices in np.nonzero(filled):
        margin = max(2, int(0.08 * np.ptp(indices)))
        box.append(slice(max(0, indices.min() - margin), indices.max() + margin + 1))
    coordinates = {
        name: k[part] for (name, k), part in zip(sections[0].coordinates.items(), box, strict=True)
    }
    return [replace(one, values=one.values[tuple(box)], coordinates=coordinates) for one in sections]
