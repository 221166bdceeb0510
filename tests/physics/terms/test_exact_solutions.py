"""Closed forms for the general equation, typed here independently of the built-in states."""

import numpy as np
import pytest

from nlde_mpi import Equation, Grid, PlaneWave, Simulation, SolitaryWave, Spinor, Time, Units, WavePacket

LINE = Grid([(-60, 62)], [1215])


def run(equation, grid, state, end=1.0, step=0.02):
    return Simulation(equation, grid, state, Time("tsfp4", step, end)).run(quiet=True)


def assert_is_exact(equation, grid, state, end=1.0, step=0.02, within=1e-7):
    simulation = Simulation(equation, grid, state, Time("tsfp4", step, end))
    result = simulation.run(quiet=True)
    exact = state.exact(simulation.equation, grid, result.coordinates, end)
    assert np.abs(result.psi - exact).max() < within * np.abs(exact).max()
    return result


@pytest.mark.parametrize(("kappa", "mass"), [(0.5, 0.43983507), (1, 1.5), (2, 2.34519991), (3, 2.54966765)])
def test_power_law_waves(kappa, mass):
    equation = Equation(1, nonlinear_energy=f"-abs(s)^{kappa + 1} / {kappa + 1}")
    result = assert_is_exact(equation, LINE, SolitaryWave(0.8))
    assert result.diagnostics["mass"] == pytest.approx(mass, abs=1e-8)


@pytest.mark.parametrize("q", [0.7, 1.9])
def test_thirring_wave(q):
    result = run(Equation(1, nonlinear_energy="-(rho^2 - jx^2) / 4"), LINE, SolitaryWave(np.cos(q)))
    u = np.sin(q) / np.cosh(result.coordinates[0] * np.sin(q) - 0.5j * q)
    assert (
        np.abs(result.psi - 2**0.5 * np.array([u.real, 1j * u.imag]) * np.exp(-1j * np.cos(q))).max() < 1e-6
    )
    assert result.diagnostics["mass"] == pytest.approx(4 * q, rel=1e-9)


@pytest.mark.parametrize("energy", ["-0.7 * abs(s)^1.5 / 2", "-1.3 * (rho^2 - jx^2) / 4"])
def test_boosted_waves_for_any_epsilon_mass_and_strength(energy):
    equation = Equation(0.8, rest_mass=1.3, V=0.2, nonlinear_energy=energy)
    assert_is_exact(equation, LINE, SolitaryWave(1.1, velocity=[0.6], center=[-2]), step=0.01)


def test_an_edge_state_runs_along_a_wall_unchanged():
    def state(x, y):
        return np.cosh(x / 2) ** -3 * np.exp(-(y**2) / 2 + 0.4j * y)

    equation, grid = Equation(1, rest_mass=0, S="1.5 * tanh(x / 2)"), Grid([(-16, 15), (-8, 11)], [105, 54])
    result = run(equation, grid, Spinor([state, lambda x, y: 1j * state(x, y)]), end=3, step=0.1)
    x, y = result.coordinates
    assert np.abs(result.psi - np.multiply.outer([1, 1j], state(x, y - 3))).max() < 1e-6


@pytest.mark.parametrize(
    ("terms", "psi", "level"),
    [
        # With (ψ1, ψ2) = (u + v, i(u − v)), the wall's u solves a Pöschl–Teller problem.
        (
            {"rest_mass": 0, "S": "1.5 * tanh(x / 2)"},
            [
                f"{unit} * sech(x / 2)^2 * (tanh(x / 2) {sign} sqrt(1/5))"
                for unit, sign in (("1", "+"), ("i", "-"))
            ],
            1.25**0.5,
        ),
        ({"P": "0.5 * x"}, ["0", "exp(-x^2 / 4)"], -1),
        ({"P": "0.5 * x"}, ["exp(-x^2 / 4) * (1 + sqrt(2))", "i * x * exp(-x^2 / 4)"], 2**0.5),
    ],
)
def test_levels_of_the_wall_and_of_the_oscillator(terms, psi, level):
    start, end = (
        run(Equation(1, **terms), Grid([(-24, 25)], [245]), Spinor(psi), time).psi for time in (0, 1)
    )
    assert np.abs(end - np.exp(-1j * level) * start).max() < 1e-7


@pytest.mark.parametrize(("gamma", "energy"), [(0.6, "positive"), (0.6, "negative"), (1.5, "positive")])
def test_pt_symmetric_plane_waves_on_both_sides_of_the_threshold(gamma, energy):
    equation, grid = Equation(1, rest_mass=0, P=0.7, gain=[gamma, -gamma]), Grid([(0, 2 * np.pi)], [9])
    wave = PlaneWave([1], energy=energy)
    start, end = run(equation, grid, wave, 0).psi, assert_is_exact(equation, grid, wave).psi
    frequency = np.sqrt(1 + 0.7**2 - gamma**2 + 0j) * (1 if energy == "positive" else -1)
    assert np.abs(end - np.exp(-1j * frequency) * start).max() < 1e-8


@pytest.mark.parametrize("energy", ["positive", "negative"])
@pytest.mark.parametrize(
    "terms",
    [
        {"rest_mass": 0, "lambda1": 0.5},
        {"rest_mass": -0.6, "S": 0.2, "P": 0.4, "A": [0.3], "lambda1": -0.8, "lambda2": 0.3},
        {"rest_mass": 0.5, "P": 0.4, "nonlinear_energy": "-1.3 * (rho^2 - jx^2) / 4"},
    ],
)
def test_plane_waves_follow_the_terms(terms, energy):
    wave = PlaneWave([2], energy=energy, amplitude=0.8)
    result = assert_is_exact(Equation(0.9, **terms), Grid([(0, 2 * np.pi)], [9]), wave, step=0.01)
    assert result.diagnostics[f"mass_{energy}"][0] > 0.9 * result.diagnostics["mass"][0]


@pytest.mark.parametrize("rest_mass", [0, -0.8, 2])
@pytest.mark.parametrize(("energy", "sign"), [("positive", 1), ("negative", -1)])
def test_packets_keep_to_their_branch_and_move_at_its_speed(rest_mass, energy, sign):
    packet = WavePacket(width=6, momentum=[1.5], energy=energy, mass=1)
    rows = run(Equation(0.7, rest_mass=rest_mass), LINE, packet, step=0.5).diagnostics
    assert rows[f"mass_{energy}"] == pytest.approx(1, abs=1e-12)
    assert np.diff(rows["position_x"]) == pytest.approx(sign * 1.5 / np.hypot(rest_mass, 1.05), rel=5e-3)


def test_units_of_graphene():
    units = Units.massless(1e-8, light_speed=1e6)
    electron_volt = 1.602176634e-19
    assert (units.epsilon, units.time, units.rate) == pytest.approx((1, 1e-14, 1e14), rel=1e-12, abs=0)
    assert units.energy / electron_volt == pytest.approx(0.0658212, rel=1e-6)
    assert units.rest_mass(0.0658212 * electron_volt) == pytest.approx(1, rel=1e-6)
