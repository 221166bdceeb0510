"""The diagnostics that a session's [output] asks for, and what they need to survive a resume."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..diagnostics.integrals import Integrals
from ..diagnostics.measures import Diagnostics
from ..diagnostics.overlaps import Overlaps
from ..errors import InputError
from ..findings import Finding, Topic
from ..parallel.collective import together
from ..steppers.base import Stepper
from ..storage.checkpoint import State
from .archive import Checkpoint
from .overlap_states import INITIAL, states_of
from .session import Session

# A state whose fingerprint moves by more than this is another state.
_SAME_STATE = 1e-9


class Measurement(Diagnostics):
    """After `start` or `restore` it can measure. Everything here is collective."""

    def __init__(self, session: Session, stepper: Stepper, time: float) -> None:
        problem, field, output = session.problem, session.field, session.problem.output
        super().__init__(stepper, output.regions, output.angular_momentum, time)
        # Not the session, which would keep a circle of references alive.
        self._problem, self._warn = problem, session.reporter.warn
        for readers, is_over_modes in ((self.point_readers, False), (self.mode_readers, True)):
            own = {
                name: each for name, each in output.observables.items() if each.is_over_modes == is_over_modes
            }
            if own:
                readers.append(Integrals(own, stepper, time))
        self._overlaps: Overlaps | None = None
        self._fingerprints: dict[str, float] = {}
        if output.overlaps:
            with together(session.comm):
                states = states_of(output.overlaps, problem.equation, problem.grid)
            for state in filter(None, states.values()):
                for finding in state.findings(problem.grid, session.comm, problem.components):
                    self._warn(finding)
            self._overlaps = Overlaps(states, field, problem.equation)
            self.point_readers.append(self._overlaps)

    def start(self, *, field_is_initial: bool = True) -> None:
        """Keep the initial field, for the overlaps with it."""
        for name, array in self._initial.items():
            if field_is_initial:
                array.values[...] = self._field.psi
            else:
                self._fill_initial(name)

    def restore(self, checkpoint: Checkpoint) -> None:
        """The initial field comes from the checkpoint, since its file may be gone or the equation changed."""
        if self._overlaps is None:
            return
        header = checkpoint.header
        earlier = header.state.get("overlaps", {})
        for name, array in self._initial.items():
            if name in earlier and header.case["output"]["overlaps"].get(name) == INITIAL:
                checkpoint.read({f"overlaps/{name}": array})
            else:
                self._fill_initial(name)
        self._fingerprints = self._overlaps.fingerprints()
        for name, now in self._fingerprints.items():
            if abs(earlier.get(name, now) - now) > _SAME_STATE:
                self._warn(f"From t = {header.time:g} on, overlap_{name} is with another state than before.")

    def kept_in(self, state: State) -> State:
        """The algorithm's state, with what `restore` needs."""
        if self._overlaps is None:
            return state
        self._fingerprints = self._fingerprints or self._overlaps.fingerprints()
        arrays = {f"overlaps/{name}": array for name, array in self._initial.items()}
        return replace(
            state, arrays=state.arrays | arrays, scalars=state.scalars | {"overlaps": self._fingerprints}
        )

    @property
    def _initial(self) -> Mapping[str, Any]:
        return self._overlaps.initial if self._overlaps else {}

    def _fill_initial(self, name: str) -> None:
        problem = self._problem
        assert self._overlaps is not None
        with together(self._field.comm):
            if problem.initial is None:
                raise InputError(f'output.overlaps.{name} = "initial" needs an [initial] table.')
            problem.initial.check(problem.equation, problem.grid)
        self._overlaps.fill(name, problem.initial)

    def measure(self, time: float, of_modes: Mapping[str, Any] | None = None) -> dict[str, float]:
        row = super().measure(time, of_modes)
        observables = self._problem.output.observables
        for name in (name for name in observables if not math.isfinite(row[name])):
            text = (
                f"output.observables.{name} is complex, infinite or undefined for the field at t = {time:g}."
            )
            self._warn(Finding(text, Topic.RUN, key=f"observable {name}"))
        return row
