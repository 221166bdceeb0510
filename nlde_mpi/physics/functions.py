"""One type for the functions of t and x that users give: numbers, formulas, callables, arrays, disorder."""

import copy
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from .. import validation as check
from ..errors import InputError
from ..findings import Finding
from ..formulas.formula import Formula
from ..grid import AXIS_NAMES, Grid
from . import callables
from .arrays import Array, ArrayData, is_data

Mesh = Sequence[np.ndarray]


class Recipe(ABC):
    """A real function that a table of keys describes. It varies over the whole box, and is periodic in it."""

    @property
    @abstractmethod
    def variables(self) -> set[str]:
        """Those that its formulas use."""

    @abstractmethod
    def check(self, name: str, grid: Grid) -> None:
        """Raise InputError if it does not suit the grid."""

    @abstractmethod
    def on(self, mesh: Mesh, grid: Grid) -> Callable[[float], np.ndarray]:
        """As `Function.on`, in the box of `grid`."""


class Function:
    """A function that knows its key for messages, and refuses values that are not finite.

    A callable receives coordinates that broadcast against each other. Its parameters are named from t, x, y
    and z, and it is static if t is not among them. With other names it must take (t, x[, y[, z]]).
    """

    def __init__(self, name: str, source: Any, *, is_real: bool) -> None:
        self.source: Any
        self._placed_on: Grid | None = None
        if isinstance(source, Function):
            source, self._placed_on = source.source, source._placed_on
        if isinstance(source, numbers.Complex) and not isinstance(source, bool):
            parts = check.real(name, source.real), check.real(name, source.imag)
            source = repr(complex(*parts) if parts[1] else parts[0])
        if isinstance(source, str):
            source = Formula(name, source)
        elif callable(source):
            source = callables.with_keywords(source)
        elif isinstance(source, Array) or is_data(source):
            source = (source if isinstance(source, Array) else ArrayData(source)).for_key(
                name, is_real=is_real
            )
        elif not (isinstance(source, Formula) or (is_real and isinstance(source, Recipe))):
            raise InputError(
                f"{name} must be a number or a formula, not {check.show(source)}. It may also be a file"
                f"{' or disorder' * is_real}, and in Python a callable, a NumPy array or an xarray object."
            )
        self.name, self.source, self.is_real = name, source, is_real
        self.variables: set[str] = set()
        self._by_name = True
        if isinstance(source, Formula):
            self.variables = source.variables
        elif isinstance(source, Recipe):
            self.variables = source.variables | set(self._placed_on.axis_names if self._placed_on else "")
        elif callable(source):
            named = callables.named_variables(source)
            self.variables, self._by_name = {"t"} if named is None else named, named is not None
        if is_real and isinstance(self.constant, complex):
            raise InputError(f"{name} must be real, but is complex everywhere: {self.constant}.")

    def __repr__(self) -> str:
        return repr(self.source.text if isinstance(self.source, Formula) else self.source)

    @property
    def depends_on_time(self) -> bool:
        return "t" in self.variables

    @property
    def constant(self) -> Any:
        """The value if it is the same everywhere and always, else None."""
        return self.source.value if isinstance(self.source, Formula) and not self.variables else None

    @property
    def is_array(self) -> bool:
        """Whether it has values only on a grid, so that `on` cannot be used."""
        return isinstance(self.source, Array)

    def placed(self, grid: Grid) -> "Function":
        """The function in the box of `grid`, which a recipe must know before it has values."""
        placed = copy.copy(self)
        placed._placed_on = grid
        return Function(self.name, placed, is_real=self.is_real)

    def pinned(self, grid: Grid) -> Any:
        """The same function as on `grid`, whatever grid it is then used on."""
        return self.source.pinned(grid) if self.is_array else self

    def findings(self, grid: Grid, comm: MPI.Comm) -> list[Finding]:
        """What an array leaves open, and what is lost of it on `grid`. Collective."""
        return self.source.findings(grid, comm) if self.is_array else []

    def check(self, grid: Grid) -> None:
        missing = sorted(self.variables - {"t", *grid.axis_names})
        if missing:
            raise InputError(f"{self.name} uses {missing[0]}, but the grid is {grid.dimension}D.")
        if callable(self.source):
            callables.check_parameters(self.name, self.source, grid)
        elif isinstance(self.source, Recipe):
            self.source.check(self.name, grid)
        elif self.is_array:
            self.source.check(grid)

    def on(self, mesh: Mesh) -> Callable[[float], np.ndarray]:
        """The function of t that gives values which broadcast to the open `mesh`."""
        coordinates = dict(zip(AXIS_NAMES, mesh, strict=False))
        if isinstance(self.source, Formula):
            at_time = self.source.at_points(coordinates)
            return lambda time: self._checked(at_time(time), mesh, time)
        if self.is_array:
            raise InputError(f"{self.name} cannot be an array, which has values only at its own points.")
        if isinstance(self.source, Recipe):
            if self._placed_on is None:
                raise InputError(f"{self.name} depends on the box, so it has no values outside a problem.")
            return self.source.on(mesh, self._placed_on)

        def call(time: float) -> np.ndarray:
            given = {"t": time, **{axis: values.copy() for axis, values in coordinates.items()}}
            if self._by_name:
                values = self.source(**{name: given[name] for name in self.variables})
            else:
                values = self.source(*given.values())
            # A copy, since the callable may reuse its array.
            return self._checked(np.array(values), mesh, time)

        return call

    def sample(self, grid: Grid, mesh: Mesh, time: float) -> np.ndarray:
        values = self.on(mesh)(time)
        self.refuse_pole(grid, mesh, time, values)
        return values

    def refuse_pole(self, grid: Grid, mesh: Mesh, time: float, values: np.ndarray) -> None:
        """Refuse `values` on `mesh` if only round-off keeps the largest from being infinite."""
        if not values.size or (not self.variables - {"t"} and isinstance(self.source, Formula)):
            return
        extremes = (
            [np.abs(values).argmax()] if np.iscomplexobj(values) else [values.argmax(), values.argmin()]
        )
        for extreme in extremes:
            index = np.unravel_index(extreme, values.shape)
            size = float(np.abs(values[index]))
            # A callable may not expect other points than the grid's, so it is asked only on suspicion.
            if size < (10 if isinstance(self.source, Formula) else 1e7):
                continue
            point = [float(axis.flat[n]) for axis, n in zip(mesh, index, strict=True)]
            if self._rises_to(size, point, grid, time):
                place = (
                    f"{a} = {round(x / h, 9) * h + 0:g}"
                    for a, x, h in zip(AXIS_NAMES, point, grid.spacing, strict=False)
                )
                raise InputError(
                    f"{self.name} is infinite or undefined at {', '.join(place)}, up to round-off in that "
                    "grid point. Shift grid.box by half a cell, or soften the pole."
                )

    def _rises_to(self, size: float, point: list[float], grid: Grid, time: float) -> bool:
        """Whether the function climbs from all sides towards `point`, unlike at the corner of a wall."""
        try:
            near, far = (
                np.abs(self.on(np.ix_(*(point + np.outer([-cells, 1.3 * cells], grid.spacing)).T))(time))
                for cells in (1e-7, 1e-2)
            )
        except Exception:
            return False
        return bool(1.3 * far.max() < near.min() and near.max() < 0.75 * size)

    def _checked(self, values: Any, mesh: Mesh, time: float) -> np.ndarray:
        values = np.asarray(values)
        shape = tuple(axis.size for axis in mesh)
        if values.ndim == 0:
            values = values.reshape((1,) * len(mesh))
        fits = values.ndim == len(mesh) and all(n in (1, m) for n, m in zip(values.shape, shape, strict=True))
        if not fits or values.dtype.kind not in "biufc":
            raise InputError(
                f"{self.name} must return numbers shaped like its coordinates, {shape}, "
                f"not {values.dtype} of shape {values.shape}."
            )
        self._refuse_unless(np.isfinite(values), "is infinite or undefined", mesh, time)
        if not self.is_real:
            return values
        if np.iscomplexobj(values):
            only_round_off = np.abs(values.imag) <= 1e-14 * np.abs(values).max()
            self._refuse_unless(only_round_off, "must be real, but is complex", mesh, time)
        return np.asarray(values.real, float)

    def _refuse_unless(self, is_sound: np.ndarray, fault: str, mesh: Mesh, time: float) -> None:
        if not is_sound.all():
            index = np.unravel_index(np.argmin(is_sound), is_sound.shape)
            place = [f"t = {time:g}"] if self.depends_on_time else []
            place += [f"{AXIS_NAMES[axis]} = {mesh[axis].flat[n]:g}" for axis, n in enumerate(index)]
            raise InputError(f"{self.name} {fault} at {', '.join(place)}.")


def real_function(name: str, source: Any) -> Function:
    return Function(name, source, is_real=True)


def complex_function(name: str, source: Any) -> Function:
    return Function(name, source, is_real=False)
