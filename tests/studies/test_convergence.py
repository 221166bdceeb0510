from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from mpi4py import MPI
from reference import ALPHAS, PAPER, every_term, solution, times

from nlde_mpi import Absorber, Equation, Grid, RunError, Simulation, SolitaryWave, Time, error_table
from nlde_mpi.studies.convergence.latex import escaped


def study(simulation, methods, steps, points=(), comm=MPI.COMM_SELF, **options):
    return error_table(simulation, methods=methods, steps=steps, points=points, comm=comm, **options)


def field_errors(cells):
    return [cell.errors.field for cell in cells]


def independent_errors(problem, psi, exact):
    def current(spinor):
        alphas = ALPHAS[len(spinor)][: len(problem.points)]
        return (
            np.array([np.sum(spinor.conj() * times(alpha, spinor), 0).real for alpha in alphas])
            / problem.epsilon
        )

    def l1(vectors):
        return np.prod(problem.spacing) * np.sqrt(np.sum(vectors**2, 0)).sum()

    densities = np.sum(np.abs(psi) ** 2 - np.abs(exact) ** 2, 0, keepdims=True)
    current_error = l1(current(psi) - current(exact))
    return problem.norm(psi - exact), l1(densities), current_error, current_error / l1(current(exact))


@pytest.mark.parametrize(
    ("method", "is_spectral", "tolerance"), [("tsfp", True, 1e-3), ("sifd1", False, 0.02)]
)
@pytest.mark.parametrize("dimension", [1, 3])
def test_errors_of_the_step_alone_match_an_independent_reference(method, is_spectral, tolerance, dimension):
    problem = every_term(dimension, 4)
    (cell,) = study(problem.simulation("tsfp", 1, 0.6), [method], [0.05]).cells
    expected = independent_errors(
        problem, problem.run(method, 0.05, 0.6).psi, solution(problem, 0.6, is_spectral)
    )
    assert cell.errors == pytest.approx(expected, rel=tolerance)
    assert 0 < cell.reference.uncertainty < cell.errors.field * tolerance


def test_meshes_are_compared_at_their_own_points():
    simulation = replace(PAPER, epsilon=1.0).simulation("tsfp4", 0.02, 2.0)
    cells = study(simulation, ["tsfp4"], [0.02], [[16], [32], [64], [128]]).cells
    assert field_errors(cells) == pytest.approx([1.68, 4.92e-1, 4.78e-2, 1.40e-4], rel=0.01)


def soliton(**sections):
    state = SolitaryWave(frequency=0.7, velocity=[0.3])
    return Simulation(
        Equation(1, lambda1=-1), Grid([(-30, 30)], [500]), state, Time("tsfp", 0.1, 1), **sections
    )


def test_a_states_exact_solution_is_used_only_where_it_holds():
    exact, computed, absorbed = (
        study(simulation, ["tsfp"], [0.1, 0.05]).cells
        for simulation in (
            soliton(),
            replace(soliton(), equation=Equation(1, -1, 1e-9)),
            soliton(absorber=Absorber()),
        )
    )
    assert "exact" in exact[0].reference.description
    assert computed[0].reference.description.startswith("tsfp4 ")
    assert absorbed[0].reference.description.startswith("tsfp ")
    assert field_errors(computed) == pytest.approx(field_errors(exact), rel=1e-3)


def test_a_poor_reference_is_marked():
    table = study(every_term(1, 2).simulation("tsfp", 1, 0.6), ["tsfp4"], [0.3, 0.05], reference_step=0.06)
    row = repr(table).splitlines()[3].split()
    assert row[0] == "tsfp4"
    assert row[3:] == ["?"]


def test_a_reference_that_fails_ends_the_study():
    with pytest.raises(RunError, match="smaller --reference-step"):
        study(every_term(1, 2).simulation("lffd", 1, 20), ["lffd"], [0.5], reference_step=0.4)


@pytest.mark.mpi
@pytest.mark.parametrize(
    "points", [[[45], [64]], [[13, 10], [18, 15]], [[7, 6, 8], [10, 9, 11]]], ids=["1D", "2D", "3D"]
)
def test_ranks_share_the_work_and_agree_with_one(points, capsys):
    world = MPI.COMM_WORLD
    simulation = every_term(len(points[0]), 4).simulation("tsfp", 1, 0.1)
    measure = partial(study, simulation, ["tsfp", "sifd2"], [0.05], points, reference_step=0.05)
    cells = measure(world).cells
    counts = world.allgather(capsys.readouterr().err.count("done in"))
    alone = world.bcast(measure().cells if world.rank == 0 else None)
    assert np.array([cell.errors for cell in cells]) == pytest.approx(
        np.array([cell.errors for cell in alone]), rel=1e-9
    )
    assert sum(counts) == 4
    assert max(counts) - min(counts) <= 1 or len(points[0]) > 1


def test_own_weights_and_order_six_get_a_reference_that_is_good_enough():
    jump = 1 / (2 - 2 ** (1 / 3))
    weights = {
        "free_weights": np.array([jump, 1 - jump, 1 - jump, jump]) / 2,
        "local_weights": [jump, 1 - 2 * jump, jump],
    }
    case = replace(every_term(1, 2).simulation("tsfp", 1, 0.6), time=Time("splitting", 0.1, 0.6, **weights))
    table = error_table(case, methods=["splitting", "tsfp6"], steps=[0.1, 0.05], quiet=True)
    assert table["field_order_in_step"][1::2] == pytest.approx([4, 6], abs=0.2)
    assert "?" not in repr(table)


def test_latex_holds_the_users_words_as_text():
    case = replace(soliton(), grid=Grid([(-30, 30)], [125]), initial=["exp(-x^2 / 9)", 0])
    table = error_table(case, epsilons=[1, 0.5], steps=["ε²/4 % 1", "epsilon^2 * 0.125"], quiet=True)
    heading = next(line for line in table.to_latex("density").splitlines() if line.startswith("density"))
    assert heading == (
        r"density (l1) & $\tau$ = $\varepsilon$$^2$/4 \% 1 & "
        r"$\tau$ = epsilon\textasciicircum{}2 {*} 0.125 \\"
    )
    assert escaped(r"\input{a_b}$&#~µ") == r"\textbackslash{}input\{a\_b\}\$\&\#\textasciitilde{}$\mu$"


def test_among_all_methods_one_may_refuse_a_source_and_the_solution_may_be_callable():
    case = Simulation(Equation(0.1, source=[-100, 0]), Grid([(0, 1)], [5]), [1, 0], Time("tsfp", 0.5, 1))
    table = error_table(case, methods="all", steps=0.5, exact=[lambda t, x: 1 + 0 * x, 0], quiet=True)
    failures = dict(zip(table["method"], table["failure"], strict=True))
    assert "source" in failures["mrc"] and not failures["cnfd"]
    assert table["field_error"][table["method"] == "cnfd"] < 1e-10
