"""Snapshots: the field at one time, for looking at. Unlike checkpoints they may be thinned."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import DTypeLike

from .checkpoint import State, label
from .datasets import Part
from .layout import FIELDS
from .writer import write_axes, write_file


@dataclass(frozen=True)
class Thinning:
    stride: int = 1
    is_single: bool = False
    is_density: bool = False

    def convert(self, psi: np.ndarray) -> np.ndarray:
        """Never to more digits than the field has."""
        if self.is_density:
            return self.convert_real(psi.real**2 + psi.imag**2)
        return np.ascontiguousarray(psi, np.complex64 if self.is_single else None)

    def convert_real(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values, np.float32 if self.is_single else None)

    def bytes_for(
        self, points: tuple[int, ...], components: int, real_fields: int = 0, dtype: DTypeLike = complex
    ) -> float:
        kept = np.prod([float(-(-count // self.stride)) for count in points])
        of_psi, of_field = (
            self.convert(np.zeros(1, dtype)).itemsize,
            self.convert_real(np.zeros(1)).itemsize,
        )
        return float(kept * (components * of_psi + real_fields * of_field))


def write_snapshot(
    comm: MPI.Comm,
    path: Path,
    time: float,
    step: int,
    case: dict[str, Any],
    state: State,
    thinning: Thinning,
) -> None:
    psi = state.arrays["psi"]
    name = "density" if thinning.is_density else "psi"

    def describe(file: Any) -> None:
        label(file, "snapshot", time, step, case)
        write_axes(file, name, psi.block.grid, thinning.stride)

    parts = {name: Part.of(psi, thinning.stride, thinning.convert)}
    for key, array in state.real_fields.items():
        parts[f"{FIELDS}/{key}"] = Part.of(array, thinning.stride, thinning.convert_real)
    write_file(comm, path, parts, describe)
