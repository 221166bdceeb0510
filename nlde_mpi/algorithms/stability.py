"""`nlde stability`: each unit gives the spectrum of one state in a folder."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..driver.algorithm import Algorithm
from ..driver.session import Session
from ..errors import InputError
from ..parallel.collective import on_root, raised_everywhere, together
from ..physics.equation import Equation
from ..results.stability import StateSpectra
from ..stability.settings import Stability
from ..stationary.search import side_of
from ..stationary.space import Space
from ..storage import layout, spectra
from ..storage.checkpoint import read_arrays, read_header
from ..storage.family_table import set_column
from ..storage.folder import require_states
from ..storage.header import Header
from .spectra import Spectra

_USUAL_ROUND_TRIPS = 10_000
# A state belongs to another equation if its residual is this many times the stored one, and above the next.
_WORSE, _ROUND_OFF = 100, 1e-9


class StoredStates(Algorithm):
    """Step n is the nth of the states that were asked for. One whose spectrum is stored is passed over, so
    that the work goes on where it was stopped.

    equation_with: the equation, given the value of a followed key. numbers: of the states; None for all.
    """

    saves_itself = True

    def __init__(
        self,
        session: Session,
        settings: Stability,
        equation_with: Callable[[Mapping[str, float]], Equation],
        numbers: Sequence[int] | None,
    ) -> None:
        if session.request.directory is None:
            raise raised_everywhere(InputError("Give the folder that holds the states."))
        self._directory: Path = session.request.directory
        self._settings, self._equation_with = settings, equation_with
        self._numbers = on_root(session.comm, lambda: _chosen(self._directory, numbers))
        super().__init__(session, len(self._numbers) - 1)
        self._spectra = Spectra(session, settings)
        periodic_axes = session.problem.output.periodic_axes
        self._request = {"stability": asdict(settings), "periodic_axes": periodic_axes, "states": numbers}

    @property
    def expected_round_trips(self) -> int:
        return _USUAL_ROUND_TRIPS * (self.last + 1)

    def start(self) -> None:
        self._spectra.stored(self._directory)
        on_root(self.session.comm, lambda: spectra.mark_unfinished(self._directory, self._request))

    def advance(self, most: int) -> None:
        session, number = self.session, self._numbers[self.step + 1]
        path = layout.file_path(self._directory, "checkpoint", number)
        header = on_root(session.comm, lambda: read_header(path))
        periodic_axes = header.state["periodic"] + session.problem.output.periodic_axes
        record = self._spectra.stored(self._directory).get(number)
        is_known = (
            record is not None and not session.request.overwrite and self._suffices(record, periodic_axes)
        )
        if is_known:
            self._spectra.report(number, f"State {number}, as found before,")
        else:
            space, psi = self._read(path, header)
            with closing(space):
                energy = _energy_of(space, psi, header)
                self._spectra.add(number, space, psi, energy, periodic_axes)
            self._spectra.report(number, f"State {number}, of {space.in_words(energy)},")
        self.step += 1
        if not is_known or self.is_finished:
            with session.timing("I/O"):
                self._spectra.save()
                on_root(session.comm, self._update_folder)

    def _suffices(self, record: spectra.Record, periodic_axes: str) -> bool:
        """Whether a record answers what is asked now."""
        old, new = Stability(**record["stability"]), self._settings
        return (
            set(record["periodic_axes"]) == set(periodic_axes)
            and old.gap_modes >= new.gap_modes
            and old.most_modes >= new.most_modes
            and (new.smallest_growth_rate or np.inf) >= (old.smallest_growth_rate or np.inf)
            and all((self._directory / mode["file"]).exists() for mode in record["modes"])
        )

    def _read(self, path: Path, header: Header) -> tuple[Space, np.ndarray]:
        session, field, scalars = self.session, self.session.field, header.state
        with together(session.comm):
            grid = header.case["grid"]
            if list(field.grid.points) != grid["points"] or not np.allclose(
                field.grid.box, grid["box"], 1e-12, 0
            ):
                raise InputError(f"{path} holds a state on another grid than this problem's.")
            equation = self._equation_with(scalars.get("followed", {}))
        read_arrays(session.comm, path, {"psi": field.distributed()})
        psi = field.values.copy()
        side = scalars.get("side") or side_of(field, scalars["frequency"] * equation.rest_mass)
        return Space(field, equation, side), psi

    def _update_folder(self) -> None:
        rates = {number: each.growth_rate for number, each in self._spectra.found.items()}
        set_column(self._directory, "growth_rate", rates)
        if self.is_finished:
            spectra.mark_unfinished(self._directory, None)

    def headline(self) -> str:
        return (
            f"Linear stability of {self.last + 1} state{'s' * bool(self.last)} on {self.session.description}"
        )

    def position(self) -> str:
        return f"{self.step + 1} of {self.last + 1} states done"

    def result(self) -> StateSpectra:
        session, done = self.session, self._numbers[: self.step + 1]
        found = {number: self._spectra.found[number] for number in done}
        warnings = tuple(session.reporter.warnings.values())
        return StateSpectra(found, self.is_finished, session.field.round_trips, warnings)

    def summary(self, result: Any) -> str:
        if not self.is_finished:
            return f"Stopped {self.session.pacer.stop}, with {self.position()}."
        unstable = sum(bool(each.growth_rate) for each in result.values())
        return (
            f"Finished: {len(result) - unstable} stable and {unstable} unstable, {result.round_trips} FFT "
            f"round trips.\n  table      {self._directory / layout.STABILITY}"
        )


def _energy_of(space: Space, psi: np.ndarray, header: Header) -> float:
    """To the last digit, though release 0.2 stored only the frequency. Raises if the equation is another."""
    energy = header.state.get("energy", space.energy_of("frequency", header.state["frequency"]))
    residual = space.residual(psi, energy, misfit := space.new())
    if not residual <= max(_ROUND_OFF, _WORSE * header.diagnostics["residual"][header.step]):
        message = (
            f"State {header.step} does not solve this equation: its residual is {residual:.1e}. If a "
            "file or a function that the equation names has changed, restore it, or find the states "
            "again."
        )
        raise raised_everywhere(InputError(message))
    space.apply(misfit, psi, energy)
    return energy + space.inner(psi, misfit).real / space.norm(psi) ** 2


def _chosen(directory: Path, numbers: Sequence[int] | None) -> list[int]:
    require_states(directory)
    held = list(map(layout.step_of, layout.checkpoints(directory)))
    for number in set(numbers or ()) - set(held):
        raise InputError(f"{directory} holds no state {number}, but those from {held[0]} to {held[-1]}.")
    return held if numbers is None else sorted(set(numbers))
