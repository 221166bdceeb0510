"""What a run hands to callbacks and returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from .. import validation as check
from ..errors import InputError
from . import interruption


@dataclass(frozen=True)
class Frame:
    """One rank's view of the solution at one time.

    psi: this rank's block, shaped (components, nx[, ny[, nz]]). In callbacks it is read-only and reused.
    slices: where the block lies in the grid.
    coordinates: the block's x[, y[, z]], which broadcast against psi[c].
    comm: the ranks that share the grid.
    """

    time: float
    step: int
    psi: np.ndarray
    slices: tuple[slice, ...]
    coordinates: tuple[np.ndarray, ...]
    comm: MPI.Comm


@dataclass(frozen=True)
class Result(Frame):
    """The last frame of a run. In 1D, rank 0 has the whole field and the other ranks' blocks are empty.

    finished: False if a signal or the wall time stopped the run early. After a signal, no further run starts
        unless this has been read.
    diagnostics: every series from t = 0, the same on all ranks.
    timings: rank 0's seconds by activity.
    round_trips: the FFT round trips of this call.
    warnings: as printed.
    """

    finished: bool
    diagnostics: dict[str, np.ndarray]
    timings: dict[str, float]
    round_trips: int
    warnings: tuple[str, ...]

    def __getattribute__(self, name: str) -> Any:
        if name == "finished":
            interruption.note_reading(self)
        return super().__getattribute__(name)


@dataclass(frozen=True)
class Callback:
    """function(frame) is called on all ranks of `frame.comm`, at t = 0, `every` so long, and at the end.

    By default it comes with the diagnostics.
    """

    function: Callable[[Frame], object]
    every: float | None = None

    def __post_init__(self) -> None:
        check.settle(self, "callback", every=check.optional(check.positive))
        if not callable(self.function):
            raise InputError(f"A callback must be a function of one frame, not {check.show(self.function)}.")
