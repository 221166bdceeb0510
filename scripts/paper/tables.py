"""The runs behind the paper's tables, and the tables with computed beside published errors."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from mpi4py import MPI

from nlde_mpi.errors import RunError
from nlde_mpi.studies.convergence.norms import errors_against
from nlde_mpi.studies.convergence.solutions import solve

from .journal import markdown_table
from .problem import END, FINE_MESH, exact_step, problem, reference
from .published import CNFD_TIME, EWI_TIME, TABLES, TSFP_TIME, Table

# The error that a table does not study is held to this share of the entry, or to what the paper used.
_NEGLIGIBLE = 0.003
_PAPERS_FINEST_MESH = 1 / 4096
AGREEMENT = 0.01

Results = Mapping[str, Mapping[str, float] | None]


class Run(NamedTuple):
    method: str
    epsilon: float
    step: float
    mesh: float

    def __str__(self) -> str:
        epsilon, mesh = Fraction(self.epsilon), Fraction(self.mesh)
        return f"{self.method}, epsilon {epsilon}, step {self.step:.6g}, mesh {mesh}"

    @property
    def cost(self) -> float:
        """Roughly the seconds on one core; only for ordering and selecting runs."""
        per_step = {"cnfd": 1e-3 + 1e-4 / self.mesh, "tsfp4": 2e-4}.get(self.method, 5e-5)
        return END / self.step * per_step

    def errors(self) -> dict[str, float] | None:
        """None if the run fails."""
        try:
            solution = solve(problem(*self), MPI.COMM_SELF)
        except RunError:
            return None
        truth = reference(self.epsilon, exact_step(self.epsilon))
        return errors_against(truth, solution, MPI.COMM_SELF)._asdict()


def run_for(table: Table, row: int, column: int) -> Run:
    epsilon, value = 2.0**-row, table.first / table.ratio**column
    if table.method != "cnfd":
        if table.varied == "τ":
            return Run(table.method, epsilon, value, FINE_MESH)
        # All spectral methods solve the same equation as τ → 0, and this one gets there soonest.
        return Run("tsfp4", epsilon, exact_step(epsilon), value)
    # By its published tables, CNFD's error is about 6.3 h² + (7.2 + 0.35/ε⁴) τ²/ε².
    allowed = _NEGLIGIBLE * table.expected(row, column)
    if table.varied == "τ":
        mesh = 2.0 ** math.floor(math.log2(allowed / 6.3) / 2)
        return Run("cnfd", epsilon, value, min(max(mesh, _PAPERS_FINEST_MESH), 1 / 256))
    steps = math.ceil(END / epsilon * math.sqrt((7.2 + 0.35 / epsilon**4) / allowed))
    return Run("cnfd", epsilon, END / steps, value)


def places(table: Table) -> list[tuple[int, int]]:
    return [(row, column) for row, entries in enumerate(table.rows) for column in range(len(entries))]


def all_runs() -> list[Run]:
    """The cheapest first."""
    runs = {run_for(table, *place) for table in TABLES for place in places(table)}
    return sorted(runs, key=lambda run: (run.cost, run))


def _computed(table: Table, row: int, column: int, results: Results) -> float | None:
    """None if it was not run, and infinite if the run failed."""
    key = str(run_for(table, row, column))
    if key not in results:
        return None
    errors = results[key]
    return math.inf if errors is None else errors[table.quantity]


def _agrees(table: Table, row: int, column: int, computed: float) -> bool:
    return abs(computed / table.expected(row, column) - 1) <= AGREEMENT


def _number(value: float) -> str:
    return f"{value:.2e}".replace("e-0", "e-").replace("e+00", "").replace("e+0", "e")


def _entry(table: Table, row: int, column: int, results: Results) -> str:
    published = _number(table.rows[row][column]) + "†" * ((row, column) in table.corrections)
    computed = _computed(table, row, column, results)
    if computed is None:
        return f"– ({published})"
    text = "blows up" if math.isinf(computed) else _number(computed)
    return f"{text} ({published})" if _agrees(table, row, column, computed) else f"**{text}** ({published})"


def _summary(results: Results) -> str:
    lines = [["table", "cells", "run", f"within {AGREEMENT:.0%}"]]
    for table in TABLES:
        values = {place: _computed(table, *place, results) for place in places(table)}
        agreeing = [_agrees(table, *place, value) for place, value in values.items() if value is not None]
        lines.append([table.title, str(len(values)), str(len(agreeing)), str(sum(agreeing))])
    return markdown_table(lines)


def _error_table(table: Table, results: Results) -> str:
    columns = range(len(table.rows[0]))
    lines = [["ε", f"{table.varied} = {table.first:g}", *(f"/{table.ratio**n}" for n in columns[1:])]]
    for row in range(len(table.rows)):
        lines.append([str(Fraction(1, 2**row)), *(_entry(table, row, column, results) for column in columns)])
    return markdown_table(lines)


def _scalability(results: Results) -> str:
    """The paper's last table of errors is made of diagonals of three others."""
    rows = range(len(CNFD_TIME.rows))
    lines = [["method", *(f"ε = {Fraction(1, 2**row)}" for row in rows)]]
    for table, offset, scaling in ((CNFD_TIME, 0, "ε³"), (EWI_TIME, 0, "ε²"), (TSFP_TIME, 1, "ε²")):
        entries = [_entry(table, row, row + offset, results) for row in rows]
        lines.append([f"{table.method.upper()}, τ = 0.1 {scaling}", *entries])
    return markdown_table(lines)


def sections(results: Results) -> Iterator[str]:
    """The comparison in Markdown."""
    yield _summary(results)
    yield (
        f"Each entry is computed (published). Bold: more than {AGREEMENT:.0%} apart. –: not run. "
        "†: a misprint; the entry is compared with the corrected value."
    )
    for table in TABLES:
        yield f"### {table.title}\n\n{_error_table(table, results)}"
    yield f"### Steps that follow ε\n\n{_scalability(results)}"
