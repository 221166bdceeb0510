"""The result of a search for stationary states, and its table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .ending import noting_finished

COLUMNS = ("frequency", "mass", "energy", "residual")


@noting_finished
@dataclass(frozen=True)
class States:
    """What `StationaryProblem.solve` found, as one rank has it.

    psi, frequency: of the latest state, or of the nearest sound level; None and NaN if there is none yet.
    states: without a directory, this rank's block of every state.
    slices, coordinates: as in `Result`.
    diagnostics: one entry per state, with `frequency` and `residual` among the columns.
    marks: for each state "edge", "high modes", both or nothing.
    finished: False if a signal or the wall time stopped the search. As with a `Result`, read it.
    """

    psi: np.ndarray | None
    frequency: float
    states: tuple[np.ndarray, ...]
    slices: tuple[slice, ...]
    coordinates: tuple[np.ndarray, ...]
    diagnostics: dict[str, np.ndarray]
    marks: tuple[str, ...]
    finished: bool
    round_trips: int
    warnings: tuple[str, ...]

    def without_points(self) -> "States":
        """For the idle ranks of a 1D problem."""
        psi, states = (
            None if self.psi is None else self.psi[:, :0],
            tuple(each[:, :0] for each in self.states),
        )
        return replace(self, psi=psi, states=states, slices=(slice(0, 0),), coordinates=(np.zeros(0),))

    def __repr__(self) -> str:
        rows = zip(*(self.diagnostics.get(name, ()) for name in COLUMNS), self.marks, strict=True)
        return "\n".join(
            [HEADING, *(table_line(number, row[:-1], row[-1]) for number, row in enumerate(rows))]
        )


HEADING = f"state {'frequency':>16} {'mass':>16} {'energy':>16}  residual"


def table_line(number: int, values: Sequence[float], mark: str) -> str:
    frequency, mass, energy, residual = values
    return f"{number:5d} {frequency:16.10g} {mass:16.10g} {energy:16.10g}  {residual:8.1e}  {mark}".rstrip()
