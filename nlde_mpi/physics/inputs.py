"""What a problem does with all the arrays and random functions in its equation and its initial state."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

from mpi4py import MPI

from .. import validation as check
from ..grid import Grid
from .arrays import ArrayData, ArrayFile, is_data
from .arrays.stored import StoredArray
from .disorder import Disorder
from .equation import Equation
from .functions import Function, Recipe, real_function
from .states import FieldData, InitialState, Spinor, Sum
from .states.field_file import ArrayState


def as_state(initial: Any) -> Any:
    """The state that a list of components, an array or a result stands for. Anything else as it is."""
    is_one_per_component = check.is_list(initial) and getattr(initial, "shape", (2,)) in ((2,), (4,))
    if is_one_per_component:
        return Spinor(initial)
    return FieldData(initial) if is_data(initial) else initial


def placed(equation: Equation, grid: Grid) -> Equation:
    """The equation in the box of `grid`, which its random potentials must know."""
    if not any(isinstance(function.source, Recipe) for function in equation.functions):
        return equation
    return equation.with_functions(lambda function: function.placed(grid))


def described_function(name: str, table: dict[str, Any], grid: Grid) -> Function:
    """The array file or the disorder that a checkpoint describes with this table."""
    kind = ArrayFile if "path" in table else Disorder
    keys = {field.name: table[field.name] for field in fields(kind) if field.name in table}
    return real_function(name, kind(**keys)).placed(grid)


def stored_arrays(equation: Equation, initial: InitialState | None) -> Iterator[StoredArray]:
    leaves = initial.leaves if initial else ()
    components = (function for leaf in leaves if isinstance(leaf, Spinor) for function in leaf.psi)
    yield from (
        function.source.stored for function in (*equation.functions, *components) if function.is_array
    )
    yield from (leaf.stored(equation.components) for leaf in leaves if isinstance(leaf, ArrayState))


def accounts(
    equation: Equation, initial: InitialState | None, grid: Grid, comm: MPI.Comm, *, with_range: bool = False
) -> list[str]:
    """A line on what is taken from each array. Collective."""
    return [array.account(grid, comm, with_range=with_range) for array in stored_arrays(equation, initial)]


def gathered(
    equation: Equation, initial: InitialState, grid: Grid, comm: MPI.Comm
) -> tuple[Equation, InitialState]:
    """With every array in memory whole on every rank, for a study that solves on fewer ranks. Collective."""

    def function(own: Function) -> Any:
        return own.source.gathered(grid, comm) if isinstance(own.source, ArrayData) else own

    def state(own: InitialState) -> InitialState:
        if isinstance(own, Sum):
            return replace(own, terms=[state(term) for term in own.terms])
        if isinstance(own, Spinor):
            return replace(own, psi=[function(component) for component in own.psi])
        return own.gathered(grid, comm, equation.components or 2) if isinstance(own, FieldData) else own

    return equation.with_functions(function), state(initial)
