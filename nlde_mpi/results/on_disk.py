"""A run's folder as the user opens it."""

from os import PathLike
from typing import Any

from ..storage.reader import StoredFrame, StoredRun
from . import views


class Frame(StoredFrame):
    """One snapshot or checkpoint."""

    def plot(self, quantity: Any = "density", ax: Any = None, **options: Any) -> Any:
        """Draw a field into matplotlib axes, and return them. The options are in the manual."""
        return views.plot(self, quantity, ax, **options)

    def to_xarray(self) -> Any:
        """A dataset whose fields stay on disk until they are used."""
        return views.dataset(self, self.components, self.has_psi, self.time)

    def __getstate__(self) -> dict[str, Any]:
        """An open file cannot go to another process, which opens it by its name."""
        return vars(self) | {"_held": None}

    def __repr__(self) -> str:
        content = views.field_row(self.shape, self.components, "psi" if self.has_psi else "densities")
        return views.describe(
            f"Frame at t = {self.time:g}, step {self.step}", {"field": content, "file": self.origin}
        )


class Run(StoredRun):
    """A run as it was when it was opened. `run[i]` and iteration give its frames in order of time."""

    frame_class = Frame

    def plot(self, quantity: Any = "density", ax: Any = None, **options: Any) -> Any:
        """Draw a field or a diagnostic into matplotlib axes, and return them."""
        return views.plot(self, quantity, ax, **options)

    def to_xarray(self) -> Any:
        """A dataset over time, whose fields stay on disk until they are used."""
        fields = views.dataset(self, self[-1].components, all(frame.has_psi for frame in self), self.times)
        return views.with_diagnostics(fields, self.diagnostics)

    def __repr__(self) -> str:
        last = self[-1]
        rows = {
            "frames": f"{len(self)}, from t = {self[0].time:g} to {last.time:g}",
            "field": views.field_row(last.shape, last.components, "psi" if last.has_psi else "densities"),
            **views.outcome_rows(self.diagnostics, self.warnings),
        }
        return views.describe(f"Run in {self.directory}{', running' if self.is_running else ''}", rows)


def open_run(directory: str | PathLike, *, checkpoints: bool = False) -> Run:
    """Open the run in `directory`. No field is read until it is indexed.

    Its frames are the snapshots, or the checkpoints if there are no snapshots or `checkpoints` is true.
    """
    return Run.open(directory, checkpoints=checkpoints)
