"""The parts of a simulation, checked against each other."""

from dataclasses import dataclass, field, replace
from typing import Any

from .. import validation as check
from ..errors import InputError
from ..grid import Grid
from ..parallel.process_grid import Parallel
from ..physics.absorber import Absorber
from ..physics.equation import Equation
from ..physics.filter import Filter
from ..physics.states import InitialState, Spinor
from ..steppers import METHODS
from ..steppers.base import Options, Solver
from .output import Output, Time


@dataclass(frozen=True)
class Problem:
    equation: Equation
    grid: Grid
    initial: InitialState
    time: Time
    output: Output = field(default_factory=Output)
    absorber: Absorber | None = None
    solver: Solver = field(default_factory=Solver)
    parallel: Parallel = field(default_factory=Parallel)
    filter: Filter | None = None
    # The case file's tables, set by the loader. `dataclasses.replace` drops them, as they would be stale.
    source: dict[str, Any] | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if check.is_list(self.initial):
            object.__setattr__(self, "initial", Spinor(self.initial))  # type: ignore[arg-type]
        kinds = {"equation": Equation, "grid": Grid, "initial": InitialState, "time": Time, "output": Output}
        optional = {"absorber": Absorber, "filter": Filter}
        dampers = {name: kind for name, kind in optional.items() if getattr(self, name) is not None}
        kinds |= {"solver": Solver, "parallel": Parallel, **dampers}
        for name, kind in kinds.items():
            if not isinstance(getattr(self, name), kind):
                raise InputError(
                    f"{name} must be of type {kind.__name__}, not {check.show(getattr(self, name))}."
                )

        fewest = 4 if self.grid.dimension == 3 else 2
        components = self.equation.components or self.initial.components or fewest
        object.__setattr__(self, "equation", replace(self.equation, components=components))
        self.equation.check(self.grid)
        for region in self.output.regions.values():
            region.check(self.grid)
        if self.absorber is not None:
            self.absorber.check(self.grid)
        if dampers and not METHODS[self.time.method].can_absorb:
            able = ", ".join(name for name, method in METHODS.items() if method.can_absorb)
            table = "an [absorber]" if "absorber" in dampers else "a [filter]"
            raise InputError(f"The method {self.time.method} does not support {table}. Use {able}.")

    @property
    def options(self) -> Options:
        return Options(self.absorber, self.solver, self.time.inner_steps, self.filter)

    @property
    def components(self) -> int:
        assert self.equation.components is not None
        return self.equation.components
