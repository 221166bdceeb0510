"""The sources that a method cannot follow while it leaps over periods of the rest energy's flow."""

import math

import numpy as np

from ..errors import InputError
from ..parallel.collective import largest, raised_everywhere
from . import forecast
from .base import Stepper

# A source's part at the rest frequency adds up while the rest averages out, so even this share of it matters.
_FAST_SHARE = 1e-6
# In a leap the rest energy no longer balances the source, which swings the field by step·|f|/2π and back.
# The error has the method's order only while that is less than this share of the field.
_WIDEST_SWING = 0.1
# With so many steps in a period, plain splitting follows any source up to the rest frequency.
_STEPS_PER_PERIOD = 8


def require_slow_and_weak_source(stepper: Stepper, start: float, end: float, step: float) -> None:
    """Collective."""
    if fault := _too_fast(stepper, start, end) or _too_strong(stepper, start, end, step):
        period = stepper.equation.fast_period
        message = (
            f"{stepper.name} leaps over the rest energy's periods of {period:.3g}, and so cannot follow this "
            f'source: {fault}. Use time.method = "tsfp4" with time.step = {period / _STEPS_PER_PERIOD:.1g} '
            "or less."
        )
        raise raised_everywhere(InputError(message))


def _too_fast(stepper: Stepper, start: float, end: float) -> str | None:
    field, equation = stepper.field, stepper.equation
    for function in (each for each in equation.source if each.depends_on_time):
        fast, whole = largest(
            field.comm, forecast.fast_part(function, field.block, start, end, equation.fast_period)
        )
        if fast > _FAST_SHARE * whole:
            return f"{function.name} oscillates or jumps within one of them"
    return None


def _too_strong(stepper: Stepper, start: float, end: float, step: float) -> str | None:
    # A run that has begun may go on, even if an absorber has taken most of its field since.
    if start > 0:
        return None
    field, source = stepper.field, forecast.peak(stepper, stepper.equation.source, start, end)
    size = largest(field.comm, max(field.read_points(lambda tile, window: np.abs(tile).max())))
    if step * source / math.tau <= _WIDEST_SWING * size:
        return None
    return f"equation.source reaches {source:.3g}, which in one step outweighs an initial field of {size:.3g}"
