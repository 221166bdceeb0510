"""Whether `converge --tolerance` meets its tolerance wherever it says so."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import nlde_mpi as nlde

from .cases import Case
from .reference.solution import Solution
from .trial import error_of, load


@dataclass(frozen=True)
class Claim:
    """error: that of the case which was said to meet the tolerance; NaN if none was."""

    case: Case
    tolerance: float
    error: float = math.nan
    uncertainty: float = 0.0

    @property
    def is_false(self) -> bool:
        return self.error - self.uncertainty > self.tolerance

    def __str__(self) -> str:
        case = self.case
        verdict = (
            "no claim" if math.isnan(self.error) else f"error {self.error:7.1e} ± {self.uncertainty:5.0e}"
        )
        return f"{case.number:4} {case.scene:9} {case.method:6} {case.fault:16} {verdict}"


def attempt(case: Case, reference: Solution, tolerance: float, seconds: float) -> Claim:
    """The tolerance is relative here, and absolute for the solver."""
    try:
        found = nlde.converge(load(case), tolerance * reference.norm, budget=seconds, quiet=True)
    except (nlde.InputError, nlde.RunError):
        return Claim(case, tolerance)
    if not found.is_met:
        return Claim(case, tolerance)
    error = error_of(found.simulation, found.simulation.run(quiet=True), reference)
    return Claim(case, tolerance, error, reference.uncertainty)


def summary(claims: Sequence[Claim]) -> str:
    made, false = (
        [each for each in claims if not math.isnan(each.error)],
        [each for each in claims if each.is_false],
    )
    worst = max((each.error for each in made), default=math.nan)
    return "\n".join(
        [
            f"The tolerance was claimed for {len(made)} of {len(claims)} cases; the largest true error is "
            f"{worst:.1e}.",
            f"False claims (must be 0): {len(false)}",
            *map(str, false),
        ]
    )
