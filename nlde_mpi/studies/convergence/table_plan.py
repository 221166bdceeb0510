"""The runs of an error table: one case with several methods, values of ε, grids and steps."""

import contextlib
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ... import validation as check
from ...case.constants import Constants
from ...errors import InputError, NldeError, RunError
from ...formulas.formula import Formula
from ...grid import Grid
from ...physics.functions import Function, complex_function
from ...problems import Simulation
from ...steppers import METHOD_NAMES
from ...wording import option
from .variants import pinned

HALVINGS = 3


class Case(NamedTuple):
    """The case at one ε, with all that may depend on ε.

    exact: its solution, if the user gave one: a function per component.
    reference_step, reference_grid: those of the finer run, if the user chose them.
    """

    simulation: Simulation
    grids: Sequence[Grid]
    steps: Sequence[float]
    exact: Sequence[Function]
    reference_step: float | None
    reference_grid: Grid | None

    @property
    def keeps_grid(self) -> bool:
        return len(self.grids) == 1 and self.reference_grid is None

    def run(self, method: str, grid: Grid, step: float) -> Simulation:
        own = self.simulation
        inner_steps = own.time.inner_steps if method == own.time.method else None
        time = replace(own.time, method=method, step=step, inner_steps=inner_steps)
        return replace(own if grid == own.grid else pinned(own), time=time, grid=grid)


@dataclass(frozen=True)
class TablePlan:
    """Every combination of a method, a case, and one of that case's grids and steps.

    points, steps: as the user typed them, for headings.
    is_paired: each grid goes with one step only.
    excuses: what fails a single run, and not the table. With all methods, that includes one's refusal.
    """

    methods: Sequence[str]
    cases: Sequence[Case]
    points: Sequence[Any]
    steps: Sequence[Any]
    is_paired: bool
    excuses: tuple[type[NldeError], ...]

    @property
    def shape(self) -> tuple[int, ...]:
        grids = 1 if self.is_paired else len(self.cases[0].grids)
        return len(self.methods), len(self.cases), grids, len(self.cases[0].steps)

    def runs(self) -> Iterator[tuple[int, Simulation]]:
        """In the C order of `shape`, each with the number of its case."""
        for method in self.methods:
            for number, case in enumerate(self.cases):
                combine: Any = zip if self.is_paired else itertools.product
                yield from ((number, case.run(method, *pair)) for pair in combine(case.grids, case.steps))


def plan_table(
    simulation: Any,
    *,
    steps: Sequence[Any] = (),
    points: Sequence[Any] = (),
    epsilons: Sequence[Any] = (),
    methods: Sequence[str] = (),
    exact: Sequence[Any] = (),
    reference_step: Any = None,
    reference_points: Any = None,
    paired: bool = False,
) -> TablePlan:
    """The arguments are the flags of `nlde converge`. Text may use the case's parameters and epsilon."""
    if not isinstance(simulation, Simulation):
        raise InputError(
            "A table of errors needs a run in time. For stationary states, converge without lists."
        )
    if len(exact) and (reference_step or reference_points):
        raise InputError(f"With {_name('exact')} no reference is computed: leave out its step and points.")
    values = _distinct(epsilons, lambda each: _positive("epsilons", each, simulation))
    variants = [simulation.varied({"equation.epsilon": value}) for value in values] or [simulation]
    steps = list(_distinct(steps, lambda each: tuple(_positive("steps", each, v) for v in variants)).values())
    points = list(_distinct(points, lambda each: _grid("points", each, variants[0].grid)).values())
    if paired and not 0 < len(steps) == len(points):
        raise InputError(
            f"{_name('paired')} needs as many {_name('points')} as {_name('steps')}, each only once."
        )
    halvings = range(1 if points or values else HALVINGS + 1)

    def case(own: Simulation) -> Case:
        check.positive("time.end", own.time.end)
        return Case(
            own,
            [_grid("points", each, own.grid) for each in points] or [own.grid],
            [_positive("steps", each, own) for each in steps] or [own.time.step / 2**n for n in halvings],
            _exact(exact, own),
            None if reference_step is None else _positive("reference_step", reference_step, own),
            None if reference_points is None else _grid("reference_points", reference_points, own.grid),
        )

    cases = list(map(case, variants))
    names = _distinct(methods, lambda each: check.choice(_name("methods"), each, (*METHOD_NAMES, "all")))
    chosen = [method for name in names for method in (_able_methods(cases[0]) if name == "all" else [name])]
    excuses = (RunError, InputError) if "all" in names else (RunError,)
    return TablePlan(
        list(dict.fromkeys(chosen)) or [simulation.time.method], cases, points, steps, paired, excuses
    )


def _able_methods(case: Case) -> Iterator[str]:
    """Those that take the case's tables, and whose libraries are there."""
    for method in METHOD_NAMES:
        with contextlib.suppress(InputError):
            case.run(method, case.simulation.grid, case.steps[0]).require_libraries()
            yield method


def _name(argument: str) -> str:
    return option(f"--{argument.replace('_', '-')}", argument)


def _distinct(given: Sequence[Any], read: Any) -> dict[Any, Any]:
    """Each value once, with its spelling. A lone value needs no list."""
    return {
        read(each): each for each in (given if check.is_list(given) or isinstance(given, range) else [given])
    }


def _constants(simulation: Simulation) -> Constants:
    return Constants((simulation.source or {}).get("parameters", {}), simulation.equation.epsilon)


def _positive(argument: str, value: Any, simulation: Simulation) -> float:
    if isinstance(value, str):
        value = Formula(_name(argument), value, _constants(simulation), variables=()).value
    return check.positive(_name(argument), value)


def _grid(argument: str, value: Any, original: Grid) -> Grid:
    text = "x".join(map(str, value)) if check.is_list(value) else str(value)
    if not re.fullmatch(r"[0-9]{1,9}([x×][0-9]{1,9})*", text):
        raise InputError(
            f"{_name(argument)} takes whole numbers such as 64 or 64x48, not {check.show(value)}."
        )
    points = tuple(map(int, re.split("[x×]", text)))
    if len(points) == 1:
        points = tuple(round(count * points[0] / original.points[0]) for count in original.points)
    check.one_per_axis(_name(argument), points, original.dimension)
    return replace(original, points=points)


def _exact(given: Sequence[Any], simulation: Simulation) -> list[Function]:
    name, constants = _name("exact"), _constants(simulation)
    if given and len(given) != simulation.components:
        raise InputError(
            f"{name} needs one formula per component: {simulation.components}, not {len(given)}."
        )
    sources = (Formula(name, each, constants) if isinstance(each, str) else each for each in given)
    functions = [complex_function(name, source) for source in sources]
    for function in functions:
        function.check(simulation.grid)
    return functions
