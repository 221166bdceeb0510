"""The levels of a linear equation: all are found in the first unit, and then kept one by one."""

import math

import numpy as np

from ..driver.archive import Checkpoint
from ..driver.resources import spare_fields
from ..driver.session import Session
from ..results.states import States
from ..stationary.folded import FIELDS_PER_VECTOR
from ..stationary.levels import Level, first_block, nearest_levels
from ..stationary.settings import Stationary
from ..stationary.space import Space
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
        """The unmarked level that is nearest to the one asked for."""
        distances = np.abs(self._energies - self._target)
        return min(range(len(self.marks)), key=lambda n: (bool(self.marks[n]), distances[n]), default=0)

    def start(self) -> None:
        equation, wanted = self.session.problem.equation, self.wanted
        side = int(np.sign(wanted.frequencies[0] * equation.rest_mass)) if wanted.frequencies else 1
        self._use(Space(self.session.field, equation, side))
        self._target = self.space.energy_of(wanted.asked_by, wanted.values[0])

    def restore(self, checkpoint: Checkpoint) -> None:
        super().restore(checkpoint)
        self.start()
        session, rows = self.session, checkpoint.header.diagnostics
        # Release 0.2 stored only the frequencies.
        key = "binding_energy" if "binding_energy" in rows else "frequency"
        self._energies = np.array([self.space.energy_of(key, each) for each in session.comm.bcast(rows[key])])
        self.energy = float(self._energies[-1])
        if not self.is_finished:
            # Only levels of one solve are sure to be orthogonal, so all are found again.
            self.step, self.psi, self.marks = -1, None, []
            session.series = Series(is_whole=session.comm.rank == 0)
        elif self.latest_step != self.step:
            path = layout.file_path(checkpoint.path.parents[1], "checkpoint", self.latest_step)
            checkpoint._replace(path=path).read({"psi": session.field.distributed()})
            self.psi = session.field.values.copy()

    def _find_next(self) -> None:
        session, wanted = self.session, self.wanted
        if not self._found:
            room = session.problem.work_fields + spare_fields(session.problem, session.comm)
            asked = self._target, self.last + 1, wanted.tolerance
            self._found = nearest_levels(self.space, *asked, room, self._heartbeat)
            self._energies = np.array([level.energy for level in self._found])
        energy, psi = self._found[self.step + 1]
        psi *= math.sqrt(wanted.mass or 1)
        self._adopt(psi, energy)

    def result(self) -> States:
        if self.is_finished:
            assert self.psi is not None
            psi = self._found[self.latest_step].psi if self._found else self.psi
            self._adopt(psi, self._energies[self.latest_step])
        return super().result()
