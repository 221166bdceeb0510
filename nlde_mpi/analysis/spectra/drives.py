"""How fast the formulas of a run change in time, which a series can do too."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import InputError
from ...formulas.formula import VARIABLES, Formula
from ...formulas.operations import fold
from ...grid import AXIS_NAMES
from ...physics.dirac import BILINEARS

_NAMES = (*VARIABLES, *BILINEARS, "kx", "ky", "kz", "rho_positive", "rho_negative")
# Formulas are sampled at so many times, at each of so many places.
_TIMES, _PLACES = 500, 200
# The derivative is taken over this share of the run.
_NUDGE = 1e-9


def drive_rates(source: Any, column: str) -> Iterator[tuple[float, str]]:
    """For each formula with t in the equation or in this column: its mean frequency, and that in words."""
    if hasattr(source, "case"):
        formulas, box = _stored_formulas(source.case, column), source.case["grid"]["box"]
    else:
        simulation = source.simulation
        given = [each.source for each in simulation.equation.functions]
        given.append(simulation.output.observables.get(column))
        formulas, box = (each for each in given if isinstance(each, Formula)), simulation.grid.box
    for formula in formulas:
        if "t" in formula.variables:
            rate = _rate(formula, box, source.diagnostics["time"][-1])
            yield rate, f"{formula.name} changes at a frequency of about {rate:.3g}"


def _stored_formulas(case: dict[str, Any], column: str) -> Iterator[Formula]:
    entries = {f"equation.{key}": entry for key, entry in case["equation"].items()}
    entries[f"output.observables.{column}"] = case["output"].get("observables", {}).get(column)
    for key, entry in entries.items():
        for text in entry if isinstance(entry, list) else [entry]:
            try:
                yield from [Formula(key, text, variables=_NAMES)] if isinstance(text, str) else ()
            except InputError:  # It names a real field, or is too long with its parameters written in.
                continue


def _rate(formula: Formula, box: Any, end: float) -> float:
    """The root mean square of its derivative over that of its swing, which is ω for cos(ωt)."""
    random = np.random.default_rng(0)
    ranges = dict.fromkeys(_NAMES, (0, 1)) | dict(zip(AXIS_NAMES, box, strict=False))
    values = {name: random.uniform(low, high, _PLACES) for name, (low, high) in ranges.items()}
    times = random.uniform(0, end, (_TIMES, 1))
    with np.errstate(all="ignore"):
        now, later = (
            np.nan_to_num(fold(formula.tree, values | {"t": times + lag})) for lag in (0, _NUDGE * end)
        )
        swing = np.linalg.norm(now - now.mean(axis=0))
        return float(np.linalg.norm(later - now) / (_NUDGE * end * swing)) if swing else 0.0
