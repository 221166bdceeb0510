"""The spectra of a folder's states, as the user gets them and as records hold them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..findings import Finding
from ..stability.modes import Mode, Spectrum
from ..storage import layout
from ..storage.spectra import Record, read_records
from .ending import noting_finished

_NUMBERS = "growth_rate", "oscillation", "residual", "uncertainty"


@noting_finished
@dataclass(frozen=True, repr=False, eq=False)
class StateSpectra(Mapping[int, Spectrum]):
    """Each state's `Spectrum`, by the state's number.

    finished: False if a signal or the wall time stopped the work. As with a `Result`, read it.
    diagnostics: the columns `state`, `growth_rate` and `smallest_growth_rate`.
    """

    spectra: dict[int, Spectrum]
    finished: bool
    round_trips: int = 0
    warnings: tuple[str, ...] = ()
    diagnostics: dict[str, list[float]] = field(init=False)

    def __post_init__(self) -> None:
        names = "growth_rate", "smallest_growth_rate"
        columns = {name: [getattr(each, name) for each in self.values()] for name in names}
        object.__setattr__(self, "diagnostics", {"state": list(self), **columns})

    def __getitem__(self, state: int) -> Spectrum:
        return self.spectra[state]

    def __iter__(self) -> Iterator[int]:
        return iter(sorted(self.spectra))

    def __len__(self) -> int:
        return len(self.spectra)

    def without_points(self) -> "StateSpectra":
        """For the idle ranks of a 1D problem."""
        return replace(self, spectra={state: each.without_points() for state, each in self.items()})

    def __repr__(self) -> str:
        return "\n".join(f"State {state} is {each.verdict}" for state, each in self.items())


def open_stability(directory: str | PathLike) -> StateSpectra:
    """What `nlde stability` has found in a folder. Each mode's `file` leads to its field."""
    folder = Path(directory)
    if not (records := read_records(folder)):
        raise InputError(f"{folder} holds no spectrum. `nlde stability` finds those of a folder's states.")
    spectra = {state: spectrum_of(record, folder) for state, record in records.items()}
    warnings = tuple(f"State {state} {text}" for state, each in spectra.items() for text in each.warnings)
    return StateSpectra(spectra, len(records) == len(layout.checkpoints(folder)), warnings=warnings)


def record_of(spectrum: Spectrum, directory: Path) -> Record:
    """Plain values; an infinite one is None."""
    modes = [
        {name: getattr(mode, name) for name in (*_NUMBERS, "mark")}
        | {"file": str(mode.file.relative_to(directory)) if mode.file else ""}
        for mode in spectrum.modes
    ]
    sizes = {name: getattr(spectrum, name) for name in ("growth_rate", "smallest_growth_rate", "band", "gap")}
    return {
        "verdict": spectrum.verdict,
        **{name: size if size < math.inf else None for name, size in sizes.items()},
        "warnings": [each.stored() for each in spectrum.warnings],
        "modes": modes,
    }


def spectrum_of(record: Record, directory: Path) -> Spectrum:
    def mode_of(entry: dict[str, Any]) -> Mode:
        return replace(Mode(**entry), file=directory / entry["file"] if entry["file"] else None)

    least, band, gap = (
        math.inf if record[name] is None else record[name] for name in ("smallest_growth_rate", "band", "gap")
    )
    warnings = tuple(map(Finding.from_stored, record["warnings"]))
    return Spectrum(tuple(map(mode_of, record["modes"])), least, band, gap, warnings)
