"""What functions of time will do during a run, from their values at a few times and points."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ..formulas.formula import Formula
from ..parallel.block import Block
from ..parallel.collective import largest
from ..physics.functions import Function
from .base import Stepper

# So many points of a block, at so many times, take a fraction of a second on any grid.
_MOST_POINTS, _MOST_TIMES = 2048, 400
# A callable that works only on the run's own points is asked for fewer times.
_TIMES_ON_WHOLE_BLOCK = 16
# Multiples of this number spread evenly, and fall in step with no period.
_GOLDEN = (math.sqrt(5) - 1) / 2
# The sixth difference, scaled so that it passes a change of sign from each value to the next unchanged.
_SIXTH_DIFFERENCE = np.array([1, -6, 15, -20, 15, -6, 1]) / 64


def is_uniform(function: Function) -> bool:
    """Whether it is known to be the same at all points."""
    return isinstance(function.source, Formula) and function.variables <= {"t"}


def peak(stepper: Stepper, functions: Sequence[Function], start: float, end: float) -> float:
    """About the largest length of the vector of these functions of its equation, until `end`. Collective."""
    field, static_peak = stepper.field, stepper.potentials.peak(start)
    static = sum(static_peak(function) ** 2 for function in functions if not function.depends_on_time)
    driven = [function for function in functions if function.depends_on_time]
    samples = _samples(driven, field.block, start, end, [0.0]) if driven else ()
    squares = max((np.max(sum(np.abs(values) ** 2 for values in sample)) for sample in samples), default=0.0)
    return math.sqrt(static + largest(field.comm, squares))


def fast_part(function: Function, block: Block, start: float, end: float, period: float) -> list[float]:
    """The size of the part that changes within `period`, and that of the whole, on one rank's block."""
    offsets = (1 - _GOLDEN) * period * np.arange(len(_SIXTH_DIFFERENCE))
    fast = whole = 0.0
    for (values,) in _samples([function], block, start, end - offsets[-1], offsets.tolist()):
        fast = max(fast, np.abs(np.tensordot(_SIXTH_DIFFERENCE, values, 1)).max())
        whole = max(whole, np.abs(values).max())
    return [fast, whole]


def _samples(
    functions: Sequence[Function], block: Block, start: float, end: float, offsets: Sequence[float]
) -> Iterator[list[np.ndarray]]:
    """For each of many times: each function's values at that time plus each offset, stacked."""
    per_axis = round(_MOST_POINTS ** (1 / len(block.shape)))
    thinned = np.ix_(*(axis.ravel()[:: math.ceil(axis.size / per_axis)] for axis in block.mesh()))
    mesh, count = block.mesh(), _TIMES_ON_WHOLE_BLOCK
    with suppress(Exception):
        for function in functions:
            function.on(thinned)(start)
        mesh, count = thinned, _MOST_TIMES
    at_times = [function.on(mesh) for function in functions]
    # A resumed run looks at the same times, and so is refused nothing that was allowed before.
    times = end * (np.arange(count) * _GOLDEN % 1)
    for time in times[times >= start]:
        try:
            stacks = [np.stack([at_time(time + offset) for offset in offsets]) for at_time in at_times]
        except Exception:  # The run reports a bad value when it gets there.
            continue
        yield stacks
