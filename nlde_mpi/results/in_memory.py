"""What a run hands to callbacks and returns."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..findings import ErrorEstimate, HasErrorEstimate
from ..physics import dirac
from ..storage.coordinates import MeshCoordinates
from ..storage.fields import FieldsInMemory
from . import views
from .ending import noting_finished


@dataclass(frozen=True, repr=False)
class Frame:
    """One rank's view of the solution at one time.

    psi: this rank's block, shaped (components, nx[, ny[, nz]]). In callbacks it is read-only and reused.
    slices: where the block lies in the grid.
    coordinates: the block's x[, y[, z]], which broadcast against psi[c]; by name, as plain vectors.
    comm: the ranks that share the grid.
    simulation: what was run.
    fields: this rank's block of each real field that the spinor makes, by name.
    """

    time: float
    step: int
    psi: np.ndarray
    slices: tuple[slice, ...]
    coordinates: Any
    comm: MPI.Comm
    simulation: Any = field(default=None, kw_only=True, compare=False)
    fields: dict[str, np.ndarray] = field(default_factory=dict, kw_only=True, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "coordinates", MeshCoordinates(self.coordinates))

    @property
    def density(self) -> np.ndarray:
        return dirac.density(self.psi)

    @property
    def component_density(self) -> np.ndarray:
        return np.abs(self.psi) ** 2

    @property
    def current(self) -> np.ndarray:
        """ψ*αψ/ε, shaped (axis, nx[, ny[, nz]])."""
        return dirac.current(self.psi, self.simulation.equation.epsilon, len(self.coordinates))

    def plot(self, quantity: Any = "density", ax: Any = None, **options: Any) -> Any:
        """Draw into matplotlib axes, and return them. The options are in the manual."""
        return views.plot(self, quantity, ax, **options)

    def whole_fields(self) -> FieldsInMemory:
        if self.psi.shape[1:] != tuple(self.simulation.grid.points):
            raise InputError(
                "This rank holds only a part of the field. Give `run` a directory, and draw "
                "`open_run(directory)` on one rank."
            )
        return FieldsInMemory(self.psi, self.time, self.coordinates, self.simulation, self.fields)

    def to_xarray(self) -> Any:
        """This rank's block as a dataset."""
        return views.dataset(self, len(self.psi), True, self.time)

    def _field_row(self) -> dict[str, str]:
        part = f", this rank's part of {self.comm.size}" if self.comm and self.comm.size > 1 else ""
        return {"field": views.field_row(self.psi.shape[1:], len(self.psi)) + part}

    def __repr__(self) -> str:
        return views.describe(f"Frame at t = {self.time:g}, step {self.step}", self._field_row())


@noting_finished
@dataclass(frozen=True, repr=False)
class Result(Frame, HasErrorEstimate):
    """The last frame of a run. In 1D, rank 0 has the whole field and the other ranks' blocks are empty.

    finished: False if a signal or the wall time stopped the run early. After a signal, no further run starts
        unless this has been read.
    diagnostics: every series from t = 0, the same on all ranks.
    timings: rank 0's seconds by activity.
    round_trips: the FFT round trips of this call.
    warnings: as printed, but with the advice that the whole run calls for.
    error_estimate: the guards'; see also `estimated_error` and `error_source`.
    """

    finished: bool
    diagnostics: dict[str, np.ndarray]
    timings: dict[str, float]
    round_trips: int
    warnings: tuple[str, ...]
    error_estimate: ErrorEstimate | None = field(default=None, kw_only=True)

    def without_points(self) -> "Result":
        """For the idle ranks of a 1D problem."""
        empty: dict[str, Any] = {
            "psi": self.psi[:, :0],
            "fields": {name: values[:0] for name, values in self.fields.items()},
            "slices": (slice(0, 0),),
            "coordinates": (np.zeros(0),),
        }
        empty |= {"comm": None, "simulation": None}
        return replace(self, **empty)

    def to_xarray(self) -> Any:
        """This rank's block, and the diagnostics, as a dataset."""
        return views.with_diagnostics(super().to_xarray(), self.diagnostics)

    def __repr__(self) -> str:
        # Printing a result is not heeding it.
        outcome = "finished" if vars(self)["ending"].is_finished else "STOPPED EARLY"
        rows = self._field_row() | views.outcome_rows(self.diagnostics, self.warnings)
        rows |= {"error": str(self.error_estimate)} if self.error_estimate else {}
        return views.describe(f"Result: {outcome} at t = {self.time:g}, after {self.step} steps", rows)
