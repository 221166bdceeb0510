"""The tables that every kind of problem has, checked against each other."""

import dataclasses
import typing
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, cast

from .. import validation as check
from ..errors import InputError
from ..grid import Grid
from ..parallel.process_grid import Parallel
from ..physics.couplings import Field, Maxwell, coupled, named_fields
from ..physics.equation import Equation
from ..physics.inputs import as_state, placed
from ..physics.states import InitialState
from .output import Output


@dataclass(frozen=True)
class Setup:
    """All that the driver knows of a problem. Each field is a table of the case file."""

    # The table that makes a case one of this kind, such as "time".
    kind: ClassVar[str]

    equation: Equation
    grid: Grid
    initial: InitialState | None
    # For kinds that have no such field.
    output = Output()
    parallel = Parallel()
    fields = cast(dict[str, Field] | None, None)
    maxwell = cast(Maxwell | None, None)
    # The case file's tables, and how to build the problem again with other values in them. The loader sets
    # both. `dataclasses.replace` drops them, as they would be stale.
    source: dict[str, Any] | None = field(default=None, init=False, repr=False, compare=False)
    rebuild: Callable[[dict], Any] | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "initial", as_state(self.initial))
        if self.fields is not None:
            object.__setattr__(self, "fields", named_fields("fields", self.fields))
        for name, classes in self.tables().items():
            if name != "fields" and not isinstance(table := getattr(self, name), classes):
                raise InputError(f"{name} must be of type {classes[0].__name__}, not {check.show(table)}.")
        fewest = 4 if self.grid.dimension == 3 else 2
        components = self.equation.components or (self.initial and self.initial.components) or fewest
        equation = placed(replace(self.equation, components=components), self.grid)
        object.__setattr__(self, "equation", coupled(equation, self.grid, self.fields, self.maxwell))
        self.equation.check(self.grid)
        self.output.check(self.grid, self.equation)
        if self.grid.is_single and not self.can_be_single:
            what = "coupled fields" if self.equation.couplings else self.label
            raise InputError(
                f'grid.precision = "single" is for the splitting methods, such as tsfp4, and not for {what}. '
                'Set it to "double".'
            )

    @classmethod
    def tables(cls) -> dict[str, tuple[type, ...]]:
        """Each table's class, followed by NoneType if it may be None."""
        fields = (each for each in dataclasses.fields(cls) if each.init)
        return {each.name: typing.get_args(each.type) or (each.type,) for each in fields}  # type: ignore[misc]

    @property
    def components(self) -> int:
        assert self.equation.components is not None
        return self.equation.components

    @property
    def label(self) -> str:
        """What messages call the way in which it is solved."""
        return self.kind

    @property
    def can_be_single(self) -> bool:
        """Whether it can be solved in single precision."""
        return False

    @property
    def work_fields(self) -> float:
        """The least memory that solving it takes beside the field itself, in fields."""
        return 0

    def require_libraries(self) -> None:
        """Raise InputError if an optional library is missing."""
