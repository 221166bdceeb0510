"""Snapshots: the field at one time, for looking at. Unlike checkpoints they may be thinned."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..parallel.block import Distributed
from .checkpoint import label
from .datasets import Part
from .writer import write_axes, write_file


@dataclass(frozen=True)
class Thinning:
    stride: int = 1
    is_single: bool = False
    is_density: bool = False

    def convert(self, psi: np.ndarray) -> np.ndarray:
        if self.is_density:
            return np.ascontiguousarray(psi.real**2 + psi.imag**2, np.float32 if self.is_single else float)
        return np.ascontiguousarray(psi, np.complex64 if self.is_single else complex)

    def bytes_for(self, points: tuple[int, ...], components: int) -> float:
        kept = np.prod([float(-(-count // self.stride)) for count in points])
        return float(components * kept * self.convert(np.zeros(1, complex)).itemsize)


def write_snapshot(
    comm: MPI.Comm,
    path: Path,
    time: float,
    step: int,
    case: dict[str, Any],
    psi: Distributed,
    thinning: Thinning,
) -> None:
    name = "density" if thinning.is_density else "psi"

    def describe(file: Any) -> None:
        label(file, "snapshot", time, step, case)
        write_axes(file, name, psi.block.grid, thinning.stride)

    part = Part.of(psi, thinning.stride, thinning.convert)
    write_file(comm, path, {name: part}, describe)
