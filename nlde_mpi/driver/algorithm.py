"""What the driver needs from an algorithm."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from ..results.in_memory import Frame, Result
from ..storage.checkpoint import State
from .archive import Checkpoint
from .session import Session


class Algorithm(ABC):
    """Advances a state by units of work. The state after n units is step n. Everything here is collective.

    By default the state is the session's field, which begins as the problem's initial state.
    """

    # Whether each step is a result of its own, which gets a checkpoint that stays.
    keeps_every_state: ClassVar[bool] = False
    # Whether it adds files of its own to a folder that is there. Then it gets the lock, but no checkpoints.
    saves_itself: ClassVar[bool] = False

    def __init__(self, session: Session, last: int) -> None:
        """last: the step at which it has finished. It may revise this as it goes."""
        self.session, self.last = session, last
        # −1 while there is no state yet.
        self.step = -1

    @abstractmethod
    def advance(self, most: int) -> None:
        """Do from one to `most` units, and count them in `step`. A long unit asks `session.should_stop`."""

    def measure(self) -> dict[str, float]:
        """The present state's row of diagnostics."""
        return {"mass": self.session.field.mass()}

    def start(self) -> None:
        self.session.fill_initial()
        self.step = 0

    def state(self) -> State:
        """Whole, and at the grid points."""
        return State({"psi": self.session.field.distributed()})

    def restore(self, checkpoint: Checkpoint) -> None:
        """The inverse of `state`. If the checkpoint proves damaged, an older one follows."""
        checkpoint.read({"psi": self.session.field.distributed()})
        self.step = checkpoint.header.step

    @property
    def time(self) -> float:
        return float(self.step)

    @property
    def is_finished(self) -> bool:
        return self.step >= self.last

    @property
    def may_stop(self) -> bool:
        """False while stopping would lose work that is about to be saved."""
        return True

    @property
    def latest_step(self) -> int:
        """The one that latest.h5 leads to."""
        return self.step

    @property
    def expected_round_trips(self) -> int:
        """Roughly, in all. They decide whether it pays to time the FFTs."""
        return self.last

    def next_output(self, every: float | None) -> int:
        """The next step of a schedule with this interval in `time`, or of the default one."""
        if every is None or self.keeps_every_state:
            return self.step + 1
        return int(min(self.last, (self.step // every + 1) * every + 0.5))

    def tables(self) -> dict[str, list[str]]:
        """The lines of CSV files to write with each checkpoint, by file name. Only rank 0's count."""
        return {}

    def headline(self) -> str:
        return f"{self.session.problem.label}, {self.session.description}"

    def position(self) -> str:
        """For lines of progress."""
        return f"step {self.step}/{self.last}"

    def frame(self, *, writeable: bool = False) -> Frame:
        fields = {name: array.values.view() for name, array in self.state().real_fields.items()}
        session, block = self.session, self.session.field.block
        for array in (psi := session.field.psi, *fields.values()):
            array.flags.writeable = writeable
        return Frame(
            self.time,
            self.step,
            psi,
            block.slices,
            block.mesh(),
            session.comm,
            simulation=session.problem,
            fields=fields,
        )

    def result(self) -> Any:
        """What the user gets. It has `finished`, `warnings`, `diagnostics` and `without_points`."""
        session = self.session
        return Result(
            **vars(self.frame(writeable=True)),
            finished=self.is_finished,
            diagnostics=session.diagnostics(),
            timings=session.timings(),
            round_trips=session.field.round_trips,
            warnings=tuple(session.reporter.warnings.values()),
            error_estimate=session.reporter.error_estimate,
        )

    def summary(self, result: Any) -> str:
        """The closing words."""
        outcome = "Finished" if self.is_finished else f"Stopped {self.session.pacer.stop}"
        return f"{outcome}: {self.position().replace('/', ' of ')}."
