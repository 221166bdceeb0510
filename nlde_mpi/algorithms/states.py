"""What families and levels share: each unit gives one state, which is measured, judged and kept."""

import math
from abc import abstractmethod
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ..diagnostics.column_names import asked_for
from ..diagnostics.guards import Subject
from ..driver.algorithm import Algorithm
from ..driver.archive import Checkpoint
from ..driver.measurement import Measurement
from ..driver.session import Session
from ..errors import InputError, StopRequested
from ..findings import Finding, Topic
from ..parallel.collective import on_root, raised_everywhere
from ..physics.equation import Equation
from ..physics.states import Noise
from ..results.states import COLUMNS, States, heading, shown_columns, table_line
from ..stationary.findings import HORIZON, findings_of, findings_of_terms, sample_of
from ..stationary.settings import Stationary
from ..stationary.space import Space
from ..steppers.base import Options
from ..steppers.splitting import Tsfp
from ..storage import layout
from ..storage.checkpoint import State
from ..storage.spectra import read_records
from ..wording import option
from .spectra import Spectra

_MARKS = {Topic.BOX: "edge", Topic.GRID: "high modes"}
# A frequency is worth a note if it holds the binding energy less closely than this.
_BLURRED = 1e-7


class StationaryStates(Algorithm):
    """State number n is step n. `psi` and `energy` are the latest's, as the field is work space.

    `energy` is counted from `space.origin`.
    """

    keeps_every_state = True
    # What one state is called, and the file that lists them all.
    noun: ClassVar[str]
    table: ClassVar[str]

    def __init__(self, session: Session, wanted: Stationary, count: int) -> None:
        super().__init__(session, count - 1)
        self.wanted, self.periodic_axes = wanted, session.problem.output.periodic_axes
        self.psi: np.ndarray | None = None
        self.energy = self.frequency = math.nan
        self.marks: list[str] = []
        self.events: list[str] = []
        self._kept: list[np.ndarray] = []
        self._has_heading, self._for_equation = False, session.keep(ExitStack())
        stability = getattr(session.problem, "stability", None)
        self.spectra = Spectra(session, stability) if stability else None
        # No method, since the solvers keep it, and a circle of references would keep the field.
        self._heartbeat = partial(_raise_if_stopped, session)

    @abstractmethod
    def _find_next(self) -> None:
        """Make state number `step + 1` the latest, by `_adopt`."""

    def _use(self, space: Space) -> None:
        """The equation of the states from now on."""
        self._for_equation.close()
        self.space, self.stepper = space, Tsfp(space.field, space.equation)
        self._for_equation.callback(self.stepper.close)
        self._measurement = Measurement(self.session, self.stepper, 0.0)
        self._measurement.start(field_is_initial=False)

    def _adopt(self, psi: np.ndarray, energy: float, frequency: float | None = None) -> None:
        """frequency: if it was asked for, so that it is stored to the last digit."""
        self.psi, self.energy = psi, float(energy)
        self.frequency = self.space.frequency_at(self.energy) if frequency is None else frequency

    def restore(self, checkpoint: Checkpoint) -> None:
        header, wanted = checkpoint.header, self.wanted
        old, count = Stationary(**header.case["stationary"]), header.step + 1
        # A family may get other values beyond those that are done.
        free: dict[str, Any] = dict.fromkeys([wanted.asked_by, "freeze_terms", "towards"])
        done = old.values[:count], wanted.values[:count]
        if asdict(old) | free != asdict(wanted) | free or not _are_alike(*done):
            message = (
                f"Cannot resume: {self.session.request.directory} holds states for another [stationary] "
                f"table. Use another folder, or {option('--overwrite', 'overwrite=True')}."
            )
            raise raised_everywhere(InputError(message))
        super().restore(checkpoint)
        self.psi, self.frequency = self.session.field.values.copy(), header.state["frequency"]
        self.marks, self.periodic_axes = header.state["marks"][:count], header.state["periodic"]
        self.events = header.state.get("events", [])[:count]

    def advance(self, most: int) -> None:
        self._find_next()
        assert self.psi is not None
        if self.spectra:
            self.spectra.add(self.step + 1, self.space, self.psi, self.energy, self.periodic_axes)
        self.step += 1
        if self.session.archive is None:
            self._kept.append(self.psi)

    def _show_latest(self) -> None:
        """Put it in the session's field, and give the stepper its static fields."""
        self.session.field.values[...] = self.psi
        if self.stepper.fields:
            self.stepper.fields.start(0.0)

    def state(self) -> State:
        self._show_latest()
        arrays = {"psi": self.session.field.distributed()}
        arrays |= self.stepper.fields.arrays() if self.stepper.fields else {}
        scalars = {"frequency": self.frequency, "marks": self.marks, "periodic": self.periodic_axes}
        scalars |= {"side": self.space.side, "energy": self.energy}
        return State(arrays, scalars, {"frequency": self.frequency})

    def measure(self) -> dict[str, float]:
        assert self.psi is not None
        space, reporter = self.space, self.session.reporter
        row = {"frequency": self.frequency, "residual": space.residual(self.psi, self.energy, space.new())}
        self._show_latest()
        row |= self._measurement.measure(0.0)
        row |= {"binding_energy": space.binding_at(self.energy), **self._own_columns()}
        if self.spectra:
            row["growth_rate"] = self.spectra.found[self.step].growth_rate
        own, of_terms = self._judge() if self.session.problem.output.guards else ([], [])
        marks = [mark for topic, mark in _MARKS.items() if topic in {each.topic for each in own}]
        marked = self._own_findings()
        self.marks.append(" and ".join([*marks, *marked]))
        shown = shown_columns(row, self.wanted.follow, space.equation.epsilon)
        if not self._has_heading:
            self._has_heading = True
            reporter.say(heading(shown))
        reporter.say(
            table_line(self.step, {name: row[name] for name in shown}, *self.events[-1:], self.marks[-1])
        )
        if self.spectra:
            self.spectra.report(self.step, self._latest_in_words)
        for finding in (*marked.values(), *own, *of_terms):
            reporter.warn(finding)
        return row

    def _own_columns(self) -> dict[str, float]:
        return {}

    def _own_findings(self) -> dict[str, Finding]:
        """By the marks that they give the state."""
        return {}

    @property
    def _latest_in_words(self) -> str:
        return f"{self.noun.capitalize()} {self.step}, of {self.space.in_words(self.energy)},"

    def _judge(self) -> tuple[list[Finding], list[Finding]]:
        """What the guards find in the state itself, and in the terms."""
        problem, equation, sample = self.session.problem, self.space.equation, sample_of(self.stepper)
        physics = equation, problem.grid, problem.initial or Noise()
        subject = Subject(*physics, Tsfp, Options(), HORIZON, HORIZON, self.periodic_axes)

        def judge() -> tuple[list[Finding], list[Finding]]:
            with np.errstate(all="ignore"):
                own = list(findings_of(sample, subject, self._latest_in_words))
                # A level of the box or the grid says nothing about the potentials.
                return own, [] if own and equation.is_linear else list(findings_of_terms(sample, subject))

        return on_root(self.session.comm, judge)

    def tables(self) -> dict[str, list[str]]:
        if self.spectra:
            self.spectra.save()
        if self.session.comm.rank:
            return {self.table: []}
        numbers, count = self.session.series.columns(), len(self.marks)
        if (directory := self.session.request.directory) and (directory / layout.STABILITY).exists():
            # `nlde stability` may have found them after the states.
            rates = {n: each["growth_rate"] for n, each in self._records(directory).items()}
            numbers["growth_rate"] = np.array([rates.get(number, math.nan) for number in range(count)])
        files = [str(layout.file_path(Path(), "checkpoint", number)) for number in range(count)]
        words = {"mark": self.marks, "file": files} | ({"event": self.events} if self.events else {})
        added = ["binding_energy", self.wanted.follow, "event", "growth_rate", *asked_for(numbers)]
        names = [
            name for name in dict.fromkeys([*COLUMNS, "mark", "file", *added]) if name in {*numbers, *words}
        ]
        columns = [words.get(name) or _cells(numbers[name]) for name in map(str, names)]
        return {self.table: [",".join(map(str, names)), *map(",".join, zip(*columns, strict=True))]}

    def _records(self, directory: Path) -> dict[int, Any]:
        return self.spectra.stored(directory) if self.spectra else read_records(directory)

    def headline(self) -> str:
        equation = self.session.problem.equation
        lines = [f"Stationary {self.noun}s on {self.session.description}"]
        if driven := [each.name for each in equation.functions if each.depends_on_time]:
            lines.append(f"note: the states are those of the terms at t = 0; t is in {', '.join(driven)}.")
        if not self.wanted.mass and self.noun == "state":
            lines += _notes_on_digits(equation, self.wanted.frequencies[:1])
        return "\n".join(lines)

    def position(self) -> str:
        return f"{self.step + 1} of {self.last + 1} {self.noun}s found"

    def result(self) -> States:
        session, block = self.session, self.session.field.block
        return States(
            None if self.psi is None else block.by_component(self.psi),
            self.frequency,
            tuple(map(block.by_component, self._kept)),
            block.slices,
            block.mesh(),
            session.comm.bcast(session.series.columns()),
            tuple(self.marks),
            self.is_finished,
            session.field.round_trips,
            tuple(session.reporter.warnings.values()),
            tuple(self.events or [""] * len(self.marks)),
            self.spectra.up_to(self.step) if self.spectra else (),
        )

    def summary(self, result: States) -> str:
        count = self.last + 1
        if not self.is_finished:
            return f"Stopped early, with {self.position().removesuffix(' found')}."
        return f"Finished: {count} state{'s' * (count > 1)}, {result.round_trips} FFT round trips."


def _raise_if_stopped(session: Session, status: str = "") -> None:
    if session.should_stop(status):
        raise StopRequested


def _are_alike(old: tuple[float, ...], new: tuple[float, ...]) -> bool:
    return len(old) == len(new) and np.allclose(old, new, 1e-15, 0)


def _cells(values: np.ndarray) -> list[str]:
    return ["" if math.isnan(value) else repr(value) for value in values.tolist()]


def _notes_on_digits(equation: Equation, frequencies: tuple[float, ...]) -> list[str]:
    return [
        "note: this close to the rest mass, a frequency holds the binding energy only to a relative "
        f"{blur:.0e}. stationary.binding_energy holds it exactly."
        for each in frequencies
        if each != equation.rest_mass and (blur := math.ulp(each) / abs(each - equation.rest_mass)) > _BLURRED
    ]
