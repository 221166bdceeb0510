"""The nonlinear Dirac equation: the free operator, and a list of terms that act at each point alone."""

import dataclasses
import functools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from .. import validation as check
from ..errors import InputError
from ..grid import Grid
from .energy_density import EnergyDensity
from .functions import Function
from .terms import TERMS, Cubic, NonlinearTerm, Peak, Role, Term


class Coupling(NamedTuple):
    """One real field of [fields] or [maxwell]. The equation gains strength·φ times its source's matrix.

    source: "rho", "s", "p", or "j" for the part of the current without divergence.
    """

    name: str
    source: str
    strength: float
    screening: float
    speed: float | None
    is_isolated: bool
    initial: tuple[Function, ...] = ()
    initial_rate: tuple[Function, ...] = ()

    @property
    def section(self) -> str:
        """The case file's table, for messages."""
        return "maxwell" if self.name.startswith("maxwell_") else f"fields.{self.name}"

    def names(self, grid: Grid) -> list[str]:
        """Of its components."""
        return [self.name + axis for axis in grid.axis_names] if self.source == "j" else [self.name]


@dataclass(frozen=True)
class Equation:
    """i ∂ψ/∂t = [−(i/ε) α·∇ + mβ/ε² + V − A·α + Sβ + Pγ + i·gain + λ1 (ψ*βψ) β + λ2 |ψ|²] ψ + ∂G/∂ψ* + f

    components: 2 (1D and 2D) or 4; by default the initial state's, else the fewest that the grid allows.
    V, S, P, and each entry of A and of gain: a number, a formula, `Disorder`, an `ArrayFile`, a NumPy or
    xarray array, or a NumPy callable whose parameters are named from t, x, y and z. A has one entry per axis,
    gain one per component or one for all.
    rest_mass: m, any real number.
    nonlinear_energy: G as text, in t, x, y, z and the bilinears rho, s, p, jx, jy, jz and n1 to n4.
    source: f, with one complex number, formula or callable per component.
    """

    epsilon: float
    lambda1: float = 0.0
    lambda2: float = 0.0
    components: int | None = None
    V: Any = 0.0
    A: Any = None
    rest_mass: float = 1.0
    S: Any = None
    P: Any = None
    gain: Any = None
    nonlinear_energy: Any = None
    source: Any = None
    # A problem with [fields] or [maxwell] adds them to its equation.
    couplings: ClassVar[tuple[Coupling, ...]] = ()

    def __post_init__(self) -> None:
        check.settle(
            self,
            "equation",
            epsilon=lambda name, value: check.within(name, check.positive(name, value), 1e-12, 1e6),
            rest_mass=lambda name, value: check.within(name, value, -1e12, 1e12),
            components=check.optional(check.whole),
            **{key: kind.read for key, kind in TERMS.items()},
        )
        if self.components not in (None, 2, 4):
            raise InputError(f"equation.components must be 2 or 4, not {self.components}.")

    def check(self, grid: Grid) -> None:
        if self.components == 2 and grid.dimension == 3:
            raise InputError("A 3D field has 4 components, not 2: see equation.components and initial.psi.")
        for term in self.terms:
            term.check(grid, self.components)

    @property
    def terms(self) -> tuple[Term, ...]:
        """Those that are not zero."""
        every = (kind(getattr(self, key)) for key, kind in TERMS.items())
        return tuple(term for term in every if term.is_present)

    @property
    def functions(self) -> tuple[Function, ...]:
        return tuple(function for term in self.terms for function in term.functions)

    @property
    def conserves_mass(self) -> bool:
        return all(term.role not in (Role.GAIN, Role.SOURCE) for term in self.terms)

    @property
    def rest_energy(self) -> float:
        return self.rest_mass / self.epsilon**2

    @property
    def fast_period(self) -> float:
        """That of the rest energy's flow."""
        return math.tau / abs(self.rest_energy) if self.rest_energy else math.inf

    @property
    def energy_density(self) -> EnergyDensity | None:
        """The sum over the nonlinear terms."""
        parts = [term.density for term in self.terms if isinstance(term, NonlinearTerm)]
        return functools.reduce(operator.add, parts) if parts else None

    @property
    def is_cubic(self) -> bool:
        """Whether λ1 and λ2 are all its nonlinearity."""
        return all(isinstance(term, Cubic) for term in self.terms if term.role is Role.NONLINEAR)

    @property
    def is_linear(self) -> bool:
        density = self.energy_density
        return not self.couplings and (density is None or density.degree() <= 1)

    @property
    def harmonics(self) -> float:
        """The highest multiple of the rest energy's angle at which terms oscillate; at least a cubic's."""
        density = self.energy_density
        return max(4, 2 * density.degree(("p", "jx", "jy", "jz")) if density else 0)

    def sizes(self, peak: Peak, density: float) -> dict[str, float]:
        """Each term's `size`, by its key."""
        return {term.key: term.size(peak, density) for term in self.terms}

    def uniform(self, key: str) -> list[float]:
        """The values of a term's functions, with 0 for those that vary; [0] if it is absent."""
        functions = (function for term in self.terms if term.key == key for function in term.functions)
        return [function.constant or 0.0 for function in functions] or [0.0]

    def without(self, *keys: str) -> "Equation":
        return dataclasses.replace(self, **{key: TERMS[key].absent for key in keys})

    def with_functions(self, replace: Callable[[Function], Any]) -> "Equation":
        """A copy in which each function is `replace(function)`: anything that V may be."""
        return dataclasses.replace(self, **{term.key: term.replaced(replace) for term in self.terms})
