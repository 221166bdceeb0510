"""What `converge` found, and how it reads as text and as a table."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...analysis.advice import in_words
from ...diagnostics.column_names import asked_for
from ...problems import Simulation
from ..tables import aligned, write_csv
from .assessment import Assessment
from .real_fields import feels_the_box, is_a_gauge
from .settings import Setting

_KEYS = {
    "step": "Shorten time.step",
    "grid": "Raise grid.points",
    "box": "Widen grid.box",
    "round-off": 'Set grid.precision = "double"',
}
_ROUND_OFF = 1e-10
# Of several states the screen shows these rows and the user's own, and the file all.
_MAIN_ROWS = ("field", "frequency", "binding_energy", "mass", "energy")


@dataclass(frozen=True, repr=False)
class Convergence:
    """What `converge` found.

    errors: those of the case as given; None if it could not be solved.
    is_met: whether `simulation` meets the tolerance.
    simulation, error: the refined problem and the bound on its error; if it is not met, the closest one.
    obstacle: why the study ended before its goal.
    was_stopped: whether that was the budget or a signal.
    warnings: those that `simulation` still gives.
    """

    case: Any
    tolerance: float | None
    errors: Assessment | None = None
    is_met: bool = False
    setting: Setting | None = None
    error: float = math.nan
    obstacle: str = ""
    was_stopped: bool = False
    warnings: tuple[str, ...] = ()
    simulation: Any = field(default=None, compare=False)

    def __repr__(self) -> str:
        parts, is_run = [], isinstance(self.case, Simulation)
        if self.errors is not None:
            what = f"at t = {self.case.time.end:g} of {self.case.time.method}" if is_run else "of the states"
            verdict = "\n".join([*_verdict(self.errors, self.case), *_remarks(self.errors, self.case)])
            parts += [f"Errors {what} with {self.errors.setting}", _table(self.errors), verdict]
        parts.append(self.obstacle if self.tolerance is None else "\n".join(self._outcome()))
        if self.tolerance is not None and is_run:
            aside = "To compare methods, from a guess that misses pulses, jumps and fast waves:"
            parts.append(f"{aside}\n{in_words(self.case, self.tolerance)}")
        return "\n\n".join(filter(None, parts))

    def _outcome(self) -> Iterator[str]:
        if self.is_met:
            yield f"The tolerance {self.tolerance:g} is met, with an error of at most {self.error:.1e}, by"
            yield f"  {self.setting}"
            yield from filter(None, [self.obstacle])
        else:
            yield f"The tolerance {self.tolerance:g} is NOT met. {self.obstacle}"
            if math.isfinite(self.error):
                yield f"The last case measured has an error of about {self.error:.1e}: {self.setting}."
        if self.errors is None or self.setting != self.errors.setting:
            yield from (f"It warns: {text}" for text in self.warnings)


def _rows(errors: Assessment) -> Iterator[tuple[str, float, list[float]]]:
    estimates = [*errors.sources.values(), errors.total]
    yield "field", errors.norm, [each.field for each in estimates]
    for name, value in errors.values.items():
        yield name, value, [each.diagnostics.get(name, math.nan if each.field else 0.0) for each in estimates]


def _table(errors: Assessment) -> str:
    marks = [" ?" * bool(each.caveat) for each in (*errors.sources.values(), errors.total)]
    lines = [["", "value", *errors.sources, "total"]]
    for name, value, sizes in _rows(errors):
        quantity, of_state, _ = name.partition("[")
        is_minor = of_state or not (abs(value) > 1e-13 or sizes[-1] > 1e-13)
        if quantity in _MAIN_ROWS or asked_for([quantity]) or not is_minor:
            cells = ["-" if math.isnan(x) else f"{x:.1e}{mark}" for x, mark in zip(sizes, marks, strict=True)]
            lines.append(["field (l2)" if name == "field" else name, f"{value: .7g}", *cells])
    return aligned(lines)


def _verdict(errors: Assessment, case: Any) -> Iterator[str]:
    total, source, what = errors.total, errors.dominant, "The field's error"
    if not isinstance(case, Simulation):
        what = "The largest error of a state, its level or its mass"
    elif any(coupling.speed for coupling in case.equation.couplings):
        what = "The largest error of ψ or a moving field"
    if source is not None and total.size >= 0:
        is_unit = "largest" in what or not errors.norm or math.isclose(errors.norm, 1, rel_tol=1e-3)
        size = f"{total.size:.1e}" + ("" if is_unit else f", or {total.size / errors.norm:.1e} of its norm")
        if total.caveat:
            yield f"{what} is not known. What was measured comes to {size}."
        elif total.size <= _ROUND_OFF * errors.norm:
            yield f"{what} is {total.size:.1e}, which is round-off."
        else:
            yield f"{what} is {size}. The {source} dominates. {_KEYS[source]} first."
    yield from (f"? {each.caveat}" for each in errors.sources.values() if each.caveat)


def _remarks(errors: Assessment, case: Any) -> Iterator[str]:
    for each in case.equation.couplings if len(errors.periodic) < case.grid.dimension else ():
        if feels_the_box(each):
            yield (
                f"{each.name} is periodic and unscreened, so it feels the box from afar."
                + " Its constant part, and the phase that this gives ψ, are left out." * is_a_gauge(each)
            )
    if errors.periodic:
        yield f"The case is periodic along {', '.join(errors.periodic)}, so the box is no error there."
    if getattr(case, "absorber", None):
        yield "The absorbing layers are left out, and so is the box's share in the diagnostics."
    yield from (f"The case warns: {text}" for text in errors.warnings)


def write_errors(errors: Assessment, path: Path) -> None:
    rows = ([name, value, *sizes, not errors.total.caveat] for name, value, sizes in _rows(errors))
    write_csv(path, [["quantity", "value", *errors.sources, "total", "is_settled"], *rows])
