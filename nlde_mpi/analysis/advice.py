"""The one rule for choosing a method and a step, behind `nlde check`, `nlde converge` and the manual.

It is fitted to the paper's problem, whose terms and wavenumbers are of order one.
"""

from typing import NamedTuple

from ..diagnostics.guards.base import rounded_down
from ..physics.equation import Equation
from ..problems import Simulation
from ..steppers import METHODS
from ..steppers.base import USUAL_END, USUAL_ERROR, Options, Stepper

# Past this, errors no longer follow a method's order.
_LARGEST_ERROR = 30 * USUAL_ERROR
# The simplest first. A later one must cost less than this share of the choice so far.
_CANDIDATES = ("tsfp", "tsfp4", "tsfp6", "mrc", "mrc4")
_WORTHWHILE = 0.7


class Advice(NamedTuple):
    """cost: FFT round trips per unit of time."""

    method: str
    step: float
    cost: float


def with_method(method: type[Stepper], equation: Equation, error: float, end: float = USUAL_END) -> Advice:
    share = min(error, _LARGEST_ERROR) / USUAL_ERROR * USUAL_END / max(end, USUAL_END)
    factor = share ** (1 / method.order)
    step = rounded_down(1.0001 * min(factor * method.usual_step(equation), method.longest_step(equation)))
    return Advice(method.name, step, method.round_trips(equation, Options(), step) / step)


def recommend(equation: Equation, error: float, end: float = USUAL_END) -> Advice:
    able = (METHODS[name] for name in _CANDIDATES if all(map(METHODS[name].can_couple, equation.couplings)))
    best, *others = (with_method(method, equation, error, end) for method in able)
    for other in others:
        method = METHODS[other.method]
        # Leaps are all that speaks for mrc and mrc4, and many sources forbid them.
        leaps = method.averages_fast_phase(equation, other.step) and not equation.source
        if (method.epsilon_power or leaps) and other.cost < _WORTHWHILE * best.cost:
            best = other
    return best


def in_words(simulation: Simulation, error: float) -> str:
    equation, time = simulation.equation, simulation.time
    best = recommend(equation, error, time.end)
    own = with_method(time.stepper_class, equation, error, time.end)
    text = f"For an error of {error:g}, the rule of thumb is {best.method} with time.step = {best.step:g}"
    is_driven = any(function.depends_on_time for function in equation.functions)
    if is_driven and METHODS[best.method].averages_fast_phase(equation, best.step):
        text += f", if all terms change little within the time {equation.fast_period:.2g}"
    return f"{text}." if own == best else f"{text}; {own.method} needs {own.step:g}."
