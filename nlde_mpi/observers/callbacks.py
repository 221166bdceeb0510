"""The user's own functions of the field."""

import itertools
import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import validation as check
from ..diagnostics.column_names import NAME, is_built_in
from ..driver.algorithm import Algorithm
from ..driver.observer import Observer
from ..driver.output import names_of_fields
from ..errors import InputError
from ..results.in_memory import Frame

# A longer list or array is a field, and no row of a table.
_LONGEST_LIST = 16
_PREFIXES = ("mass_in_", "overlap_", "population_")


@dataclass(frozen=True)
class Callback:
    """function(frame) is called on all ranks of `frame.comm`, at t = 0, `every` so long, and at the end.

    every: by default it comes with the diagnostics.
    name: the column of the diagnostics for a number that it returns; by default the function's own name.
        A dict of numbers gives a column for each key.
    """

    function: Callable[[Frame], object]
    every: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        check.settle(self, "callback", every=check.optional(check.positive))
        if not callable(self.function):
            raise InputError(f"A callback must be a function of one frame, not {check.show(self.function)}.")
        if self.name is not None and not (isinstance(self.name, str) and NAME.fullmatch(self.name)):
            raise InputError(
                f"callback.name is up to 60 letters, digits, - and _, not {check.show(self.name)}."
            )
        if self.name and is_built_in(self.name):
            raise InputError(f"callback.name: {self.name} is taken by a built-in column. Choose another.")


class Caller(Observer):
    """Calls one callback on its schedule, and records the numbers that it returns on rank 0."""

    activity = "callbacks"

    def __init__(self, algorithm: Algorithm, callback: Callback, owners: dict[str, tuple]) -> None:
        """owners: which callback has which column, shared among those of a run."""
        super().__init__(algorithm)
        self._function = callback.function
        own_name = getattr(self._function, "__name__", "")
        self._name = callback.name or (own_name if NAME.fullmatch(own_name) else "callback")
        self.every = callback.every
        self._owners = owners

    def observe(self) -> None:
        algorithm, session = self.algorithm, self.session
        with session.timing("diagnostics"):
            frame = algorithm.frame()
        first, *others = session.comm.allgather(dict(_numbers(self._name, self._function(frame))))
        if not first:
            return
        for name in (name for other in others for name in first if not _agree(first[name], other.get(name))):
            session.reporter.warn(
                f"The callback's {name} differs between the ranks, and rank 0's is recorded. Each rank has "
                "only its own block of the field: add them up with frame.comm.allreduce."
            )
        with session.timing("diagnostics"):
            # Between the rows of the diagnostics it gets a whole row, so that their columns have no gaps.
            row = {} if session.series.last_step == algorithm.step else algorithm.measure()
        row |= {self._column(name): value for name, value in first.items()}
        session.record(algorithm.time, algorithm.step, row)

    def _column(self, name: str) -> str:
        """A callback overwrites no other column, not even another callback's."""
        problem = self.session.problem
        taken = (*problem.output.observables, *names_of_fields(problem.equation, problem.grid))
        column = re.sub(r"[^\w-]|^-|^$", "_", name[:60])
        if is_built_in(column) or column in taken or column.startswith(_PREFIXES):
            column = f"callback_{column}"
        numbered = (f"{column}_{number}" for number in itertools.count(2))
        owner = id(self), name
        return next(
            each
            for each in itertools.chain([column], numbered)
            if self._owners.setdefault(each, owner) == owner
        )


def callers(
    callbacks: Iterable[Callback | Callable[[Frame], object]],
) -> Iterator[Callable[[Algorithm], Caller]]:
    owners: dict[str, tuple] = {}
    for each in callbacks:
        yield partial(Caller, callback=each if isinstance(each, Callback) else Callback(each), owners=owners)


def _numbers(name: str, value: Any) -> Iterator[tuple[str, float]]:
    """Anything but numbers is passed over, such as the axes of a plot, or True."""
    if isinstance(value, Mapping):
        for key, entry in value.items():
            yield from _numbers(str(key), entry) if not isinstance(entry, Mapping) else ()
    elif getattr(value, "shape", None) == () and hasattr(value, "item"):
        yield from _numbers(name, value.item())
    elif check.is_list(value) and len(value) <= _LONGEST_LIST:
        for index, entry in enumerate(value):
            yield from _numbers(f"{name}_{index}", entry) if isinstance(entry, numbers.Complex) else ()
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        yield name, float(value)
    elif isinstance(value, numbers.Complex) and not isinstance(value, bool):
        yield from ((f"{name}_real", float(value.real)), (f"{name}_imag", float(value.imag)))


def _agree(first: float, other: float | None) -> bool:
    return other is None or bool(np.isclose(first, other, rtol=1e-9, atol=1e-12, equal_nan=True))
