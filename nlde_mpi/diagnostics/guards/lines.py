"""The run's own method on one grid line, where a run costs little."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from ...grid import Grid
from ...parallel.decomposition import Decomposition
from ...parallel.field import Field
from ...physics.couplings import CoupledEquation
from ...physics.equation import Coupling, Equation
from ...physics.functions import Function
from ...steppers.base import Stepper
from .sampling import FieldSample, squares
from .subject import Subject

# This share of the mass is an error of 0.1%, which short runs on two grids would otherwise differ by.
_MOST_LEFT_OUT = 1e-6


class LineProblem:
    """The line along `axis` through a sample's point. Field and terms are constant along the other axes,
    which keep two points each so that all components of A still act.
    """

    def __init__(self, subject: Subject, sample: FieldSample, axis: int) -> None:
        grid, self._subject, self._sample, self.axis = subject.grid, subject, sample, axis
        others = [each != axis for each in range(grid.dimension)]
        spans = zip(others, sample.place, grid.spacing, grid.box, strict=True)
        self.grid = Grid(
            [(x, x + 2 * h) if is_other else whole for is_other, x, h, whole in spans],
            [2 if is_other else count for is_other, count in zip(others, grid.points, strict=True)],
        )
        self._shape = [1 if is_other else -1 for is_other in others]
        self.equation, self.options = subject.equation, subject.options
        if any(others) or sample.arrays:
            self.equation = subject.equation.with_functions(self._on_line)
        if isinstance(self.equation, CoupledEquation):
            couplings = tuple(map(self._coupling_on_line, self.equation.couplings))
            self.equation = replace(self.equation, couplings=couplings)
        if absorber := subject.options.absorber:
            widths = [width * (each == axis) for each, width in enumerate(absorber.widths(grid))]
            self.options = replace(self.options, absorber=replace(absorber, width=widths))
        self._resources = ExitStack()
        decomposition = self._resources.enter_context(closing(Decomposition(self.grid, MPI.COMM_SELF)))
        self.field = self._resources.enter_context(closing(Field(decomposition, len(sample.lines[axis]))))

    def _on_line(self, function: Function) -> Any:
        if function.constant is not None:
            return function
        sample, axis = self._sample, self.axis
        if not function.is_array:
            axes: list[Any] = [*sample.place[:axis], self.grid.coordinates(axis), *sample.place[axis + 1 :]]
            at_time = function.on(np.ix_(*(np.ravel(each) for each in axes)))
            try:
                values = at_time(sample.time)
                return (lambda t: at_time(t)) if function.depends_on_time else lambda: values
            except Exception:  # A user's callable may insist on the run's own grid.
                pass
        frozen = sample.arrays[function][axis].reshape(self._shape) if function in sample.arrays else 0.0
        return lambda: frozen

    def _coupling_on_line(self, coupling: Coupling) -> Coupling:
        """A line stands for a slab, whose field would be too strong. The source's true width screens it."""
        grid, squares = self._subject.grid, coupling.screening**2
        for other in set(range(grid.dimension)) - {self.axis}:
            # As for a Gaussian with this peak.
            peak = self._sample.density[other].max() / grid.spacing[other]
            squares += math.pi * peak**2
        is_isolated = coupling.is_isolated and grid.dimension == 1
        return coupling._replace(
            screening=math.sqrt(squares), is_isolated=is_isolated, initial=(), initial_rate=()
        )

    def start_fields(self, stepper: Stepper, time: float) -> None:
        """Once the spinor is there. Those that the sample lacks start at rest."""
        if stepper.fields:
            stepper.fields.start(time)
            seen = {coupling.name: each.lines[self.axis] for coupling, each in self._sample.fields.items()}
            for each in (each for each in stepper.fields.moving if each.coupling.name in seen):
                line = seen[each.coupling.name]
                self.field.block.by_component(each.values)[...] = line.reshape(len(line), *self._shape)

    def run(self, stepper: Stepper, time: float, step: float, count: int) -> list[np.ndarray]:
        """From the sample's field. Returns copies of the spinor's line, and of each moving field's."""
        self.values = _smoothed(self._sample.lines[self.axis])
        self.start_fields(stepper, time)
        stepper.advance((time + step * np.arange(count + 1)).tolist(), step)
        stepper.synchronise()
        lines = [self.values]
        for each in stepper.fields.moving if stepper.fields else ():
            line = self._along(self.field.block.by_component(each.values.real))
            # A slab has no divergence, so it cannot hold the true component of A along the line.
            lines.append(np.delete(line, self.axis, axis=0) if len(line) > 1 else line)
        return lines

    def _along(self, values: np.ndarray) -> np.ndarray:
        return values[(slice(None), *(slice(None) if n < 0 else 0 for n in self._shape))].copy()

    @property
    def values(self) -> np.ndarray:
        """A copy of the line, shaped (components, points)."""
        return self._along(self.field.psi)

    @values.setter
    def values(self, line: np.ndarray) -> None:
        self.field.psi[...] = line.reshape(len(line), *self._shape)

    @contextmanager
    def stepper(
        self, time: float, equation: Equation | None = None, refinement: int = 1
    ) -> Iterator[Stepper]:
        options = replace(self.options, inner_refinement=refinement)
        with closing(self._subject.method(self.field, equation or self.equation, options, time)) as stepper:
            yield stepper

    def close(self) -> None:
        self._resources.close()


def _smoothed(line: np.ndarray) -> np.ndarray:
    """Without the very highest modes, whose growth is no fault of the step, if they hold next to nothing."""
    modes = np.fft.fft(line)
    kept = modes * np.exp(-36 * (2 * np.fft.fftfreq(line.shape[1], 1.0)) ** 36)
    return np.fft.ifft(kept) if squares(kept).sum() > (1 - _MOST_LEFT_OUT) * squares(modes).sum() else line
