"""The state that a careless guess means, at any ε; or the cause for which there is none."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import nlde_mpi as nlde

SOLER = nlde.Equation(1, lambda1=-1)
LINE = nlde.Grid([(-29, 31)], [375])
GUESS = ["exp(-x^2 / 4)", 0]
TRAP = nlde.Equation(0.01, lambda2=100, V="x^2 / 2"), nlde.Grid([(-12, 13)], [275])


def solve(equation, grid, guess, **wanted):
    return nlde.StationaryProblem(equation, grid, guess, nlde.Stationary(**wanted)).solve(quiet=True)


def soler_mass(binding, epsilon):
    frequency = 1 + binding * epsilon**2
    return 2 * np.sqrt(-binding * (1 + frequency)) / frequency


@pytest.mark.parametrize("epsilon", [1 / 2048, 5e-5, 1e-6])
def test_a_small_epsilon_costs_neither_digits_nor_round_trips(epsilon):
    equation = nlde.Equation(epsilon, lambda1=-1)
    found = solve(equation, LINE, GUESS, binding_energy=-0.5)
    assert found.diagnostics["mass"][0] == pytest.approx(soler_mass(-0.5, epsilon), abs=1e-9)
    assert found.round_trips < 45 and not found.warnings
    by_mass = solve(equation, LINE, GUESS, mass=soler_mass(-0.7, epsilon))
    assert by_mass.diagnostics["binding_energy"][0] == pytest.approx(-0.7, abs=1e-9)


@pytest.mark.parametrize("sign", [1, -1], ids=["particle", "antiparticle"])
def test_a_frequency_near_the_rest_mass_is_taken_to_its_last_digit(sign):
    epsilon, frequency = 1e-6, 1 - 0.5e-12
    found = solve(nlde.Equation(epsilon, lambda1=-sign), LINE, GUESS[::sign], frequency=sign * frequency)
    exact = soler_mass((frequency - 1) / epsilon**2, epsilon)
    assert found.diagnostics["mass"][0] == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize(
    "guess",
    [
        [GUESS[0], GUESS[0]],
        ["1e6 * exp(-x^2 / 4)", 0],
        ["1e-9 * exp(-60 * x^2)", 0],
        ["i * exp(-x^2 / 3000)", 0],
        ["exp(-(x / 20)^8)", 0],
        ["1 / (1 + (x - 6)^2)", "0.3 / (1 + x^2)"],
    ],
)
def test_any_hump_gives_the_wave(guess):
    found = solve(SOLER, LINE, guess, frequency=0.8)
    assert found.diagnostics["mass"][0] == pytest.approx(1.5, abs=1e-8) and not found.warnings


@pytest.mark.parametrize(("size", "frequency"), [(1, 0.95), (30, 0.95), (1, 0.815)])
def test_competing_terms_give_the_mass_of_their_first_integral(size, frequency):
    def excess(s):
        """(ρ − s)/s, since ωρ = s + G along the wave."""
        return (1 - s / 2 + s**2 / 3) / frequency - 1

    def integrand(u):
        e = excess(peak * np.sin(u) ** 2)
        return 2 * peak * np.sin(u) * np.cos(u) * (1 + e) / (frequency * np.sqrt(e * (2 + e)))

    peak = brentq(excess, 0, 0.75, xtol=1e-15)
    equation, grid = nlde.Equation(1, nonlinear_energy="-s^2/2 + s^3/3"), nlde.Grid([(-41, 40)], [525])
    found = solve(equation, grid, [f"{size} * exp(-x^2 / 4)", 0], frequency=frequency)
    assert found.diagnostics["mass"][0] == pytest.approx(quad(integrand, 0, np.pi / 2)[0], abs=1e-7)


@pytest.mark.parametrize("width", [0.05, 2, 20])
def test_a_trap_gives_its_ground_state(width):
    # A gradient flow of the Schrödinger limit gives 14.13429.
    found = solve(*TRAP, [f"exp(-x^2 / {width})", 0], mass=1)
    assert found.diagnostics["binding_energy"][0] == pytest.approx(14.13429, abs=1e-5)
    assert not found.warnings


@pytest.mark.parametrize(("depth", "centre"), [(1e-2, 8), (1e-4, 8), (1e-6, 3)])
def test_a_wave_slides_into_a_shallow_well(depth, centre):
    equation = nlde.Equation(1, lambda1=-1, V=f"-{depth} * exp(-(x - 0.4)^2 / 9)")
    found = solve(equation, LINE, [f"exp(-(x - {centre})^2 / 4)", 0], frequency=0.7)
    assert found.diagnostics["position_x"][0] == pytest.approx(0.4, abs=1e-3)


@pytest.mark.parametrize("points", [65, 75, 90, 110])
def test_a_coarse_grid_pins_a_wave_without_stalling_it(points):
    found = solve(SOLER, nlde.Grid([(-30, 31)], [points]), ["exp(-(x - 0.3)^2 / 4)", 0], frequency=0.8)
    assert found.diagnostics["mass"][0] == pytest.approx(1.5, abs=2e-4) and found.round_trips < 200


def test_a_family_goes_on_where_the_grid_begins_to_pin_it():
    grid, frequencies = nlde.Grid([(-30, 31)], [125]), np.array([0.95, 0.6])
    found = solve(SOLER, grid, ["exp(-(x - 0.3)^2 / 4)", 0], frequency=frequencies)
    np.testing.assert_allclose(found.diagnostics["mass"], soler_mass(frequencies - 1, 1), atol=1e-4)
    assert found.diagnostics["residual"].max() < 1e-10


def test_a_guess_with_a_node_keeps_it():
    large = solve(*TRAP, ["x * exp(-x^2 / 8)", 0], mass=0.05).psi[0].real
    assert np.count_nonzero(np.diff(np.sign(large[np.abs(large) > 1e-3 * np.abs(large).max()]))) == 1


def test_the_constant_state_is_marked_unless_it_is_asked_for():
    grid = nlde.Grid([(-10, 10)], [125])
    found, meant = (solve(SOLER, grid, [guess, 0], frequency=0.99) for guess in ("exp(-x^2 / 200)", 1))
    assert found.diagnostics["mass"][0] == pytest.approx(0.2) == meant.diagnostics["mass"][0]
    assert found.marks == ("edge and uniform",) and "constant state" in found.warnings[0]
    assert meant.marks == ("",) and not meant.warnings


@pytest.mark.parametrize(
    ("problem", "wanted", "cause"),
    [
        ((SOLER, nlde.Grid([(-30, 30)], [256])), {"frequency": -0.5}, "without bound"),
        (TRAP, {"binding_energy": 0.4}, "binding energy 0.500.*shrinks to nothing"),
        (
            (nlde.Equation(1, nonlinear_energy="-s^4/4"), nlde.Grid([(-40, 40)], [875])),
            {"mass": 2.4},
            "turns back.*2.52259",
        ),
        ((nlde.Equation(1, lambda1=1), LINE), {"frequency": 0.9}, "collapses"),
    ],
)
def test_where_there_is_no_state_the_cause_is_named(problem, wanted, cause):
    with pytest.raises(nlde.RunError, match=cause):
        solve(*problem, GUESS, **wanted)


def test_a_grid_that_stalls_newtons_method_is_named():
    grid = nlde.Grid([(-13, 14)] * 2, [32, 30])
    with pytest.raises(nlde.RunError, match="grid is too coarse"):
        solve(SOLER, grid, nlde.SolitaryWave(0.1), frequency=0.1)


def test_a_span_lists_the_frequencies_or_the_binding_energies():
    assert nlde.Stationary("0.9:0.6:4").frequencies == (0.9, 0.8, 0.7, 0.6)
    found = solve(nlde.Equation(1e-6, lambda1=-1), LINE, GUESS, binding_energy="-0.5:-1.5:3")
    np.testing.assert_allclose(found.diagnostics["mass"], np.sqrt([4, 8, 12]), atol=1e-8)
    with pytest.raises(nlde.InputError, match="FIRST:LAST:COUNT"):
        nlde.Stationary("0.9:0.6")
