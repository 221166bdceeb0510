"""The real-valued fields that can be drawn."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from ... import validation as check
from ...errors import InputError
from ...storage.reader import Frame, Sample


@dataclass(frozen=True)
class Quantity:
    """`of` gives its values; for a phase they are complex, since their size says where it has meaning."""

    name: str
    symbol: str
    kind: Literal["density", "phase", "current"]
    of: Callable[[Sample], np.ndarray]


DENSITY = Quantity("density", r"\rho", "density", lambda sample: sample.density)


def _entry(attribute: str, index: int, sample: Sample) -> np.ndarray:
    return getattr(sample, attribute)[index]


def component_densities(frame: Frame) -> list[Quantity]:
    return [
        Quantity(f"density_{n}", rf"|\psi_{n}|^2", "density", partial(_entry, "component_density", n - 1))
        for n in range(1, frame.components + 1)
    ]


def phases(frame: Frame) -> list[Quantity]:
    return [
        Quantity(f"phase_{n}", rf"\arg\,\psi_{n}", "phase", partial(_entry, "stored", n - 1))
        for n in range(1, frame.components + 1)
        if frame.has_psi
    ]


def currents(frame: Frame) -> list[Quantity]:
    return [
        Quantity(f"current_{name}", f"J_{name}", "current", partial(_entry, "current", axis))
        for axis, name in enumerate(frame.coordinates)
        if frame.has_psi
    ]


def find_quantity(name: str, frame: Frame) -> Quantity:
    known = {
        one.name: one for one in (DENSITY, *component_densities(frame), *phases(frame), *currents(frame))
    }
    if not frame.has_psi and name.startswith(("phase", "current")):
        raise InputError(
            f"--quantity {name} needs psi, and these snapshots hold densities. Add --checkpoints."
        )
    return known[check.choice("--quantity", name, known)]
