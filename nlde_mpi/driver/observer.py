"""What the driver needs from an observer."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from ..parallel.field import Viewer
from .algorithm import Algorithm


class Observer(ABC):
    """Reads the state on a schedule. It is made once the state is there. Everything here is collective."""

    # Under which its time is booked.
    activity: ClassVar[str] = "diagnostics"
    # Whether it also observes step 0, which it does after the first checkpoint.
    sees_start: ClassVar[bool] = True
    # The interval in the algorithm's time. None: with the diagnostics.
    every: float | None = None
    # If set, it is shown the tiles within the passes of the next unit of work.
    viewer: Viewer | None = None

    def __init__(self, algorithm: Algorithm) -> None:
        self.algorithm, self.session = algorithm, algorithm.session

    @abstractmethod
    def observe(self) -> None: ...

    def next_step(self) -> int:
        return self.algorithm.next_output(self.every or self.session.problem.output.diagnostics_every)

    @property
    def is_urgent(self) -> bool:
        """Whether it wants to observe out of turn, now that a batch of units is done."""
        return False

    def begin(self) -> None:  # noqa: B027
        """Before the first unit, also after a resume. The folder is not yet changed, so it may refuse."""

    def end(self) -> None:  # noqa: B027
        """After the last step has been observed."""

    def memory(self) -> dict[str, Any]:
        """Plain values for the checkpoints. After a resume they are in `session.remembered`."""
        return {}
