"""The user's own functions of the field."""

from collections.abc import Callable
from dataclasses import dataclass

from .. import validation as check
from ..driver.algorithm import Algorithm
from ..driver.observer import Observer
from ..errors import InputError
from ..results.in_memory import Frame


@dataclass(frozen=True)
class Callback:
    """function(frame) is called on all ranks of `frame.comm`, at t = 0, `every` so long, and at the end.

    By default it comes with the diagnostics.
    """

    function: Callable[[Frame], object]
    every: float | None = None

    def __post_init__(self) -> None:
        check.settle(self, "callback", every=check.optional(check.positive))
        if not callable(self.function):
            raise InputError(f"A callback must be a function of one frame, not {check.show(self.function)}.")


class Caller(Observer):
    """Calls one callback on its schedule."""

    activity = "callbacks"

    def __init__(self, algorithm: Algorithm, callback: Callback) -> None:
        super().__init__(algorithm)
        self._function = callback.function
        self.every = callback.every or self.session.problem.output.diagnostics_every

    def observe(self) -> None:
        with self.session.timing("diagnostics"):
            frame = self.algorithm.frame()
        self._function(frame)
