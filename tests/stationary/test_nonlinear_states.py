"""Standing waves from Gaussian guesses, against closed forms, radial equations and time stepping."""

import numpy as np
import pytest
from mpi4py import MPI

import nlde_mpi as nlde

SOLER = nlde.Equation(1, lambda1=-1)
LINE = nlde.Grid([(-37, 40)], [875])
GUESS = ["exp(-x^2 / 4)", 0]


def solve(equation, grid, guess, *wanted, **options):
    return nlde.StationaryProblem(equation, grid, guess, nlde.Stationary(*wanted)).solve(
        quiet=True, **options
    )


@pytest.mark.parametrize(("kappa", "mass"), [(0.5, 0.43983507), (1, 1.5), (2, 2.34519991), (3, 2.54966765)])
def test_power_law_waves_have_the_masses_of_their_closed_form(kappa, mass):
    equation = nlde.Equation(1, nonlinear_energy=f"-abs(s)^{kappa + 1} / {kappa + 1}")
    found = solve(equation, nlde.Grid([(-37, 40)], [1575]), GUESS, 0.8)
    assert found.diagnostics["mass"][0] == pytest.approx(mass, abs=5e-9)
    assert found.diagnostics["residual"][0] < 1e-10 and not found.warnings


@pytest.mark.parametrize(
    ("grid", "frequency", "mass", "digits"),
    [
        (nlde.Grid([(-17, 18), (-18, 16)], [125, 108]), 0.8, 9.9369, 5e-5),
        (nlde.Grid([(-17, 17), (-16, 17), (-17, 16)], [64, 63, 60]), 0.9, 48.261, 5e-4),
    ],
)
def test_soler_waves_have_the_masses_of_the_radial_equation(grid, frequency, mass, digits):
    squares = " + ".join(f"{name}^2" for name in grid.axis_names)
    found = solve(
        SOLER, grid, [f"exp(-({squares}) / 8)", *[0] * (2 * grid.dimension - 3)], frequency, None, None, 1e-7
    )
    assert found.diagnostics["mass"][0] == pytest.approx(mass, abs=digits)
    assert found.round_trips < 300 and not found.warnings


def test_a_mass_picks_its_frequency():
    # The 1D wave has the mass 2√(1 − ω²)/ω.
    assert solve(SOLER, LINE, GUESS, None, 1.5).frequency == pytest.approx(0.8, abs=1e-9)


def test_small_epsilon_and_a_guess_of_any_size():
    epsilon, frequency = 1 / 16, 1 - 0.3 / 256
    equation = nlde.Equation(epsilon, lambda1=-1)
    for size in (1e-3, 50):
        found = solve(equation, LINE, [f"{size} * exp(-x^2 / 4)", 0], frequency)
        exact = 2 * np.sqrt(1 - frequency**2) / (frequency * epsilon)
        assert found.diagnostics["mass"][0] == pytest.approx(exact, rel=1e-6)


def test_a_winding_number_gives_a_vortex():
    grid = nlde.Grid([(-23, 24), (-24, 22)], [144, 135])
    guess, output = ["(x + i * y) * exp(-(x^2 + y^2) / 8)", 0], nlde.Output(angular_momentum=True)
    found = nlde.StationaryProblem(SOLER, grid, guess, nlde.Stationary(0.8), output).solve(quiet=True)
    rows = found.diagnostics
    assert rows["angular_momentum_z"][0] / rows["mass"][0] == pytest.approx(1.5, abs=1e-5)
    assert not found.warnings


def test_a_state_among_all_static_terms_changes_only_its_phase_in_20_periods(tmp_path):
    equation = nlde.Equation(
        0.5,
        lambda1=-1,
        V="-0.6 * exp(-(x - 0.4)^2)",
        A=["0.3 * exp(-(x + 1)^2)"],
        S="-0.2 * sech(x - 1)",
        P="0.2 * x * exp(-x^2)",
        nonlinear_energy="-0.1 * n1^2",
    )
    grid = nlde.Grid([(-19, 21)], [375])
    found = solve(equation, grid, GUESS, 0.8, directory=tmp_path)
    end = 20.25 * 2 * np.pi * 0.25 / 0.8
    result = nlde.Simulation(equation, grid, nlde.FieldFile(tmp_path), nlde.Time("tsfp4", 0.01, end)).run(
        quiet=True
    )
    np.testing.assert_allclose(result.psi, -1j * found.psi, rtol=0, atol=1e-7)
    assert not found.warnings and not result.warnings


@pytest.mark.mpi
def test_ranks_agree():
    equation = nlde.Equation(1, lambda1=-1, V="-0.3 * exp(-(x - 0.5)^2 - (y + 0.2 * x)^2 / 2)")
    problem = equation, nlde.Grid([(-12, 13), (-12, 12)], [63, 55]), ["exp(-(x^2 + y^2) / 8)", 0], [0.85, 0.8]
    shared, alone = solve(*problem), solve(*problem, comm=MPI.COMM_SELF)
    np.testing.assert_allclose(shared.diagnostics["mass"], alone.diagnostics["mass"], rtol=1e-9)
    np.testing.assert_allclose(shared.psi, alone.psi[(slice(None), *shared.slices)], rtol=0, atol=1e-7)


@pytest.mark.mpi
def test_a_failure_is_raised_on_every_rank():
    with pytest.raises(nlde.RunError, match="No state"):
        solve(
            nlde.Equation(1, lambda2=1), nlde.Grid([(-9, 9)] * 2, [27, 25]), ["exp(-x^2 - y^2)", 0], 1e-3 - 3
        )


@pytest.mark.parametrize(
    ("grid", "mark", "remedy"),
    [
        (nlde.Grid([(-5, 5)], [125]), "edge", "grid.box"),
        (nlde.Grid([(-30, 30)], [49]), "high modes", "points"),
    ],
)
def test_a_state_that_the_grid_or_the_box_spoils_says_so(grid, mark, remedy):
    found = solve(SOLER, grid, GUESS, 0.8)
    assert abs(found.diagnostics["mass"][0] - 1.5) > 1e-4
    assert found.marks == (mark,) and remedy in found.warnings[0]


@pytest.mark.parametrize(
    ("equation", "wanted", "cause"),
    [
        (nlde.Equation(1, lambda1=-1, V="t * x"), {"frequency": 0.8}, "depends on t"),
        (nlde.Equation(1, lambda1=-1, gain=0.1), {"frequency": 0.8}, "gain"),
        (SOLER, {"frequency": 0.8, "levels": 2}, "linear equation"),
        (SOLER, {"frequency": [0.8, 0.7], "mass": 2}, "not a list"),
        (SOLER, {"frequency": []}, "needs a frequency"),
        (nlde.Equation(1), {"mass": 2}, "linear"),
    ],
)
def test_questions_without_an_answer_are_refused(equation, wanted, cause):
    with pytest.raises(nlde.InputError, match=cause):
        nlde.StationaryProblem(equation, LINE, GUESS, nlde.Stationary(**wanted))
