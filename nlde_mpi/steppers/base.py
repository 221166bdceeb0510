"""What the time loop needs from a method."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .. import validation as check
from ..errors import InputError
from ..grid import Grid
from ..operators import flows, gain, source
from ..operators.hamiltonian import LocalTerms
from ..operators.stencil import difference_symbol
from ..parallel.block import Distributed, Window
from ..parallel.collective import total
from ..parallel.field import Field, Kernel
from ..physics.absorber import Absorber
from ..physics.equation import Coupling, Equation
from ..physics.filter import Filter
from ..physics.potentials import Potentials, PotentialValues

if TYPE_CHECKING:
    from ..fields.coupled import CoupledFields


@dataclass(frozen=True)
class Solver:
    """CNFD's equation in each step.

    tolerance: the residual to reach, relative to the field.
    max_iterations: the most Krylov iterations in one step.
    preconditioner: "fft", "none", or "auto" for the FFT where the step is stiff.
    petsc_options: as on PETSc's command line, such as "-ksp_type bcgs".
    """

    tolerance: float = 1e-14
    max_iterations: int = 500
    preconditioner: str = "auto"
    petsc_options: str = ""

    def __post_init__(self) -> None:
        check.settle(
            self,
            "solver",
            tolerance=lambda name, value: check.within(name, check.positive(name, value), 0, 0.1),
            max_iterations=check.whole,
            preconditioner=check.one_of("auto", "fft", "none"),
        )
        if not isinstance(self.petsc_options, str):
            raise InputError(f"solver.petsc_options must be text, not {check.show(self.petsc_options)}.")


@dataclass(frozen=True)
class Options:
    """The settings that only some methods use."""

    absorber: Absorber | None = None
    solver: Solver = Solver()
    inner_steps: int | None = None
    filter: Filter | None = None
    # Multiplies the fewest inner steps, so that a run with a shorter step is finer in every respect.
    inner_refinement: int = 1


# The error, and the time by which it is made, for which each method knows its `usual_step`.
USUAL_ERROR, USUAL_END = 1e-3, 2.0
# A scheme that does not conserve the mass books a source's share with an error of about what the source adds
# to an empty field in one step. That is small beside what it adds in this many.
_STEPS_OF_SOURCE = 10

# Times within a step and their weights, both as shares of the step.
TimeRule = tuple[Sequence[float], Sequence[float]]


def transport_rate(equation: Equation) -> float:
    """The rate at which waves of wavenumber one mix the components, or that of terms of order one."""
    return max(1, math.sqrt(max(1, abs(equation.rest_mass))) / equation.epsilon)


class Stepper(ABC):
    """Advances a field that is filled before the first `advance` and only read afterwards.

    The field holds the solution only after `synchronise`. How the steps are divided among calls of
    `advance` changes no bit of the result. Everything here is collective.
    """

    name: ClassVar[str]
    order: ClassVar[int] = 2
    # Of "mass" and "energy".
    conserves: ClassVar[frozenset[str]] = frozenset()
    is_spectral: ClassVar[bool] = True
    # Whether it takes an absorber and a filter.
    can_absorb: ClassVar[bool] = False
    # Whether it works on a field of single precision.
    can_be_single: ClassVar[bool] = False
    # Memory beside the field, in fields, and how much of it goes into a checkpoint.
    work_arrays: ClassVar[float] = 0
    history_arrays: ClassVar[int] = 0
    # The fields of memory that a source adds, beside its samples.
    source_arrays: ClassVar[int] = 0
    # The step must shrink as ε to this power for the error to stay the same.
    epsilon_power: ClassVar[int] = 2

    def __init__(
        self, field: Field, equation: Equation, options: Options | None = None, time: float = 0.0
    ) -> None:
        self.field, self.equation, self.options = field, equation, options or Options()
        self.potentials = Potentials(equation, field.decomposition, time)
        self.local = LocalTerms(equation, field.components, self.order)
        self.symbols = field.decomposition.spectral.kernel_axes(
            field.grid.wavenumbers if self.is_spectral else partial(difference_symbol, field.grid)
        )
        # Both are stored in checkpoints and restored in place. Counters are diagnostics too.
        self.history: dict[str, Distributed] = {}
        self.counters: dict[str, float] = {}
        if not equation.conserves_mass:
            self.counters["gained_mass"] = 0.0
        # What this rank has yet to add to the counters.
        self._unbooked = dict(self.counters)
        # What gain and source have added on this rank, and its part of `source_scale`.
        self._gained_here = self._source_scale = 0.0
        # The `source_scale` of the run that this stepper resumes.
        self.earlier_source_scale = 0.0
        # The step that `history` belongs to; 0 while there is none.
        self.history_step = 0.0
        # Lines for the user, such as what a fallback costs. The loop says each key's once.
        self.notes: dict[str, str] = {}
        # The real fields of `equation.couplings`.
        self.fields: CoupledFields | None = None
        self._prepare()

    @classmethod  # noqa: B027
    def require_libraries(cls) -> None:
        """Raise InputError if an optional library is missing."""

    @classmethod
    def can_couple(cls, coupling: Coupling) -> bool:
        """Whether it keeps its order with this field."""
        return False

    @classmethod
    def stable_step(cls, equation: Equation, grid: Grid, sizes: Mapping[str, float]) -> float:
        """The step past which the scheme may blow up, given `Equation.sizes`."""
        return math.inf

    @classmethod
    @abstractmethod
    def usual_step(cls, equation: Equation) -> float:
        """For USUAL_ERROR at USUAL_END, if terms, wavenumbers and the field are of order one."""

    @classmethod
    def longest_step(cls, equation: Equation) -> float:
        """Past this, the error no longer follows the order."""
        return math.inf

    @classmethod
    def round_trips(cls, equation: Equation, options: Options, step: float) -> float:
        """About how many a step takes."""
        return 1

    @classmethod
    def time_rule(cls, equation: Equation, options: Options, step: float) -> TimeRule:
        """The quadrature by which a step sees a potential that changes in time."""
        return [0.5], [1.0]

    @classmethod
    def averages_fast_phase(cls, equation: Equation, step: float) -> bool:
        """Whether a step takes all terms to be constant over a period of the rest energy's flow."""
        return False

    @abstractmethod
    def _prepare(self) -> None:
        """Allocate what the method needs."""

    def look_ahead(self, start: float, end: float, step: float) -> None:  # noqa: B027
        """Before a run: raise InputError for what the method cannot follow, and note what will be dear."""

    def advance(self, times: Sequence[float], step: float) -> None:
        """Go from times[0] to times[-1]; neighbours are `step` apart up to round-off."""
        with self.potentials.deferring_errors():
            self._advance(times, step)

    @abstractmethod
    def _advance(self, times: Sequence[float], step: float) -> None: ...

    @abstractmethod
    def synchronise(self) -> None:
        """Put the solution into the field."""

    def synchronise_and_read_modes(self, kernel: Kernel, *arguments: Any) -> None:
        """The kernel is one of `Field.in_fourier` that changes nothing."""
        self.synchronise()
        self.field.in_fourier(kernel, *arguments, changes=False)

    def mass(self) -> float:
        """The solution's mass, at any moment."""
        return self.field.mass()

    def gained_mass(self) -> float:
        """What gain and source have added to the mass since t = 0, at any moment."""
        unbooked = self._unbooked.get("gained_mass")
        here = 0.0 if unbooked is None else float(total(self.field.comm, unbooked))
        return self.counters.get("gained_mass", 0.0) + here

    def source_scale(self) -> float:
        """About the most mass that a source has supplied so far; 0 without one.

        A source can start from no mass and take back all that it gave. Errors are then measured against this.
        """
        own = float(total(self.field.comm, self._source_scale)) if self.equation.source else 0.0
        return max(own, self.earlier_source_scale)

    def close(self) -> None:  # noqa: B027
        """Release what garbage collection does not."""

    def _book(self) -> None:
        self._gained_here += self._unbooked.get("gained_mass", 0.0)
        for name, here in self._unbooked.items():
            self.counters[name] += float(total(self.field.comm, here))
            self._unbooked[name] = 0.0

    def _count_gain(self, tile: np.ndarray, window: Window, values: PotentialValues, time: float) -> None:
        """Note the mass that gain and source add to this part of the field in that time."""
        for term, arrays in ((gain, values.gains), (source, values.sources)):
            if arrays:
                rate = term.mass_rate(tile, window, arrays)
                self._unbooked["gained_mass"] += time * rate * self.field.grid.cell_volume

    def _update_source_scale(self, values: PotentialValues, step: float) -> None:
        if not values.sources:
            return
        self._source_scale = max(self._source_scale, self._gained_here + self._unbooked["gained_mass"])
        if "mass" not in self.conserves:
            arrays = values.sources[:: 4 // self.field.components]
            mean_square = sum(np.vdot(array, array).real / array.size for array in arrays)
            volume = math.prod(self.field.block.shape) * self.field.grid.cell_volume
            self._source_scale = max(
                self._source_scale, (_STEPS_OF_SOURCE * step) ** 2 * mean_square * volume
            )

    def _new_spinor(self) -> np.ndarray:
        return np.zeros(self.field.block.spinor_shape(self.field.components), complex)

    def _free_flow(self, time: float, angle: float) -> tuple:
        """For `in_fourier`: the flow of H0 for `time`, but with the rest energy turning by `angle`."""
        epsilon, mass = self.equation.epsilon, self.equation.rest_mass
        turn = math.remainder(angle if mass >= 0 else -angle, math.tau)
        return flows.propagate, self.symbols, epsilon, mass, turn, time

    def _rest_angle(self, time: float) -> float:
        return self.equation.rest_mass * time / self.equation.epsilon**2
