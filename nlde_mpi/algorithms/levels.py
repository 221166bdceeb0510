"""The levels of a linear equation: all are found in the first unit, and then kept one by one."""

import math

import numpy as np

from ..driver.archive import Checkpoint
from ..driver.resources import spare_fields
from ..driver.session import Session
from ..results.states import States
from ..stationary.levels import FIELDS_PER_VECTOR, Level, first_block, nearest_levels
from ..stationary.settings import Stationary
from ..storage import layout
from ..storage.series import Series
from .states import StationaryStates

_USUAL_ROUND_TRIPS = 500


def work_fields(wanted: Stationary, components: int) -> int:
    return FIELDS_PER_VECTOR * first_block(wanted.levels or 1, components)


class Levels(StationaryStates):
    noun, table = "level", layout.LEVELS

    def __init__(self, session: Session, wanted: Stationary) -> None:
        super().__init__(session, wanted, wanted.levels or 1)
        self._found: list[Level] = []

    @property
    def expected_round_trips(self) -> int:
        return _USUAL_ROUND_TRIPS * (self.last + 1)

    @property
    def may_stop(self) -> bool:
        return not self._found

    @property
    def latest_step(self) -> int:
        """The unmarked level that is nearest to the frequency."""
        distances = np.abs(self._frequencies[: len(self.marks)] - self.wanted.frequencies[0])
        return min(range(len(self.marks)), key=lambda n: (bool(self.marks[n]), distances[n]), default=0)

    def restore(self, checkpoint: Checkpoint) -> None:
        super().restore(checkpoint)
        session = self.session
        self._frequencies = session.comm.bcast(checkpoint.header.diagnostics["frequency"])
        if not self.is_finished:
            # Only levels of one solve are sure to be orthogonal, so all are found again.
            self.step, self.psi, self.marks = -1, None, []
            session.series = Series(is_whole=session.comm.rank == 0)
        elif self.latest_step != self.step:
            path = layout.file_path(checkpoint.path.parents[1], "checkpoint", self.latest_step)
            checkpoint._replace(path=path).read({"psi": session.field.distributed()})
            self.psi = session.field.values.copy()

    def _find_next(self) -> tuple[np.ndarray, float, float]:
        session, space, wanted = self.session, self.space, self.wanted
        if not self._found:
            room = session.problem.work_fields + spare_fields(session.problem, session.comm)
            target, asks = wanted.frequencies[0] / self.unit, (session.should_stop, session.reporter.say)
            self._found = nearest_levels(space, target, self.last + 1, wanted.tolerance, room, *asks)
            self._frequencies = np.array([level.energy * self.unit for level in self._found])
        energy, psi = self._found[self.step + 1]
        psi *= math.sqrt(wanted.mass or 1)
        return psi, energy * self.unit, space.residual(psi, energy, space.new())

    def result(self) -> States:
        if self.is_finished:
            self.frequency = float(self._frequencies[self.latest_step])
            self.psi = self._found[self.latest_step].psi if self._found else self.psi
        return super().result()
