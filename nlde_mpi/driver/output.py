"""The [output] table."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from .. import validation as check
from ..diagnostics.column_names import NAME, require_free_names
from ..errors import InputError
from ..grid import Grid
from ..physics.equation import Equation
from ..physics.functions import Function, real_function
from ..physics.observables import Observable
from ..storage.snapshot import Thinning
from .overlap_states import StoredStates, count_of, from_case_file, read_overlap

# More would take minutes to compile.
_MOST_OBSERVABLES = 50


def _read_by_name(read: Callable[[Any, str, Any], Any]) -> Any:
    return check.read_by(lambda builder, key, table: builder.by_name(partial(read, builder), key, table))


def _typed_observable(builder: Any, key: str, value: Any) -> Any:
    return Observable(key, value, builder.constants) if isinstance(value, str) else value


@dataclass(frozen=True)
class Output:
    """Intervals are in simulation time. An output comes at the first step at or after each multiple.

    diagnostics_every: by default every 20 steps, and ten times more rarely after 2,000 steps, 20,000, ….
    snapshot_every: by default no snapshots.
    checkpoint_every: beside those at the start, at the end and after `checkpoint_minutes` of wall time.
    snapshot_stride, snapshot_precision ("double", "single"), snapshot_content ("psi", "density"): thinning.
    angular_momentum: also measure this, which takes FFTs of its own.
    regions: conditions by name, such as {"right": "x > 0"}; the mass in each is measured.
    periodic_axes: those, such as "y" or "xz", along which waves are meant to wrap round without a warning.
    guards: False switches off the warnings about grid, box and step, as for timing a scheme.
    observables: formulas by name, such as {"width": "x^2 * rho"}; the integral of each is measured.
    overlaps: by name, "initial", a state, or {"states": folder}; the overlap with each is measured.
    """

    diagnostics_every: float | None = None
    snapshot_every: float | None = None
    checkpoint_every: float | None = None
    checkpoint_minutes: float = 30.0
    keep_checkpoints: int = 3
    snapshot_stride: int = 1
    snapshot_precision: str = "double"
    snapshot_content: str = "psi"
    angular_momentum: bool = False
    regions: Mapping[str, Any] = field(default_factory=dict, metadata=check.NAMED_FUNCTIONS)
    periodic_axes: str = ""
    guards: bool = True
    observables: Mapping[str, Any] = field(default_factory=dict, metadata=_read_by_name(_typed_observable))
    overlaps: Mapping[str, Any] = field(default_factory=dict, metadata=_read_by_name(from_case_file))

    def __post_init__(self) -> None:
        check.settle(
            self,
            "output",
            diagnostics_every=check.optional(check.positive),
            snapshot_every=check.optional(check.positive),
            checkpoint_every=check.optional(check.positive),
            checkpoint_minutes=check.positive,
            keep_checkpoints=check.whole,
            snapshot_stride=check.whole,
            snapshot_precision=check.one_of("double", "single"),
            snapshot_content=check.one_of("psi", "density"),
            angular_momentum=check.flag,
            regions=_table_of(real_function, 'right = "x > 0"'),
            periodic_axes=_axes,
            guards=check.flag,
            observables=_table_of(_observable, 'width = "x^2 * rho"'),
            overlaps=_table_of(read_overlap, 'back = "initial"'),
        )
        if len(self.observables) > _MOST_OBSERVABLES:
            raise InputError(f"output.observables has more than the limit of {_MOST_OBSERVABLES} entries.")
        folders = [name for name, each in self.overlaps.items() if isinstance(each, StoredStates)]
        require_free_names(self.observables, self.regions, self.overlaps, folders)

    def check(self, grid: Grid, equation: Equation) -> None:
        for region in self.regions.values():
            region.check(grid)
        field_names = [name for each in equation.couplings for name in each.names(grid)]
        for name, observable in self.observables.items():
            observable.check(grid, equation.components, field_names)
            if owner := names_of_fields(equation, grid).get(name):
                raise InputError(f"{observable.name}: the name {name} is taken by [{owner}]. Choose another.")

    @property
    def functions(self) -> list[Function]:
        """All that are sampled on the grid."""
        return [*self.regions.values(), *(f for each in self.observables.values() for f in each.functions)]

    @property
    def kept_fields(self) -> int:
        """The states of the overlaps, which stay in memory."""
        return sum(map(count_of, self.overlaps.values()))

    @property
    def thinning(self) -> Thinning:
        return Thinning(
            self.snapshot_stride, self.snapshot_precision == "single", self.snapshot_content == "density"
        )


def names_of_fields(equation: Equation, grid: Grid) -> dict[str, str]:
    """Those that the real fields and their energies have in results, each with its table."""
    return {
        name: each.section
        for each in equation.couplings
        for name in (*each.names(grid), f"energy_{each.name}")
    }


def _axes(name: str, axes: Any) -> str:
    if check.is_list(axes) and all(isinstance(axis, str) for axis in axes):
        axes = "".join(axes)
    if not isinstance(axes, str) or not re.fullmatch(r"[xyz, ]*", axes.lower()):
        raise InputError(f'{name} must name axes, such as "y" or "xz", not {check.show(axes)}.')
    return "".join(axis for axis in "xyz" if axis in axes.lower())


def _table_of(read: Callable[[str, Any], Any], example: str) -> Callable[[str, Any], dict[str, Any]]:
    """A check for a table whose keys are the user's own names."""

    def checked(name: str, table: Any) -> dict[str, Any]:
        if not isinstance(table, Mapping):
            raise InputError(f"{name} must be a table such as {{{example}}}, not {check.show(table)}.")
        for key in (key for key in table if not isinstance(key, str) or not NAME.fullmatch(key)):
            raise InputError(f"{name}: a name is up to 60 letters, digits, - and _, not {check.show(key)}.")
        return {key: read(f"{name}.{key}", entry) for key, entry in table.items()}

    return checked


def _observable(name: str, value: Any) -> Observable:
    if not isinstance(value, str | Observable):
        hint = " A function of the frame can be a callback, whose values are recorded." * callable(value)
        raise InputError(f'{name} must be a formula such as "x^2 * rho", not {check.show(value)}.{hint}')
    return Observable(name, value) if isinstance(value, str) else value
