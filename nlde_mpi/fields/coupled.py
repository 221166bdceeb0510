"""All fields of a run, and their place in a splitting."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ..operators import coupling as kernels
from ..operators.hamiltonian import LocalTerms
from ..parallel.block import Distributed, Window
from ..parallel.collective import total
from ..parallel.field import Field
from ..physics.absorber import Absorber
from ..physics.equation import Coupling, Equation
from ..physics.potentials import PotentialValues
from ..physics.terms import Role
from .moving import MovingField
from .static import StaticFields, bilinear, matrices_of

# A kernel for the spinor's tiles, with its further arguments.
Call = tuple
# Gives a flow between the first and the second part of those that change the mass, or only one of the parts.
Enclose = Callable[[Call, bool, bool], Call]
_ORDER = ("rho", "s", "p", "j")


class CoupledFields:
    """The free flow moves each field with a speed exactly, and each field has an exact local flow of its own.

    These are nested round the local flow of the other terms, half before and half after it, which keeps the
    order of any splitting. One that commutes with all inside it is taken whole. Collective.
    """

    def __init__(
        self, spinor: Field, equation: Equation, local: LocalTerms, absorber: Absorber | None
    ) -> None:
        self._spinor, self._local = spinor, local
        self.couplings = sorted(equation.couplings, key=lambda each: _ORDER.index(each.source))
        self.moving = [MovingField(spinor, each, absorber) for each in self.couplings if each.speed]
        at_once = [each for each in self.couplings if not each.speed]
        self._static = StaticFields(spinor, at_once)
        self._by_source = {
            one.source: [each for each in at_once if each.source == one.source] for one in at_once
        }
        self._potentials = {source: self._static.new() for source in self._by_source}
        self._values: dict[str, np.ndarray] = {}
        self.peak_rate = max((each.peak_rate for each in self.moving), default=0.0)
        is_diagonal = (
            local.nonlinearity.is_diagonal
            and not any(term.role in (Role.VECTOR, Role.PSEUDOSCALAR) for term in equation.terms)
            and all(each.source in ("rho", "s") for each in self.couplings)
        )
        self._commuting = ("rho", "s") if is_diagonal else ("rho",)

    def start(
        self,
        time: float,
        stored_speeds: Mapping[str, float] | None = None,
        read: Callable[[dict], None] | None = None,
    ) -> None:
        """Once the spinor is there. `read` fills the arrays of the moving fields that a checkpoint has."""
        self._values = {}
        for each in self.moving:
            if read and (speed := (stored_speeds or {}).get(each.coupling.name)):
                read(self._state_of(each))
                each.values.imag *= speed / each.speed
            else:
                each.start(time)

    def drift(self, time: float) -> None:
        self._values = {}
        for each in self.moving:
            each.drift(time)

    def kick(
        self,
        potentials: PotentialValues,
        time: float,
        before: float | None,
        absorbing: tuple,
        enclose: Enclose,
    ) -> None:
        """The whole local flow. absorbing: the absorber's two times."""
        self._values, spinor = {}, self._spinor
        first = time / 2 if before is None else before
        for each in self.moving:
            each.catch_up()
        pending = [call for each in self.moving for call in each.absorption(absorbing[0])]
        is_opened = False

        def solve(source: str, base: np.ndarray | None = None) -> np.ndarray:
            """A field without a speed needs its source everywhere, so all that is pending comes first."""
            nonlocal is_opened
            reading = kernels.reading(source), self._static.source
            opening = [] if is_opened else [enclose((_in_turn, ()), True, False)]
            spinor.read_points(_in_turn, [*opening, *pending, reading])
            pending.clear()
            is_opened, potential = True, self._potentials[source]
            for coupling in self._by_source[source]:
                self._static.solvers[coupling.name].solve(
                    self._static.source, potential, coupling.strength, base
                )
                base = potential
            return potential

        if "rho" in self._by_source:
            potentials = potentials._replace(scalar=solve("rho", potentials.scalar))

        def at_once(source: str, span: float) -> Call:
            return kernels.turning(source), solve(source), span

        flows: list[tuple[str, Callable[[float], Call]]]
        flows = [(source, partial(at_once, source)) for source in self._by_source if source != "rho"]
        flows += [(each.coupling.source, each.exchange) for each in self.moving]
        # `solve` empties the list, so each call is made before it is appended.
        for source, flow in flows:
            call = flow(time if source in self._commuting else first)
            pending.append(call)
        pending.append(self._local.flow(potentials, time, before))
        for source, flow in reversed(flows):
            if source not in self._commuting:
                call = flow(time - first)
                pending.append(call)
        pending += [call for each in self.moving for call in each.absorption(absorbing[1])]
        spinor.in_space(*enclose((_in_turn, pending), not is_opened, True))

    def synchronise(self) -> None:
        for each in self.moving:
            each.synchronise()

    def components(self) -> Iterator[tuple[Coupling, str, np.ndarray]]:
        """Each real array with its name, shaped as for kernels, when spinor and fields are synchronised."""
        for coupling in self.couplings:
            if not coupling.speed:
                if coupling.name not in self._values:
                    (self._values[coupling.name],) = self._static.made_by(coupling, self._spinor.values)
                yield coupling, coupling.name, self._values[coupling.name]
        for each in self.moving:
            for axis, name in enumerate(each.coupling.names(self._spinor.grid)):
                yield each.coupling, name, each.values[:, :, axis].real

    def arrays(self) -> dict[str, Distributed]:
        """By their paths in a checkpoint."""
        fields = {f"fields/{name}": self._distributed(values) for _, name, values in self.components()}
        return fields | {
            path: array
            for each in self.moving
            for path, array in self._state_of(each).items()
            if path not in fields
        }

    def _state_of(self, moving: MovingField) -> dict[str, Distributed]:
        """Views of all that it needs to go on."""
        return {
            f"{group}/{name}": self._distributed(part[:, :, axis])
            for group, part in (("fields", moving.values.real), ("field_rates", moving.values.imag))
            for axis, name in enumerate(moving.coupling.names(self._spinor.grid))
        }

    def _distributed(self, values: np.ndarray) -> Distributed:
        block = self._spinor.block
        return Distributed(block.by_component(values[:, :, None])[0], block)

    def energies(self) -> dict[str, float]:
        """By their names among the diagnostics."""
        spinor, products = self._spinor, dict.fromkeys(self.couplings, 0.0)
        for coupling, name, values in self.components():
            if coupling.source == "j":
                matrix = matrices_of(coupling, spinor)[coupling.names(spinor.grid).index(name)]
                self._static.source[...] = bilinear(matrix, spinor.values, spinor.values)
            else:
                spinor.read_points(kernels.reading(coupling.source), self._static.source)
            products[coupling] += np.einsum("ijk,ijk->ij", values, self._static.source).sum()
        integrals = total(spinor.comm, list(products.values())) * spinor.grid.cell_volume
        own = {each.coupling: each.own_energy() for each in self.moving}
        return {
            f"energy_{each.name}": each.strength * (integral - own.get(each, integral / 2))
            for each, integral in zip(products, integrals.tolist(), strict=True)
        }

    def close(self) -> None:
        self._static.close()
        for each in self.moving:
            each.close()


def _in_turn(tile: np.ndarray, window: Window, calls: Sequence[Call]) -> None:
    for kernel, *arguments in calls:
        kernel(tile, window, *arguments)
