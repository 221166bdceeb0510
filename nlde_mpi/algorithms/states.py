"""What families and levels share: each unit gives one state, which is measured, judged and kept."""

import math
from abc import abstractmethod
from dataclasses import asdict
from pathlib import Path
from typing import ClassVar

import numpy as np

from ..diagnostics.guards import Subject
from ..driver.algorithm import Algorithm
from ..driver.archive import Checkpoint
from ..driver.measurement import Measurement
from ..driver.session import Session
from ..errors import InputError
from ..findings import Finding, Topic
from ..parallel.collective import on_root, raised_everywhere
from ..physics.states import Noise
from ..results.states import COLUMNS, HEADING, States, table_line
from ..stationary.findings import HORIZON, findings_of, findings_of_terms, sample_of
from ..stationary.settings import Stationary
from ..stationary.space import Space
from ..steppers.base import Options
from ..steppers.splitting import Tsfp
from ..storage import layout
from ..storage.checkpoint import State
from ..wording import option

_MARKS = {Topic.BOX: "edge", Topic.GRID: "high modes"}


class StationaryStates(Algorithm):
    """State number n is step n. `psi` and `frequency` are the latest's, as the field is work space."""

    keeps_every_state = True
    # What one state is called, and the file that lists them all.
    noun: ClassVar[str]
    table: ClassVar[str]

    def __init__(self, session: Session, wanted: Stationary, count: int) -> None:
        super().__init__(session, count - 1)
        self.wanted, self.unit = wanted, session.problem.equation.epsilon**2
        self.psi: np.ndarray | None = None
        self.frequency = self._residual = math.nan
        self.marks: list[str] = []
        self.periodic_axes = session.problem.output.periodic_axes
        self._kept: list[np.ndarray] = []
        self._has_heading = False

    @abstractmethod
    def _find_next(self) -> tuple[np.ndarray, float, float]:
        """State number `step + 1`, with its frequency and residual."""

    def start(self) -> None:
        field, problem = self.session.field, self.session.problem
        self.space, self.stepper = Space(field, problem.equation), Tsfp(field, problem.equation)
        self._diagnostics = Measurement(self.session, self.stepper, 0.0)
        self._diagnostics.start(field_is_initial=False)

    def restore(self, checkpoint: Checkpoint) -> None:
        header = checkpoint.header
        old, new = (Stationary(**header.case["stationary"]), self.wanted)
        # A family may get other frequencies beyond those that are done.
        done = [each.frequencies[: header.step + 1] for each in (old, new)]
        rest = [asdict(each) | {"frequency": None, "freeze_terms": None} for each in (old, new)]
        if rest[0] != rest[1] or len(done[0]) != len(done[1]) or not np.allclose(done[0], done[1], 1e-13, 0):
            message = (
                f"Cannot resume: {self.session.request.directory} holds states for another [stationary] "
                f"table. Use another folder, or {option('--overwrite', 'overwrite=True')}."
            )
            raise raised_everywhere(InputError(message))
        StationaryStates.start(self)
        super().restore(checkpoint)
        self.psi, self.frequency = self.session.field.values.copy(), header.state["frequency"]
        self.marks, self.periodic_axes = header.state["marks"][: self.step + 1], header.state["periodic"]

    def advance(self, most: int) -> None:
        self.psi, self.frequency, self._residual = self._find_next()
        self.step += 1
        if self.session.archive is None:
            self._kept.append(self.psi)

    def state(self) -> State:
        field = self.session.field
        field.values[...] = self.psi
        scalars = {"frequency": self.frequency, "marks": self.marks, "periodic": self.periodic_axes}
        return State({"psi": field.distributed()}, scalars, {"frequency": self.frequency})

    def measure(self) -> dict[str, float]:
        reporter = self.session.reporter
        self.session.field.values[...] = self.psi
        row = {"frequency": self.frequency, "residual": self._residual, **self._diagnostics.measure(0.0)}
        own, of_terms = self._judge() if self.session.problem.output.guards else ([], [])
        self.marks.append(
            " and ".join(mark for topic, mark in _MARKS.items() if topic in {f.topic for f in own})
        )
        if not self._has_heading:
            self._has_heading = True
            reporter.say(HEADING)
        reporter.say(table_line(self.step, [row[name] for name in COLUMNS], self.marks[-1]))
        for finding in (*own, *of_terms):
            reporter.warn(finding)
        return row

    def _judge(self) -> tuple[list[Finding], list[Finding]]:
        """What the guards find in the state itself, and in the terms."""
        problem, sample = self.session.problem, sample_of(self.stepper)
        physics = problem.equation, problem.grid, problem.initial or Noise()
        subject = Subject(*physics, Tsfp, Options(), HORIZON, HORIZON, self.periodic_axes)
        what = f"{self.noun.capitalize()} {self.step}, of frequency {self.frequency:.6g},"

        def judge() -> tuple[list[Finding], list[Finding]]:
            with np.errstate(all="ignore"):
                own = list(findings_of(sample, subject, what))
                # A level of the box or the grid says nothing about the potentials.
                return own, [] if own and problem.equation.is_linear else list(
                    findings_of_terms(sample, subject)
                )

        return on_root(self.session.comm, judge)

    def tables(self) -> dict[str, list[str]]:
        columns, lines = self.session.series.columns(), [",".join([*COLUMNS, "mark", "file"])]
        for number, mark in enumerate(self.marks if self.session.comm.rank == 0 else ()):
            numbers = (repr(float(columns[name][number])) for name in COLUMNS)
            lines.append(",".join([*numbers, mark, str(layout.file_path(Path(), "checkpoint", number))]))
        return {self.table: lines}

    def headline(self) -> str:
        driven = [each.name for each in self.session.problem.equation.functions if each.depends_on_time]
        note = f"\nnote: the states are those of the terms at t = 0; t is in {', '.join(driven)}."
        return f"Stationary {self.noun}s on {self.session.description}{note * bool(driven)}"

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
        )

    def summary(self, result: States) -> str:
        count = self.last + 1
        if not self.is_finished:
            return f"Stopped early, with {self.step + 1} of {count} states."
        return f"Finished: {count} state{'s' * (count > 1)}, {result.round_trips} FFT round trips."
