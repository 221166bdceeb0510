"""The real-valued fields that can be drawn."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from .. import validation as check
from ..errors import InputError
from ..storage.fields import Fields, Sample, real_field
from ..wording import option

_GREEK = ("phi", "Phi", "varphi", "chi", "sigma", "omega", "eta", "theta")


@dataclass(frozen=True)
class Quantity:
    """`of` gives its values; for a phase they are complex, since their size says where it has meaning."""

    name: str
    symbol: str
    kind: Literal["density", "phase", "current", "part"]
    of: Callable[[Sample], np.ndarray]


DENSITY = Quantity("density", r"\rho", "density", lambda sample: sample.density)
# Its values come from a transform of the whole frame.
MOMENTUM = Quantity("momentum", r"|\hat\psi|^2", "density", lambda sample: sample.density)


def _entry(attribute: str, index: int, sample: Sample) -> np.ndarray:
    return getattr(sample, attribute)[index]


def component_densities(frame: Fields) -> list[Quantity]:
    return [
        Quantity(f"density_{n}", rf"|\psi_{n}|^2", "density", partial(_entry, "component_density", n - 1))
        for n in range(1, frame.components + 1)
    ]


def phases(frame: Fields) -> list[Quantity]:
    return [
        Quantity(f"phase_{n}", rf"\arg\,\psi_{n}", "phase", partial(_entry, "stored", n - 1))
        for n in range(1, frame.components + 1)
        if frame.has_psi
    ]


def _part(side: str, index: int, sample: Sample) -> np.ndarray:
    return getattr(sample.stored[index], side)


def parts(frame: Fields) -> list[Quantity]:
    return [
        Quantity(f"{side}_{n}", rf"\mathrm{{{symbol}}}\,\psi_{n}", "part", partial(_part, side, n - 1))
        for n in range(1, frame.components + 1)
        for side, symbol in (("real", "Re"), ("imag", "Im"))
        if frame.has_psi
    ]


def currents(frame: Fields) -> list[Quantity]:
    return [
        Quantity(f"current_{name}", f"J_{name}", "current", partial(_entry, "current", axis))
        for axis, name in enumerate(frame.coordinates)
        if frame.has_psi
    ]


def real_fields(frame: Fields) -> list[Quantity]:
    return [Quantity(name, _symbol(name), "part", partial(real_field, name)) for name in frame.field_names]


def _symbol(name: str) -> str:
    if name.startswith("maxwell_"):
        return "_".join(name.removeprefix("maxwell_"))
    return rf"\{name}" if name in _GREEK else r"\mathrm{" + name.replace("_", r"\_") + "}"


def quantity_names(frame: Fields) -> dict[str, Quantity]:
    every = DENSITY, MOMENTUM, *component_densities(frame), *phases(frame), *parts(frame), *currents(frame)
    return {one.name: one for one in (*every, *real_fields(frame))}


def find_quantity(name: str, frame: Fields) -> Quantity:
    known, key = quantity_names(frame), option("--quantity", "The quantity")
    if not frame.has_psi and str(name).startswith(("phase", "current", "real", "imag")):
        raise InputError(
            f"{key} {name} needs psi, and these snapshots hold densities. "
            f"{option('Add --checkpoints', 'Open the run with checkpoints=True')}."
        )
    return known.get(name) or known[check.choice(key, name, known)]
