"""Run a case, and measure its error."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomli_w

import nlde_mpi as nlde

from .cases import CAUSES, Case
from .reference.solution import Solution

DEFINITION = """\
The error is (h^d Σ |ψ(x_j) − ψ_ref(x_j)|²)^½ / ‖ψ_ref(0)‖ at the end, summed over all components and the
run's grid points, less those in an absorbing layer. No phase is fitted. ψ_ref solves the problem on the whole
space, but for axes that are periodic on purpose; the equation conserves its norm."""

SOUND, WRONG = 1e-3, 0.1


@dataclass(frozen=True)
class Outcome:
    """error: NaN if the run was refused or failed.
    uncertainty: the reference's, in the error's units.
    warnings: (topic, text) of those that put the result in doubt.
    """

    case: Case
    error: float
    uncertainty: float
    warnings: tuple[tuple[str, str], ...] = ()
    refusal: str | None = None

    @property
    def is_silent(self) -> bool:
        return not self.warnings and self.refusal is None

    @property
    def is_verified(self) -> bool:
        """Whether the reference is much better than both this error and the limit for sound runs."""
        return self.refusal is not None or self.uncertainty <= max(SOUND, self.error) / 5

    @property
    def named_causes(self) -> list[bool]:
        return [topic in CAUSES[self.case.fault] for topic, _ in self.warnings]


def case_text(case: Case) -> str:
    return tomli_w.dumps(case.tables())


def load(case: Case) -> nlde.Simulation:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.toml"
        path.write_text(case_text(case), encoding="utf-8")
        return nlde.load_case(path)


def attempt(case: Case, reference: Solution) -> Outcome:
    try:
        simulation = load(case)
        result = simulation.run(quiet=True)
    except (nlde.InputError, nlde.RunError) as refusal:
        return Outcome(case, math.nan, reference.uncertainty, refusal=str(refusal))
    warnings = [(getattr(text, "topic", "unlabelled"), str(text)) for text in result.warnings]
    findings = tuple(warning for warning in warnings if warning[0] != "run")
    return Outcome(case, error_of(simulation, result, reference), reference.uncertainty, findings)


def error_of(simulation: nlde.Simulation, result: nlde.Result, reference: Solution) -> float:
    if not result.finished:
        raise KeyboardInterrupt
    grid = simulation.grid
    axes = [np.linspace(a, b, n, endpoint=False) for (a, b), n in zip(grid.box, grid.points, strict=True)]
    difference = result.psi - reference.at(axes)
    if simulation.absorber:
        for x, (start, end), width in zip(
            np.ix_(*axes), grid.box, simulation.absorber.widths(grid), strict=True
        ):
            difference *= (start + width <= x) & (x <= end - width)
    error = math.sqrt(math.prod(grid.spacing)) * float(np.linalg.norm(difference)) / reference.norm
    return error if math.isfinite(error) else math.inf
