"""What [output.overlaps] takes, and the states that it stands for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import validation as check
from ..errors import InputError
from ..grid import Grid
from ..physics.arrays import FILE_CHECKS
from ..physics.equation import Equation
from ..physics.inputs import as_state
from ..physics.states import FieldFile, InitialState
from ..storage import layout
from ..storage.folder import newest_header

# Stands for the field at the start.
INITIAL = "initial"


@dataclass(frozen=True)
class StoredStates:
    """Each state in a folder of `nlde stationary`.

    box: theirs. It must be given to use them on another.
    """

    states: Path
    box: Sequence[Sequence[float]] | None = None

    def __post_init__(self) -> None:
        check.settle(self, "output.overlaps", states=FILE_CHECKS["path"], box=FILE_CHECKS["box"])

    def files(self) -> list[FieldFile]:
        paths = layout.checkpoints(self.states)
        if not paths:
            raise InputError(f"{self.states} holds no states. Find them first, with `nlde stationary`.")
        if layout.kind_of(newest_header(self.states).case) != "stationary":
            raise InputError(f"{self.states} holds no stationary states. For one field, write file.path.")
        return [FieldFile(path, box=self.box) for path in paths]


Overlap = str | InitialState | StoredStates


def from_case_file(builder: Any, key: str, value: Any) -> Any:
    if not isinstance(value, dict):
        return builder.functions(key, value) if isinstance(value, list) else value
    return builder.instance(StoredStates, key, value) if "states" in value else builder.initial(key, value)


def read_overlap(name: str, value: Any) -> Overlap:
    if isinstance(value, InitialState | StoredStates):
        return value
    if isinstance(value, str) and value.strip().lower() == INITIAL:
        return INITIAL
    if isinstance(value, Mapping) and "states" in value and set(value) <= {"states", "box"}:
        return StoredStates(**value)
    if isinstance(value, Mapping) and set(value) == {"psi"}:
        value = value["psi"]
    if not isinstance(value, str) and isinstance(state := as_state(value), InitialState):
        return state
    raise InputError(
        f'{name} must be "initial", a state such as {{psi = ["exp(-x^2)", 0]}}, or a folder as in '
        f'{{states = "levels"}}, not {check.show(value)}.'
    )


def states_of(
    overlaps: Mapping[str, Overlap], equation: Equation, grid: Grid
) -> dict[str, InitialState | None]:
    """By name, with None for the initial field. It reads the files, and refuses unfit ones."""
    found: dict[str, InitialState | None] = {}
    for name, overlap in overlaps.items():
        try:
            if isinstance(overlap, StoredStates):
                own = {f"{name}_{number}": file for number, file in enumerate(overlap.files())}
                found |= {column: _checked(file, equation, grid) for column, file in own.items()}
            else:
                found[name] = None if isinstance(overlap, str) else _checked(overlap, equation, grid)
        except InputError as error:
            raise InputError(f"output.overlaps.{name}: {error}") from None
    return found


def _checked(state: InitialState, equation: Equation, grid: Grid) -> InitialState:
    state.check(equation, grid)
    components = equation.components or 0
    for file in (leaf for leaf in state.leaves if isinstance(leaf, FieldFile) and leaf.box is None):
        # A file with uneven coordinates has no box.
        own, wanted = _plain(file.pinned(grid, components).box or grid.box), _plain(grid.box)
        if not np.allclose(own, wanted, rtol=0, atol=1e-6 * min(grid.spacing)):
            raise InputError(
                f"{file.path} is a state on the box {own}, but the run's is {wanted}. "
                f"Find it on the run's box, or add box = {own} to use it all the same."
            )
    return state


def _plain(box: Any) -> list[list[float]]:
    """Without the round-off of a box that was found from its points."""
    return [[float(f"{end:.13g}") for end in ends] for ends in box]


def count_of(overlap: Overlap) -> int:
    return len(layout.checkpoints(overlap.states)) if isinstance(overlap, StoredStates) else 1
