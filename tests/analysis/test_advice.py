"""The manual, `nlde check` and `nlde converge` give the same advice, and following it gives its error."""

import re
from dataclasses import replace
from fractions import Fraction

import pytest
from reference import PAPER, solution
from support import ROOT, paper_problem

from nlde_mpi import Equation, converge
from nlde_mpi.analysis.advice import recommend
from nlde_mpi.analysis.planning import plan


def test_the_manuals_table_is_the_rule():
    page = (ROOT / "docs/methods.md").read_text(encoding="utf-8").partition("\n## ")[0]
    rows = re.findall(r"(?m)^\| ([\d/]+) \| (\d) \| `(\S+)`, (\S+) \| `(\S+)`, (\S+) \|$", page)
    assert len(rows) >= 8
    for epsilon, mass, *cells in rows:
        equation = Equation(float(Fraction(epsilon)), rest_mass=int(mass))
        advised = [recommend(equation, error) for error in (1e-3, 1e-6)]
        assert cells == [text for each in advised for text in (each.method, f"{each.step:g}")]


@pytest.mark.parametrize(
    ("epsilon", "rest_mass"), [(8, 1), (1, 1), (1 / 4, 1), (2, 0), (1 / 3, 0), (1 / 2, -3)]
)
def test_the_advised_step_gives_its_error(epsilon, rest_mass):
    problem = replace(PAPER, epsilon=epsilon, rest_mass=rest_mass, points=(256,))
    for error in (1e-3, 1e-6):
        method, step, _ = recommend(Equation(epsilon, rest_mass=rest_mass), error)
        assert (
            error / 1000 < problem.norm(problem.run(method, step, 2.0).psi - solution(problem, 2.0)) < error
        )


def test_check_and_converge_say_the_same():
    simulation = paper_problem(points=256, end=0.5)
    line = repr(converge(simulation, 1e-3, quiet=True)).splitlines()[-1]
    assert "tsfp4 with time.step = 0.25; tsfp needs 0.022" in line
    assert f"advice: {line}" in plan(simulation, 1)
