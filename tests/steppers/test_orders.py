"""Every method has its declared order, against a solution that owes nothing to the package."""

from dataclasses import replace
from itertools import pairwise

import pytest
from reference import UNGUARDED, every_term, orders, solution

from nlde_mpi.steppers import METHODS

END, TOLERANCE = 0.6, 1e-13
SHAPES = [(1, 2), (1, 4), (2, 2), (2, 4), (3, 4)]
every_method = pytest.mark.parametrize("method", METHODS)


def halved_steps(method):
    """At order six, a third step would reach the reference's own error."""
    return {2: [0.02, 0.01, 0.005], 4: [0.1, 0.05, 0.025], 6: [0.1, 0.05]}[METHODS[method].order]


def assert_order(method, problem, fields, end=END):
    exact = solution(problem, end, METHODS[method].is_spectral, TOLERANCE)
    errors = [problem.norm(psi - exact) for psi in fields]
    assert orders(errors) == pytest.approx(METHODS[method].order, abs=0.1)
    assert errors[-1] < 2e-3


@every_method
@pytest.mark.parametrize(("dimension", "components"), SHAPES)
def test_order_with_every_term(method, dimension, components):
    problem = every_term(dimension, components)
    assert_order(method, problem, [problem.run(method, step, END).psi for step in halved_steps(method)])


@every_method
@pytest.mark.parametrize(
    "changes",
    [
        {"A": ()},
        {"V": "0", "A": ()},
        {"V": "0.4 * t", "A": ("0.3", "-0.5 * t")},
        {"lambda1": 0},
        {"lambda2": 0},
    ],
    ids=["no A", "no potential", "uniform potentials", "no lambda1", "no lambda2"],
)
def test_order_with_terms_left_out(method, changes):
    problem = replace(every_term(2, 2), **changes)
    assert_order(method, problem, [problem.run(method, step, END).psi for step in halved_steps(method)])


@every_method
def test_order_with_static_potentials(method):
    problem = every_term(2, 4).frozen()
    assert_order(method, problem, [problem.run(method, step, END).psi for step in halved_steps(method)])


@every_method
def test_order_with_a_shorter_last_step(method):
    problem = every_term(1, 2)
    # Each run ends with 0.4 of its own step.
    counts = [round(END / step) + 0.4 for step in halved_steps(method)]
    results = [problem.run(method, END / count, END) for count in counts]
    assert [(result.time, result.step) for result in results] == [(END, int(count) + 1) for count in counts]
    exact = solution(problem, END, METHODS[method].is_spectral, TOLERANCE)
    errors = [problem.norm(result.psi - exact) for result in results]
    ratios = [finer / coarser for coarser, finer in pairwise(counts)]
    assert orders(errors, ratios) == pytest.approx(METHODS[method].order, abs=0.15)


@every_method
@pytest.mark.parametrize("factor", [0.4, 1.5])
def test_order_after_a_resume_with_another_step(method, factor, tmp_path):
    problem = every_term(1, 2)

    def resumed(step):
        problem.simulation(method, step, END / 2, output=UNGUARDED).run(tmp_path, overwrite=True, quiet=True)
        result = problem.simulation(method, factor * step, END, output=UNGUARDED).run(
            tmp_path, resume=True, quiet=True
        )
        assert result.step >= round(END / 2 / step) + int(END / 2 / (factor * step) + 1e-9)
        return result.psi

    # At order six, steps longer than these do not yet follow the order.
    steps = [0.05, 0.025] if METHODS[method].order == 6 and factor > 1 else halved_steps(method)
    assert_order(method, problem, [resumed(step) for step in steps])


@pytest.mark.parametrize("method", [name for name, method in METHODS.items() if not method.is_spectral])
def test_differences_are_second_order_in_space(method):
    problem = replace(every_term(1, 2), box=((-12, 13),), points=(800,), V="cos(2 * pi * x / 25 - t)", A=())
    exact = solution(problem, 0.2)
    errors = []
    for stride in (8, 4, 2):
        coarse = replace(problem, points=(800 // stride,))
        errors.append(coarse.norm(coarse.run(method, 0.001, 0.2).psi - exact[:, ::stride]))
    assert orders(errors) == pytest.approx(2, abs=0.1)
