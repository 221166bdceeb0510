"""What all initial states share: a factor, a normalisation, and sums."""

import cmath
import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from mpi4py import MPI

from ... import validation as check
from ...errors import InputError
from ...findings import Finding
from ...grid import Grid
from ...parallel.collective import raised_everywhere
from ...parallel.field import Field
from ..arrays import is_data
from ..equation import Equation
from ..functions import Function, Mesh, complex_function
from .pointwise import components_on, fill_pointwise, multiply_pointwise


@dataclass(frozen=True, kw_only=True)
class InitialState(ABC):
    """An initial field. States add with `+`, and `state * formula` sets a multiplier.

    amplitude, phase: the state is multiplied by amplitude·exp(i·phase).
    multiplier: and by this formula or callable; one for all components, or a list with one for each.
    mass: if given, the state is then scaled to this ∫|ψ|².
    """

    key: ClassVar[str] = ""
    amplitude: float = 1.0
    phase: float = 0.0
    mass: float | None = None
    multiplier: Any = dataclasses.field(default=None, metadata=check.FUNCTIONS)

    def __post_init__(self) -> None:
        check.settle(
            self,
            self.section,
            amplitude=check.real,
            phase=check.real,
            mass=check.optional(check.positive),
            multiplier=check.optional(check.list_of(_multiplier)),
        )

    def __mul__(self, multiplier: Any) -> "InitialState":
        if self.multiplier is None and self.mass is None:
            return replace(self, multiplier=multiplier)
        return Sum([self], multiplier=multiplier)

    __rmul__ = __mul__

    def __add__(self, other: "InitialState") -> "Sum":
        if is_data(other):
            raise InputError("To add an array or a result to a state, write FieldData(…) around it.")
        if not isinstance(other, InitialState):
            return NotImplemented
        return Sum([*self._as_terms(), *other._as_terms()])

    __radd__ = __add__
    # So that NumPy does not try `array + state` with each of its numbers.
    __array_ufunc__: ClassVar[None] = None

    def _as_terms(self) -> Sequence["InitialState"]:
        return [self]

    @property
    def leaves(self) -> Sequence["InitialState"]:
        """The states that this one adds up."""
        return [self]

    @property
    def section(self) -> str:
        """The case-file table, for messages."""
        return f"initial.{self.key}".rstrip(".")

    @property
    def components(self) -> int | None:
        """The component count, if the state fixes it."""
        return None

    @property
    def is_array(self) -> bool:
        """Whether it has values only on a grid."""
        return False

    @property
    def factor(self) -> complex:
        return self.amplitude * cmath.exp(1j * self.phase)

    @property
    def is_unscaled(self) -> bool:
        """Whether amplitude, phase, multiplier and mass all leave it as it is."""
        return self.factor == 1 and self.multiplier is None and self.mass is None

    def check(self, equation: Equation, grid: Grid) -> None:
        """Raise InputError if the state does not suit the problem. Allocates no field."""
        if self.multiplier is not None and len(self.multiplier) not in (1, equation.components):
            raise InputError(
                f"{self.section}.multiplier needs one entry for all components or one for each of the "
                f"{equation.components}, not {len(self.multiplier)}."
            )
        for function in self.multiplier or ():
            function.check(grid)

    def pinned(self, grid: Grid, components: int) -> "InitialState":
        """The same state as on `grid`, whatever grid it is then used on."""
        return self

    def findings(self, grid: Grid, comm: MPI.Comm, components: int) -> list[Finding]:
        """What its arrays leave open, and what is lost of them on `grid`. Collective."""
        return []

    def exact(self, equation: Equation, grid: Grid, mesh: Mesh, time: float) -> np.ndarray:
        """The solution that starts from this state, shaped (components, …), where one is known."""
        if self.multiplier is not None:
            raise InputError(f"No exact solution is known for a [{self.section}] with a multiplier.")
        if equation.source is not None:
            raise InputError("No exact solution is known with equation.source.")
        return self._exact(equation, grid, mesh, time)

    def _exact(self, equation: Equation, grid: Grid, mesh: Mesh, time: float) -> np.ndarray:
        raise InputError(f"No exact solution is known for this [{self.section}].")

    def at_points(self, equation: Equation, grid: Grid, mesh: Mesh) -> Any:
        """The components on any mesh, before amplitude, phase, mass and projection. None: no formula."""
        values = self._at_points(equation, grid, mesh)
        if values is None or self.multiplier is None:
            return values
        return values * components_on(self.multiplier, mesh)

    def _at_points(self, equation: Equation, grid: Grid, mesh: Mesh) -> np.ndarray | None:
        return None

    def fill(self, field: Field, equation: Equation) -> None:
        """Overwrite the field with this state. Collective."""
        self._fill(field, equation)
        if self.multiplier is not None:
            multiply_pointwise(field, self.multiplier)
        factor = self.factor
        if self.mass is not None:
            present = field.mass() * abs(factor) ** 2
            if not 0 < present < math.inf:
                message = f"{self.section}.mass cannot be reached: the state's own mass is {present:g}."
                raise raised_everywhere(InputError(message))
            factor *= math.sqrt(self.mass / present)
        if factor != 1:
            np.multiply(field.values, factor, out=field.values)

    @abstractmethod
    def _fill(self, field: Field, equation: Equation) -> None:
        """Overwrite `field.psi`, before amplitude, phase, multiplier and mass."""


def _multiplier(name: str, value: Any) -> Function:
    function = complex_function(name, value)
    if function.is_array:
        raise InputError(f"{name} must be a number, a formula or a callable, not an array.")
    return function


@dataclass(frozen=True)
class Spinor(InitialState):
    """psi: one number, formula, NumPy callable or array per component."""

    psi: Sequence[Any] = dataclasses.field(metadata=check.FUNCTIONS)

    def __post_init__(self) -> None:
        super().__post_init__()
        check.settle(self, self.section, psi=check.list_of(complex_function))
        if len(self.psi) not in (2, 4):
            raise InputError(f"initial.psi needs one entry per component, 2 or 4, not {len(self.psi)}.")

    @property
    def components(self) -> int:
        return len(self.psi)

    @property
    def is_array(self) -> bool:
        return any(function.is_array for function in self.psi)

    def check(self, equation: Equation, grid: Grid) -> None:
        super().check(equation, grid)
        if equation.components != len(self.psi):
            raise InputError(
                f"initial.psi has {len(self.psi)} entries, but equation.components is {equation.components}."
            )
        for function in self.psi:
            function.check(grid)

    def pinned(self, grid: Grid, components: int) -> "Spinor":
        return replace(self, psi=[function.pinned(grid) for function in self.psi])

    def findings(self, grid: Grid, comm: MPI.Comm, components: int) -> list[Finding]:
        return [finding for function in self.psi for finding in function.findings(grid, comm)]

    def _at_points(self, equation: Equation, grid: Grid, mesh: Mesh) -> np.ndarray | None:
        return None if self.is_array else components_on(self.psi, mesh)

    def _fill(self, field: Field, equation: Equation) -> None:
        def values(mesh: Mesh) -> Iterator[Any]:
            return (0 if each.is_array else each.sample(field.grid, mesh, 0.0) for each in self.psi)

        fill_pointwise(field, values)
        for component, function in zip(field.psi, self.psi, strict=True):
            if function.is_array:
                component[...] = function.source.sample(field.decomposition)


@dataclass(frozen=True)
class Sum(InitialState):
    """The sum of `terms`. Use `dataclasses.replace(a + b, mass=1)` or this class to normalise it."""

    terms: Sequence[InitialState]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.terms or not all(isinstance(term, InitialState) for term in self.terms):
            raise InputError(
                "A sum of initial states needs states as its terms. Of an array, make FieldData(…)."
            )

    def _as_terms(self) -> Sequence[InitialState]:
        return self.terms if self.is_unscaled else [self]

    @property
    def leaves(self) -> Sequence[InitialState]:
        return [leaf for term in self.terms for leaf in term.leaves]

    @property
    def components(self) -> int | None:
        return next((term.components for term in self.terms if term.components), None)

    def check(self, equation: Equation, grid: Grid) -> None:
        super().check(equation, grid)
        for term in self.terms:
            term.check(equation, grid)

    def pinned(self, grid: Grid, components: int) -> "Sum":
        return replace(self, terms=[term.pinned(grid, components) for term in self.terms])

    def findings(self, grid: Grid, comm: MPI.Comm, components: int) -> list[Finding]:
        return [finding for term in self.terms for finding in term.findings(grid, comm, components)]

    def _fill(self, field: Field, equation: Equation) -> None:
        self.terms[0].fill(field, equation)
        for term in self.terms[1:]:
            so_far = field.values.copy()
            term.fill(field, equation)
            np.add(field.values, so_far, out=field.values)
            del so_far
