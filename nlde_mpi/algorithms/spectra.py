"""The spectra of a session's states: finding them, telling the user, and storing them. Collective."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..driver.resources import spare_fields
from ..driver.session import Session
from ..findings import Finding
from ..parallel.block import Distributed
from ..parallel.collective import on_root
from ..results.stability import record_of, spectrum_of
from ..stability.modes import Mode, Spectrum
from ..stability.settings import Stability
from ..stability.spectrum import find_spectrum
from ..stationary.space import Space
from ..storage import layout, spectra
from ..storage.checkpoint import label, read_header
from ..storage.datasets import Part
from ..storage.writer import reporting, write_axes, write_file

# The Krylov space, the Jacobian, the symmetries' directions and one mode, in fields.
WORK_FIELDS = 52
# So many of a state's modes are shown on the screen.
_MOST_SHOWN = 8


class Spectra:
    """`found` has them by the state's number. Modes leave the memory once they are saved in a folder."""

    def __init__(self, session: Session, settings: Stability) -> None:
        self._session, self._settings = session, settings
        self._spare_fields = spare_fields(session.problem, session.comm)
        self.found: dict[int, Spectrum] = {}
        self._unsaved: dict[int, str] = {}
        self._records: dict[int, spectra.Record] | None = None
        self._latest: tuple[np.ndarray, Spectrum] | None = None

    def find(self, space: Space, psi: np.ndarray, energy: float, periodic_axes: str) -> Spectrum:
        """Silently. Asking again about the same array costs nothing."""
        if self._latest is None or self._latest[0] is not psi:
            self._latest, status = None, ["looking for growing modes"]
            spectrum = find_spectrum(
                *(space, psi, energy, self._settings, periodic_axes),
                should_stop=lambda: self._session.should_stop(status[-1]),
                say=status.append,
                spare_fields=self._spare_fields,
            )
            self._latest = psi, spectrum
        return self._latest[1]

    def add(self, number: int, space: Space, psi: np.ndarray, energy: float, periodic_axes: str) -> Spectrum:
        """That of a state which is kept. `report` tells the user."""
        self.found[number] = self.find(space, psi, energy, periodic_axes)
        self._unsaved[number], self._latest = periodic_axes, None
        return self.found[number]

    def report(self, number: int, name: str) -> None:
        """name: the state in words, to begin a sentence."""
        reporter, spectrum = self._session.reporter, self.found[number]
        reporter.say(f"{name} is {spectrum.verdict}")
        for mode in spectrum.modes[:_MOST_SHOWN] if len(spectrum.modes) > len(spectrum.growing[:1]) else ():
            reporter.say(f"      λ = {mode!s:<28} residual {mode.residual:.0e}  {mode.mark}".rstrip())
        for each in spectrum.warnings:
            reporter.warn(Finding(f"{name} {each}", each.topic, each.key))

    def up_to(self, last: int) -> tuple[Spectrum | None, ...]:
        """Those of the states from 0 to `last`; None for one that was found without [stability]."""
        return tuple(map(self.found.get, range(last + 1)))

    def stored(self, directory: Path) -> dict[int, spectra.Record]:
        """The folder's records. Those from earlier sessions join `found`."""
        if self._records is None:
            self._records = on_root(self._session.comm, lambda: spectra.read_records(directory))
            self.found = {n: spectrum_of(each, directory) for n, each in self._records.items()} | self.found
        return self._records

    def save(self) -> None:
        """Write what was added, and the table. The states' checkpoints must be there."""
        if (directory := self._session.request.directory) is None:
            return
        comm, records = self._session.comm, self.stored(directory)
        while self._unsaved:
            number, periodic_axes = self._unsaved.popitem()
            records[number] = self._write(directory, number, periodic_axes)
        on_root(comm, lambda: spectra.write_table(directory, records))

    def _write(self, directory: Path, number: int, periodic_axes: str) -> spectra.Record:
        comm, spectrum = self._session.comm, self.found[number]

        def prepare() -> tuple[str, dict[str, Any], float]:
            with reporting(directory / layout.MODES):
                spectra.withdraw_record(directory, number)
                header = read_header(layout.file_path(directory, "checkpoint", number))
                return spectra.checksum_of(directory, number), header.case, header.state["frequency"]

        checksum, case, frequency = on_root(comm, prepare)
        modes, growing = [], sum(bool(mode.growth_rate) for mode in spectrum.modes)
        for index, mode in enumerate(spectrum.modes):
            path = (
                None
                if self._settings.most_modes <= index < growing
                else directory / spectra.mode_path(number, index)
            )
            if path:
                self._write_mode(path, mode, number, case, frequency)
            modes.append(replace(mode, file=path, parts=None))
        self.found[number] = spectrum = replace(spectrum, modes=tuple(modes))
        asked = {"stability": asdict(self._settings), "periodic_axes": "".join(sorted(set(periodic_axes)))}
        record = {"state": number, "checksum": checksum, **asked, **record_of(spectrum, directory)}
        on_root(comm, lambda: spectra.write_record(directory, record))
        return record

    def _write_mode(
        self, path: Path, mode: Mode, number: int, case: dict[str, Any], frequency: float
    ) -> None:
        """Like a snapshot of the state, whose `psi` is the perturbation."""
        assert mode.parts is not None
        block = self._session.field.block
        arrays = zip(("psi", "quadrature"), mode.parts(), strict=False)

        def describe(file: Any) -> None:
            label(file, "mode", float(number), number, case)
            file.attrs.update(frequency=frequency, growth_rate=mode.growth_rate, oscillation=mode.oscillation)
            write_axes(file, "psi", block.grid)

        parts = {name: Part.of(Distributed(values, block)) for name, values in arrays}
        write_file(self._session.comm, path, parts, describe)
