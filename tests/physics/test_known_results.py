"""Whole runs against results of relativistic quantum mechanics that are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import curve_fit
from support import ROOT

from nlde_mpi import (
    Absorber,
    Equation,
    Grid,
    Output,
    Simulation,
    SolitaryWave,
    Spinor,
    Time,
    WavePacket,
    load_case,
)


def solitary_wave_problem(dimension, epsilon, components):
    """An oblique wave that starts off centre, and its mass, known for ε = 1 and λ1 = −1."""
    frequency, mass, half_width, points = {
        1: (0.6, 8 / 3, 36, [625]),
        2: (0.8, 9.9369, 27, [189, 180]),
        3: (0.9, 48.261, 18, [72, 70, 63]),
    }[dimension]
    velocity, center = np.array([[0.4, -0.25, 0.15], [3, -1, 2]])[:, :dimension]
    wave = SolitaryWave(
        frequency, velocity / epsilon, center * epsilon, [1, 2, -2] if components == 4 else None
    )
    grid = Grid(epsilon * half_width * np.array([[-1, 1]] * dimension), points)
    simulation = Simulation(Equation(epsilon, -2, components=components), grid, wave, Time("tsfp", 1, 1))
    return simulation, mass * epsilon ** (dimension - 2) / 2


def solitary_wave_error(simulation, method, steps):
    end = 2 * simulation.equation.epsilon**2
    result = replace(simulation, time=Time(method, end / steps, end), output=Output(end)).run(quiet=True)
    exact = simulation.initial.exact(simulation.equation, simulation.grid, result.coordinates, end)
    return np.linalg.norm(result.psi - exact) / np.linalg.norm(exact), result.diagnostics["mass"][-1]


@pytest.mark.parametrize(
    ("dimension", "epsilon", "components", "grid_error"),
    [(1, 1, 2, 1e-8), (1, 0.25, 4, 1e-8), (2, 1, 4, 1e-6), (2, 0.5, 2, 1e-6), (3, 0.5, 4, 5e-4)],
)
def test_boosted_solitary_wave_follows_its_exact_motion(dimension, epsilon, components, grid_error):
    simulation, expected_mass = solitary_wave_problem(dimension, epsilon, components)
    (coarse, mass), (fine, _) = (solitary_wave_error(simulation, "tsfp", steps) for steps in (10, 20))
    assert mass == pytest.approx(expected_mass, rel=2e-5)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)
    assert solitary_wave_error(simulation, "tsfp4", (80, 27, 5)[dimension - 1])[0] < grid_error


def sauter_transmission(momentum, height, ramp):
    """For a step height·(1 + tanh(x/ramp))/2 that exceeds the energy by more than the rest energy."""
    beyond = np.sqrt((np.hypot(1, momentum) - height) ** 2 - 1)
    terms = 2 * momentum, 2 * beyond, height + momentum - beyond, height - momentum + beyond
    incoming, outgoing, first, second = np.sinh(np.pi * ramp / 2 * np.array(terms))
    return incoming * outgoing / (first * second)


@pytest.mark.parametrize(("height", "ramp"), [(5, 0.3), (6, 1.0)])
def test_klein_tunnelling_matches_sauter(height, ramp):
    settings = [
        f"parameters.height={height}",
        f"parameters.ramp={ramp}",
        "grid.points=[1024]",
        "time.step=0.1",
    ]
    result = load_case(ROOT / "examples/klein_tunnelling.toml", settings).run(quiet=True)
    momenta = np.linspace(1.4, 2.6, 61)
    expected = np.average(
        sauter_transmission(momenta, height, ramp), weights=np.exp(-36 * (momenta - 2) ** 2)
    )
    assert result.diagnostics["mass_in_beyond"][-1] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("epsilon", [1, 0.25])
def test_zitterbewegung_has_twice_the_rest_frequency(epsilon):
    packet = WavePacket(width=20 * epsilon)
    halves = packet + replace(packet, energy="negative")
    grid, step = Grid([[-150 * epsilon, 150 * epsilon]], [75]), 0.1 * epsilon**2
    simulation = Simulation(Equation(epsilon), grid, halves, Time("tsfp", step, 120 * step), Output(step))
    series = simulation.run(quiet=True).diagnostics
    (amplitude, frequency), _ = curve_fit(
        lambda t, a, w: a * np.sin(w * t), series["time"], series["position_x"], (1, 1.9 / epsilon**2)
    )
    # The packet's spread of momenta raises the frequency by ε²⟨k²⟩/2 = 6e-4.
    assert frequency == pytest.approx(2 / epsilon**2, rel=1e-3)
    assert amplitude == pytest.approx(epsilon / 2, rel=1e-2)


@pytest.mark.parametrize("epsilon", [1, 0.5])
def test_first_excited_landau_level_has_its_energy(epsilon):
    field = 1.3
    energy = np.sqrt(1 + 2 * epsilon**2 * field) / epsilon**2
    gaussian = f"exp(-{field} * x**2 / 2)"
    level = Spinor([f"x * {gaussian}", f"-1j * {gaussian} / {epsilon * energy + 1 / epsilon}"])
    equation = Equation(epsilon, A=[0, f"{field / epsilon} * x"])
    simulation = Simulation(equation, Grid([[-7, 7], [0, 3]], [45, 4]), level, Time("tsfp4", 0.02, 2))
    start = replace(simulation, time=Time("tsfp4", 0.02, 1)).run(quiet=True).psi
    result = simulation.run(quiet=True)
    np.testing.assert_allclose(result.diagnostics["energy"] / result.diagnostics["mass"], energy, rtol=1e-9)
    np.testing.assert_allclose(result.psi, np.exp(-1j * energy) * start, atol=1e-6)


@pytest.mark.parametrize(("energy", "share_on_the_left"), [("positive", 0), ("negative", 1), ("none", None)])
def test_only_an_unprojected_packet_splits(energy, share_on_the_left):
    packet = WavePacket(width=4, momentum=[2], energy=energy, mass=1)
    grid, output = Grid([[-60, 60]], [225]), Output(regions={"left": "x < 0"})
    result = Simulation(Equation(1), grid, packet, Time("tsfp", 3, 30), output).run(quiet=True)
    left = result.diagnostics["mass_in_left"][-1]
    if share_on_the_left is None:
        assert left == pytest.approx((1 - 1 / np.sqrt(5)) / 2, rel=0.01)
    else:
        assert left == pytest.approx(share_on_the_left, abs=1e-12)


@pytest.mark.parametrize(("epsilon", "momentum"), [(1, [2]), (1, [-5]), (0.25, [2]), (1, [2, -1.5])])
def test_default_absorber_returns_almost_nothing_and_accounts_for_the_rest(epsilon, momentum):
    grid = Grid([[-40, 40], [-36, 38]][: len(momentum)], [225, 144][: len(momentum)])
    speed = np.linalg.norm(momentum) / np.hypot(1, epsilon * np.linalg.norm(momentum))
    packet = WavePacket(width=3, momentum=momentum, mass=1)
    # By then an echo, or a wave that crossed both layers, would be back near the middle.
    time = Time("tsfp", 0.1 * epsilon, 80 / speed)
    simulation = Simulation(Equation(epsilon), grid, packet, time, Output(8 / speed), absorber=Absorber())
    series = simulation.run(quiet=True).diagnostics
    assert series["mass"][-1] < 1e-4
    np.testing.assert_allclose(series["mass"] + series["absorbed_mass"], 1, rtol=0, atol=1e-11)
