"""mrc4 has order four at a cost that is bounded in ε. scripts/method-costs goes on to ε = 1/1024."""

from dataclasses import replace

import numpy as np
import pytest
from reference import PAPER, every_term, general, orders, paper_run, paper_solution

from nlde_mpi import Absorber
from nlde_mpi.steppers import METHODS


@pytest.mark.parametrize("epsilon", [1, 1 / 3, 1 / 13, 1 / 27, 1 / 50])
def test_the_papers_problem_to_six_digits(epsilon):
    result = paper_run("mrc4", 0.05, epsilon, 256)
    exact = (
        paper_solution(epsilon, 256)
        if epsilon > 1 / 4
        else paper_run("tsfp4", epsilon**1.5 / 25, epsilon, 256).psi
    )
    assert replace(PAPER, points=(256,)).norm(result.psi - exact) < 1e-6
    assert result.round_trips <= 12_000


def test_order_in_3d_while_it_jumps():
    problem = replace(every_term(3, 4, (7, 6, 5)), epsilon=1 / 64)
    assert METHODS["mrc4"].averages_fast_phase(problem.simulation("mrc4", 1, 1).equation, 0.1)
    exact = problem.run("tsfp4", 0.2 / 800, 0.2).psi
    errors = [problem.norm(problem.run("mrc4", step, 0.2).psi - exact) for step in (0.2, 0.1)]
    assert orders(errors) == pytest.approx(4, abs=0.3)


def test_jumps_with_every_term_and_a_negative_rest_mass():
    """jx⁴ has twice the harmonics of a cubic term."""
    problem = replace(general(1, 2), epsilon=1 / 64, G="0.8 * jx**4 + s * jy").frozen()
    exact = problem.run("tsfp4", 0.1 / 800, 0.1).psi
    for method, step, within in (("mrc", 0.025, 3e-4), ("mrc4", 0.05, 3e-6)):
        assert problem.norm(problem.run(method, step, 0.1).psi - exact) < within


def test_a_strong_vector_potential_and_a_strong_absorber():
    plain = replace(every_term(1, 2), epsilon=1 / 90).frozen()
    problem = replace(plain, A=("30 + 10 * sin(2 * pi * x / 11)",))
    assert problem.norm(problem.run("mrc4", 0.05, 0.05).psi - problem.run("tsfp4", 5e-5, 0.05).psi) < 2e-5

    runs = (
        plain.run(*how, 0.05, absorber=Absorber(2, strength=600)) for how in (("mrc4", 0.05), ("tsfp4", 1e-4))
    )
    found, exact = (run.diagnostics["absorbed_mass"][-1] for run in runs)
    assert found == pytest.approx(exact, rel=1e-2)


@pytest.mark.parametrize(("method", "plain"), [("mrc", "tsfp"), ("mrc4", "tsfp4")])
def test_without_rest_mass_it_falls_back_and_says_so(method, plain, capsys):
    problem = replace(every_term(1, 2), rest_mass=0).frozen()
    result = problem.simulation(method, 0.02, 0.2).run()
    assert "falls back on plain splitting" in "".join(capsys.readouterr())
    assert np.abs(result.psi - problem.run(plain, 0.02, 0.2).psi).max() < 1e-13
