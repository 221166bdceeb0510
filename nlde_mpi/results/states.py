"""The result of a search for stationary states, and its table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..stability.modes import Spectrum
from ..stationary.settings import SMALL_EPSILON
from .ending import noting_finished

COLUMNS = ("frequency", "mass", "energy", "residual")


@noting_finished
@dataclass(frozen=True)
class States:
    """What `StationaryProblem.solve` found, as one rank has it.

    psi, frequency: of the latest state, or of the nearest sound level; None and NaN if there is none yet.
    states: without a directory, this rank's block of every state.
    slices, coordinates: as in `Result`.
    diagnostics: one entry per state, with `frequency`, `binding_energy` and `residual` among the columns.
    marks: for each state "edge", "high modes" or "uniform", joined by "and"; or nothing.
    finished: False if a signal or the wall time stopped the search. As with a `Result`, read it.
    events: for each state of a followed family "fold", "stability" or nothing.
    spectra: with [stability], each state's modes and verdict.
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
    events: tuple[str, ...] = ()
    spectra: tuple[Spectrum | None, ...] = ()

    def without_points(self) -> "States":
        """For the idle ranks of a 1D problem."""
        psi, states = (
            None if self.psi is None else self.psi[:, :0],
            tuple(each[:, :0] for each in self.states),
        )
        spectra = tuple(each and each.without_points() for each in self.spectra)
        return replace(
            self, psi=psi, states=states, spectra=spectra, slices=(slice(0, 0),), coordinates=(np.zeros(0),)
        )

    def __repr__(self) -> str:
        rows = self.diagnostics
        names = [
            name for name in (*COLUMNS, "binding_energy", "growth_rate") if name in rows or name in COLUMNS
        ]
        names += [name for name in rows if "." in name]
        lines = (
            table_line(number, {name: rows[name][number] for name in names}, *words)
            for number, words in enumerate(zip(self.events, self.marks, strict=True))
        )
        return "\n".join([heading(names), *lines])


def shown_columns(row: Mapping[str, float], followed: str | None, epsilon: float) -> list[str]:
    """Those of a state's row that are worth a place on the screen."""
    first = "binding_energy" if epsilon < SMALL_EPSILON else "frequency"
    names = dict.fromkeys([followed or first, first, *COLUMNS[1:], "growth_rate"])
    return [name for name in sorted(names, key=lambda name: name != first) if name in row]


def _layout(name: str) -> tuple[int, str]:
    return (9, ".1e") if name == "residual" else (max(16, len(name)), ".10g")


def heading(names: Iterable[str]) -> str:
    return " ".join(["state", *(name.rjust(_layout(name)[0]) for name in names)])


def table_line(number: int, values: Mapping[str, float], *words: str) -> str:
    cells = (format(value, "{}{}".format(*_layout(name))) for name, value in values.items())
    return f"{number:5d} {' '.join(cells)}  {', '.join(filter(None, words))}".rstrip()
