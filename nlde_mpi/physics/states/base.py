"""What all initial states share: a factor, a normalisation, and sums."""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from mpi4py import MPI

from ... import validation as check
from ...errors import InputError
from ...findings import Finding
from ...grid import Grid, pieces
from ...parallel.collective import raised_everywhere, together
from ...parallel.field import Field
from ..equation import Equation
from ..functions import Mesh, complex_function

_POINTS_PER_PIECE = 2**16


@dataclass(frozen=True, kw_only=True)
class InitialState(ABC):
    """An initial field. States add with `+`.

    amplitude, phase: the state is multiplied by amplitude·exp(i·phase).
    mass: if given, the state is then scaled to this ∫|ψ|².
    """

    key: ClassVar[str] = ""
    # Whether it has values only on a grid.
    is_array: ClassVar[bool] = False
    amplitude: float = 1.0
    phase: float = 0.0
    mass: float | None = None

    def __post_init__(self) -> None:
        check.settle(
            self, self.section, amplitude=check.real, phase=check.real, mass=check.optional(check.positive)
        )

    def __add__(self, other: "InitialState") -> "Sum":
        return (
            Sum([*self._as_terms(), *other._as_terms()])
            if isinstance(other, InitialState)
            else NotImplemented
        )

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
    def factor(self) -> complex:
        return self.amplitude * cmath.exp(1j * self.phase)

    def check(self, equation: Equation, grid: Grid) -> None:  # noqa: B027
        """Raise InputError if the state does not suit the problem. Allocates no field."""

    def pinned(self, grid: Grid, components: int) -> "InitialState":
        """The same state as on `grid`, whatever grid it is then used on."""
        return self

    def findings(self, grid: Grid, comm: MPI.Comm, components: int) -> list[Finding]:
        """What its arrays leave open, and what is lost of them on `grid`. Collective."""
        return []

    def exact(self, equation: Equation, grid: Grid, mesh: Mesh, time: float) -> np.ndarray:
        """The solution that starts from this state, shaped (components, …), where one is known."""
        raise InputError(f"No exact solution is known for this [{self.section}].")

    def at_points(self, equation: Equation, grid: Grid, mesh: Mesh) -> np.ndarray | None:
        """The components on any mesh, before amplitude, phase, mass and projection. None: no formula."""
        return None

    def fill(self, field: Field, equation: Equation) -> None:
        """Overwrite the field with this state. Collective."""
        self._fill(field, equation)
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
        """Overwrite `field.psi`, before amplitude, phase and mass."""


def fill_pointwise(field: Field, values: Callable[[Mesh], Iterable[np.ndarray]]) -> None:
    """Set the components to `values(mesh)`, piece by piece so that temporaries stay small."""
    psi, axes = field.psi, field.block.per_axis(field.grid.coordinates)
    with together(field.comm):
        for piece in pieces(field.block.shape, _POINTS_PER_PIECE):
            mesh = np.ix_(*(axis[part] for axis, part in zip(axes, piece, strict=True)))
            for component, value in zip(psi, values(mesh), strict=True):
                component[piece] = value


@dataclass(frozen=True)
class Spinor(InitialState):
    """psi: one number, formula or NumPy callable per component."""

    psi: Sequence[Any]

    def __post_init__(self) -> None:
        super().__post_init__()
        check.settle(self, self.section, psi=check.list_of(complex_function))
        if len(self.psi) not in (2, 4):
            raise InputError(f"initial.psi needs one entry per component, 2 or 4, not {len(self.psi)}.")

    @property
    def components(self) -> int:
        return len(self.psi)

    def check(self, equation: Equation, grid: Grid) -> None:
        if equation.components != len(self.psi):
            raise InputError(
                f"initial.psi has {len(self.psi)} entries, but equation.components is {equation.components}."
            )
        for function in self.psi:
            function.check(grid)

    def at_points(self, equation: Equation, grid: Grid, mesh: Mesh) -> np.ndarray:
        return np.array(np.broadcast_arrays(*mesh, *(f.on(mesh)(0.0) for f in self.psi))[len(mesh) :])

    def _fill(self, field: Field, equation: Equation) -> None:
        fill_pointwise(field, lambda mesh: (function.sample(field.grid, mesh, 0.0) for function in self.psi))


@dataclass(frozen=True)
class Sum(InitialState):
    """The sum of `terms`. Use `dataclasses.replace(a + b, mass=1)` or this class to normalise it."""

    terms: Sequence[InitialState]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.terms or not all(isinstance(term, InitialState) for term in self.terms):
            raise InputError("A sum of initial states needs one or more states as its terms.")

    def _as_terms(self) -> Sequence[InitialState]:
        return self.terms if self.factor == 1 and self.mass is None else [self]

    @property
    def leaves(self) -> Sequence[InitialState]:
        return [leaf for term in self.terms for leaf in term.leaves]

    @property
    def components(self) -> int | None:
        return next((term.components for term in self.terms if term.components), None)

    def check(self, equation: Equation, grid: Grid) -> None:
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
