"""What the equation does at each point, read off from one very short step of the real kernels.

Guards ask this and not the terms' keys or roles, so it does not matter how an equation is typed.
"""

import math
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from ...physics import dirac
from ...physics.couplings import coupled
from ...physics.equation import Equation
from ...physics.functions import Function
from ...steppers.compositions import Tsfp4
from ...steppers.splitting import Tsfp
from .lines import LineProblem
from .sampling import FieldSample, squares
from .subject import Subject

# The angle of the step: small enough to be linear, and large enough to stand out from round-off.
_ANGLE = 1e-6
# A field of this share of the real amplitude feels no nonlinearity.
_WEAK = 1e-3
# Where it can change, the operator is read again after this share of the run.
_SHELF_LIFE = 0.2


class Medium(NamedTuple):
    """At each point of a line, waves of wavenumber k have the energies ±√(mass² + ε²(k + shift)²)/ε².

    matrices: the operator there without the derivatives, shaped (points, components, components).
    """

    epsilon: float
    mass: np.ndarray
    shift: np.ndarray
    matrices: np.ndarray

    def speeds(self, wavenumbers: Any, mass: float | None = None) -> Any:
        """For shifted wavenumbers, and by default where the waves are lightest."""
        size = np.abs(wavenumbers) + 1e-100
        return size / np.hypot(self.mass.min() if mass is None else mass, self.epsilon * size)


class Response(NamedTuple):
    """What one unit of a function does to the field, where V has 1.

    keeping, mixing: the parts that keep upper and lower components apart, and that exchange them.
    as_potential: its factor if it acts on all components alike, as V does; else 0.
    """

    keeping: float
    mixing: float
    as_potential: float


class LocalOperator:
    """Remembers what it has read. `size` bounds the rate of the terms."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self.size = subject, 0.0
        self._media: dict[int, tuple[float, Medium]] = {}
        self._responses: dict[Function, tuple[float, Response]] = {}

    def medium(self, axis: int, sample: FieldSample) -> Medium:
        """Along the sample's line, as it was when last read."""
        known = self._media.get(axis)
        if not known or (
            sample.time - known[0] > _SHELF_LIFE * self._subject.end and self.can_change(sample)
        ):
            self._media[axis] = sample.time, self._read_medium(axis, sample)
        return self._media[axis][1]

    def masses(self, axis: int, sample: FieldSample) -> np.ndarray:
        """The medium's, with the field's motion across the line, which acts as one more."""
        medium, alphas = self.medium(axis, sample), dirac.matrices(len(sample.lines[0]))[0]
        squares = medium.mass**2
        for other in set(range(sample.grid.dimension)) - {axis}:
            mean = sample.spectrum[other] @ sample.grid.wavenumbers(other)
            shift = (
                medium.epsilon * np.einsum("ab,nba->n", alphas[other], medium.matrices).real / len(alphas[0])
            )
            squares = squares + medium.epsilon**2 * (sample.wavenumbers[other] ** 2 + 2 * shift * mean)
        return np.sqrt(np.abs(squares))

    def can_change(self, sample: FieldSample) -> bool:
        """Whether a medium can: with time, or from one line to another."""
        varying = (
            each for each in self._subject.functions if each.depends_on_time or sample.grid.dimension > 1
        )
        return any(each.is_real and not self.response(each, sample).as_potential for each in varying)

    def wavenumbers(self, axis: int, sample: FieldSample) -> np.ndarray:
        """Those of the modes, with the shift where the field is."""
        return sample.grid.wavenumbers(axis) + sample.density[axis] @ self.medium(axis, sample).shift

    def speed(self, axis: int, sample: FieldSample, factor: float = 1.0) -> float:
        """That of a wave with `factor` times the field's root-mean-square wavenumber."""
        usual = math.sqrt(sample.spectrum[axis] @ self.wavenumbers(axis, sample) ** 2)
        return float(self.medium(axis, sample).speeds(factor * usual))

    def lightness(self, sample: FieldSample) -> float:
        """About the field's speed over that of light: how far it fills the small components."""
        speeds = (self.speed(axis, sample) for axis in range(sample.grid.dimension))
        return min(1.0, self._subject.equation.epsilon * math.hypot(*speeds))

    def weight(self, function: Function, sample: FieldSample, size: float = 0.0) -> float:
        """How much the function acts if it changes slowly and has this size, compared with V."""
        keeping, mixing, _ = self.response(function, sample)
        if not mixing:
            return keeping
        mass = float(sample.density[0] @ self.medium(0, sample).mass) + 1e-100
        own = self._subject.equation.epsilon**2 * size * mixing / mass
        return math.hypot(keeping, mixing * min(1.0, self.lightness(sample) + own))

    def response(self, function: Function, sample: FieldSample) -> Response:
        """It is read again when the density has changed much, on which a nonlinear term's depends."""
        density = self._responses.get(function, [0.0])[0]
        is_fixed = density and function.is_real and self._subject.equation.is_cubic
        if not (is_fixed or density / 2 < sample.peak_density < 2 * density):
            self._responses[function] = sample.peak_density, self._read_response(function, sample)
        return self._responses[function][1]

    def _read_medium(self, axis: int, sample: FieldSample) -> Medium:
        epsilon, (components, points) = self._subject.equation.epsilon, sample.lines[axis].shape
        if self._media and axis not in self._media and not self.can_change(sample):
            # In 2D and 3D, what is the same on all lines is the same everywhere.
            matrices = np.repeat(next(iter(self._media.values()))[1].matrices[:1], points, axis=0)
        else:
            matrices = self._read_matrices(axis, sample)
        along = np.einsum("ab,nba->n", dirac.matrices(components)[0][axis], matrices).real / components
        gaps = np.einsum("nab,nba->n", matrices, matrices).real / components - along**2
        return Medium(epsilon, epsilon**2 * np.sqrt(np.abs(gaps)), epsilon * along, matrices)

    def _read_matrices(self, axis: int, sample: FieldSample) -> np.ndarray:
        """Without gain, and without the part that acts like V."""
        components, points = sample.lines[axis].shape
        amplitude = _WEAK * math.sqrt(sample.peak_density or 1)
        # The last is empty, and shows what a source adds.
        fields = amplitude * np.eye(components + 1, components)[:, :, None] * np.ones(points)
        with closing(LineProblem(self._subject, sample, axis)) as line:
            *columns, added = self._forces(line, line.equation, sample.time, fields)
        matrices = np.transpose(np.array(columns) - added) / amplitude
        matrices = (matrices + matrices.conj().swapaxes(1, 2)) / 2
        return matrices - np.einsum("naa->n", matrices)[:, None, None] / components * np.eye(components)

    def _read_response(self, function: Function, sample: FieldSample) -> Response:
        density, components = squares(sample.lines[0]), len(sample.lines[0])
        beta = np.diag(dirac.matrices(components)[1])[:, None]
        field = np.outer(dirac.sample_spinors(components)[0], np.sqrt(density))
        unit = _WEAK * self._fastest_rate
        with closing(LineProblem(self._subject, sample, 0)) as line:
            target = line.equation.functions[self._subject.equation.functions.index(function)]

            def forces(value: float) -> np.ndarray:
                equation = line.equation.with_functions(lambda f: (lambda: value) if f is target else f)
                return self._forces(line, equation, sample.time, np.array([field, beta * field]))

            plain, mirrored = (forces(unit) - forces(0.0)) / unit

        def size(values: np.ndarray) -> float:
            """Weighed by the density, and rounded so that what is not there is zero."""
            return round(math.sqrt(density @ squares(values) / (density @ density or 1)), 4)

        factor = np.vdot(field, plain).real / (density.sum() or 1)
        is_alike = size(plain - factor * field) < _WEAK * size(plain)
        return Response(
            size(plain + beta * mirrored) / 2, size(plain - beta * mirrored) / 2, factor * is_alike
        )

    @property
    def _fastest_rate(self) -> float:
        equation, grid = self._subject.equation, self._subject.grid
        return abs(equation.rest_energy) + math.pi / min(grid.spacing) / equation.epsilon + self.size

    def _forces(self, line: LineProblem, equation: Equation, time: float, fields: np.ndarray) -> np.ndarray:
        """i ∂ψ/∂t for each of the spinor fields, without the real fields that they would make."""
        method, step, forces = self._subject.method, _ANGLE / self._fastest_rate, []
        equation = coupled(equation, line.grid, None, None)
        # The run has compiled the kernels of this one already, if it is a splitting.
        with closing((Tsfp4 if method.order > 2 else Tsfp)(line.field, equation, None, time)) as stepper:
            for field in fields:
                line.values = field
                stepper.advance([time, time + step], step)
                stepper.synchronise()
                forces.append(1j * (line.values - field) / step)
        return np.array(forces)
