"""The run's own method on one grid line, where a run costs little."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from ...grid import Grid
from ...parallel.decomposition import Decomposition
from ...parallel.field import Field
from ...physics.equation import Equation
from ...physics.functions import Function
from ...steppers.base import Stepper
from .sampling import FieldSample
from .subject import Subject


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

    @property
    def values(self) -> np.ndarray:
        """A copy of the line, shaped (components, points)."""
        return self.field.psi[(slice(None), *(slice(None) if n < 0 else 0 for n in self._shape))].copy()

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
