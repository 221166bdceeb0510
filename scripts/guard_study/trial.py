"""Run a case, and measure its error."""

import math
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

import nlde_mpi as nlde
from nlde_mpi.diagnostics.guards.projections import PROJECTION
from nlde_mpi.findings import Finding

from .cases import CAUSES, WEIGHTS, Case, work_of
from .reference.solution import Solution
from .spellings import equation_table, respelt

DEFINITION = """\
The error is (h^d Σ |ψ(x_j) − ψ_ref(x_j)|²)^½ / ‖ψ_ref‖ at the end, summed over all components and the run's
grid points, less those in an absorbing layer. No phase is fitted. ψ_ref solves the problem on the whole
space, but for axes that are periodic on purpose. Where a real field moves, the error is the larger of
this and that field's own."""

SOUND, CURED, NOTABLE, WRONG = 1e-3, 0.01, 0.02, 0.1
# Advice is followed this often at most, and not if the run would take more than this many point updates.
_MOST_ROUNDS, _MOST_WORK = 2, 4e8


@dataclass(frozen=True)
class Outcome:
    """error: NaN if the run was refused or failed.
    uncertainty: the reference's, in the error's units.
    warnings: those on the grid, the step and the box, and any other but that of a packet's projection.
    after_advice: the error after each round of following all warnings; inf if that run failed.
    """

    case: Case
    error: float
    uncertainty: float
    estimate: float = math.nan
    warnings: tuple[Finding, ...] = ()
    refusal: str | None = None
    after_advice: tuple[float, ...] = ()

    @property
    def is_silent(self) -> bool:
        return not self.warnings and self.refusal is None

    @property
    def is_verified(self) -> bool:
        """Whether the reference is much better than both this error and the limit for sound runs."""
        return self.refusal is not None or self.uncertainty <= max(SOUND, self.error) / 5

    @property
    def named_causes(self) -> list[bool]:
        return [warning.topic in CAUSES[self.case.fault] for warning in self.warnings]


def case_text(case: Case) -> str:
    problem = case.problem
    tables: dict[str, Any] = {
        "equation": equation_table(problem, case.spelling),
        "grid": {"box": [list(span) for span in case.box], "points": list(case.points)},
        "initial": problem.initial | ({"multiplier": problem.factor} if problem.factor else {}),
        "time": {"method": case.method, "step": case.step, "end": problem.end} | WEIGHTS.get(case.method, {}),
    }
    tables |= {"output": {"periodic_axes": "x"}} if problem.disorder else {}
    tables |= {"fields": {"phi": problem.field}} if problem.field else {}
    tables |= {} if case.absorber is None else {"absorber": case.absorber}
    return tomli_w.dumps(tables | ({"filter": {}} if case.has_filter else {}))


def load(case: Case, changes: Mapping[str, Any] = {}) -> nlde.Simulation:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.toml"
        path.write_text(case_text(case), encoding="utf-8")
        simulation = nlde.load_case(path)
    return respelt(simulation.varied(changes) if changes else simulation, case.problem, case.spelling)


def attempt(case: Case, reference: Solution, *, follows_advice: bool = True) -> Outcome:
    try:
        simulation = load(case)
        result = simulation.run(quiet=True)
    except (nlde.InputError, nlde.RunError) as refusal:
        return Outcome(case, math.nan, reference.uncertainty, refusal=str(refusal))
    error, warnings = error_of(simulation, result, reference), _warnings(result)
    after = tuple(_follow(case, warnings, reference)) if follows_advice else ()
    return Outcome(
        case, error, reference.uncertainty, result.estimated_error or 0.0, warnings, after_advice=after
    )


def _warnings(result: Any) -> tuple[Finding, ...]:
    """A projection is part of the problem that the reference solves, and no error of the run."""
    return tuple(each for each in result.warnings if each.puts_result_in_doubt and each.cause != PROJECTION)


def _follow(case: Case, warnings: tuple[Finding, ...], reference: Solution) -> Iterator[float]:
    changes: dict[str, Any] = {}
    for _ in range(_MOST_ROUNDS):
        if not (remedy := {key: value for each in warnings for key, value in each.remedy.items()}):
            return
        try:
            simulation = load(case, changes := changes | remedy)
            time = simulation.time
            passes = time.stepper_class.round_trips(simulation.equation, simulation.options, time.step)
            if work_of(time.method, passes * time.end / time.step, simulation.grid.size) > _MOST_WORK:
                return
            result = simulation.run(quiet=True)
        except (nlde.InputError, nlde.RunError):
            yield math.inf
            return
        yield (error := error_of(simulation, result, reference))
        warnings = _warnings(result) if error > CURED else ()


def error_of(simulation: nlde.Simulation, result: nlde.Result, reference: Solution) -> float:
    if not result.finished:
        raise KeyboardInterrupt
    grid = simulation.grid
    axes = [np.linspace(a, b, n, endpoint=False) for (a, b), n in zip(grid.box, grid.points, strict=True)]
    right, counted = reference.at(axes), np.ones(grid.points, bool)
    widths = simulation.absorber.widths(grid) if simulation.absorber else [0] * grid.dimension
    for x, (start, end), width in zip(np.ix_(*axes), grid.box, widths, strict=True):
        counted &= (start + width <= x) & (x <= end - width)
    spinor, *moving = np.split(right, range(len(result.psi), len(right)))
    errors = [math.sqrt(grid.cell_volume) * np.linalg.norm((result.psi - spinor) * counted) / reference.norm]
    errors += [
        np.linalg.norm((result.fields["phi"] - each) * counted) / np.linalg.norm(each) for each in moving
    ]
    return float(max(errors)) if np.isfinite(errors).all() else math.inf
