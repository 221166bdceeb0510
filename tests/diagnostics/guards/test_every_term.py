"""The guards see what an equation does, however it is typed, and say how large the error is."""

import math
from dataclasses import replace

import numpy as np
import pytest
from guard_support import LINE, cured, last_row, only_warning, packet

import nlde_mpi as nlde
from nlde_mpi.analysis.summary import summarise

BUMP = "1.5 * exp(-(x - 1)^2 / 0.02)"
# Each pair is one equation. The methods below treat both alike, so that the runs have the same error.
SPELLINGS = {
    "mass": ({"rest_mass": 1.3}, {"rest_mass": 0, "S": 1.3}),
    "shifted mass": ({"S": "0.5 * tanh(x)"}, {"rest_mass": 3, "S": "0.5 * tanh(x) - 2"}),
    "potential": ({"V": BUMP}, {"nonlinear_energy": f"{BUMP} * rho"}),
    "callable": ({"V": BUMP}, {"V": lambda x: 1.5 * np.exp(-((x - 1) ** 2) / 0.02)}),
}


def moving(momentum, lower=0.4, width=2):
    shape = f"exp(-x^2 / {2 * width**2} + {momentum}i * x)"
    return nlde.Spinor([shape, f"{lower} * {shape}"])


@pytest.mark.parametrize("name", SPELLINGS)
def test_one_equation_typed_in_two_ways_gets_the_same_warnings(name):
    random, counts = np.random.default_rng(list(SPELLINGS).index(name)), []
    for end in (0.05, *random.uniform(0.5, 4, 5)):
        reach, momentum = random.choice([9, 20, 20]), random.uniform(0.2, 1.5)
        grid = nlde.Grid([(-reach, reach + 1)], [int(reach * random.choice([7, 15, 45]))])
        time = nlde.Time("lffd", random.choice([0.004, 0.015]), end)
        first, second = (
            nlde.Simulation(nlde.Equation(1, **keys), grid, moving(momentum), time).run(quiet=True)
            for keys in SPELLINGS[name]
        )
        assert {(w.cause, w.axis) for w in first.warnings} == {(w.cause, w.axis) for w in second.warnings}
        assert first.estimated_error == pytest.approx(second.estimated_error, rel=0.3)
        counts.append(len(first.warnings))
    assert min(counts) == 0 < max(counts)


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({}, moving(0.3, 0.147, 4)),
        ({"rest_mass": 0, "S": 1}, moving(0.3, 0.147, 4)),
        ({"A": [2]}, moving(2.3, 0.147, 4)),
    ],
)
def test_an_absorber_that_reflects_slow_waves_and_its_remedy(keys, start):
    grid, time = nlde.Grid([(-24, 24)], [192]), nlde.Time("tsfp4", 0.25, 120)
    output = nlde.Output(regions={"inside": "abs(x) < 16.8"})
    simulation = nlde.Simulation(
        nlde.Equation(1, **keys), grid, start, time, output, absorber=nlde.Absorber()
    )
    warning = only_warning(simulation, "box", "reflected")
    assert 0.15 < warning.error < 0.8
    # The same packet in a box that it does not leave.
    wide = replace(simulation, grid=nlde.Grid([(-160, 160)], [1280]), absorber=None)
    right = last_row(wide)["mass_in_inside"]
    assert cured(simulation).diagnostics["mass_in_inside"][-1] == pytest.approx(right, rel=0.02)


def test_differences_in_a_massless_channel():
    equation, grid = nlde.Equation(1, rest_mass=5, S="-5 * exp(-(x/60)^8)"), nlde.Grid([(-40, 40)], [240])
    simulation = nlde.Simulation(equation, grid, moving(0.5, 1, 4), nlde.Time("sifd1", 0.01, 15))
    result = simulation.run(quiet=True)
    x = grid.coordinates(0) - 15
    true = np.linalg.norm(result.psi - np.exp(-(x**2) / 32 + 0.5j * x)) / np.linalg.norm(result.psi)
    assert result.estimated_error == pytest.approx(true, rel=0.3)
    assert result.error_source == "finite differences along x"
    assert cured(simulation).diagnostics["position_x"][-1] == pytest.approx(15, abs=0.02)


def test_a_finer_grid_comes_with_a_step_that_is_stable_on_it():
    equation, grid = nlde.Equation(1, rest_mass=0, S="1.5 * tanh(x/2)"), nlde.Grid([(-16, 16)], [200])
    simulation = nlde.Simulation(equation, grid, moving(2, 1), nlde.Time("lffd", 0.05, 2))
    warning = only_warning(simulation, "grid", "Raise grid.points along x to", "Use time.step =")
    assert 32 / warning.remedy["grid.points"][0] < 0.05
    right = last_row(replace(simulation, time=nlde.Time("tsfp4", 0.05, 2)))["position_x"]
    assert cured(simulation).diagnostics["position_x"][-1] == pytest.approx(right, abs=0.005)


def test_a_box_and_a_grid_that_are_both_too_small_get_one_remedy():
    simulation = nlde.Simulation(
        nlde.Equation(1, lambda1=-2), nlde.Grid([(-7, 8)], [22]), moving(2), nlde.Time("tsfp", 0.4, 6)
    )
    assert len({str(each.remedy) for each in simulation.run(quiet=True).warnings}) == 1
    right = replace(simulation, grid=nlde.Grid([(-30, 30)], [400]), time=nlde.Time("tsfp4", 0.05, 6))
    position = last_row(right)["position_x"]
    assert cured(simulation).diagnostics["position_x"][-1] == pytest.approx(position, abs=0.02)


def test_a_state_that_stands_still_under_differences_is_no_cause_for_alarm():
    start, grid = nlde.Spinor(["sech(x)", "i * sech(x)"]), nlde.Grid([(-16, 16)], [512])
    equation, time = nlde.Equation(1, rest_mass=0, S="tanh(x)"), nlde.Time("sifd1", 0.02, 40)
    result = nlde.Simulation(equation, grid, start, time).run(quiet=True)
    true = np.linalg.norm(result.psi - np.outer([1, 1j], 1 / np.cosh(grid.coordinates(0))))
    assert result.warnings == ()
    assert 1 / 3 < result.estimated_error / (true / np.linalg.norm(result.psi)) < 3


def test_a_fast_drive_that_the_inner_steps_follow_is_no_cause_for_alarm():
    equation = nlde.Equation(0.0544, A=["1.42 * cos(675.822 * t)"])
    time = nlde.Time("mrc4", 0.0732, 1)
    result = nlde.Simulation(equation, nlde.Grid([(-17, 16)], [73]), moving(0.236, 0), time).run(quiet=True)
    assert result.warnings == () and result.estimated_error < 1e-3


@pytest.mark.parametrize(
    ("source", "phrase"),
    [
        ("exp(-x^2) * exp(-((t - 0.53) / 0.004)^2) * 100", "too long for equation.source"),
        ("30 * exp(-((x - 0.07) / 0.02)^2 - i*t)", "does not resolve equation.source[0]"),
    ],
)
def test_a_source_that_the_step_or_the_grid_misses(source, phrase):
    simulation = nlde.Simulation(
        nlde.Equation(1, source=[source, 0]), LINE, packet(), nlde.Time("tsfp", 0.1, 1)
    )
    assert any(phrase in each for each in simulation.run(quiet=True).warnings)


def test_a_packet_in_a_constant_vector_potential_is_told_its_projection():
    start, time = packet(momentum=[-1], width=3), nlde.Time("tsfp4", 0.1, 5)
    simulation = nlde.Simulation(nlde.Equation(1, A=[-2]), LINE, start, time)
    warning = only_warning(simulation, "input", "does not have positive energy", 'projection = "local"')
    assert warning.remedy == {"initial.packet.0.projection": "local"}
    without = last_row(nlde.Simulation(nlde.Equation(1), LINE, packet(momentum=[1], width=3), time))
    local = last_row(replace(simulation, initial=replace(start, projection="local")))
    assert local["position_x"] == pytest.approx(without["position_x"], abs=1e-3)
    last_row(replace(simulation, equation=nlde.Equation(1, A=[0.05], S="0.1 * cos(x)")))


@pytest.mark.parametrize(("keys", "notes"), [({"A": ["-y/2", "x/2"]}, 1), ({"V": "0.01 * x^2"}, 0)])
def test_a_run_says_when_its_columns_of_free_energy_mislead(keys, notes, capsys):
    grid, start = nlde.Grid([(-12, 12), (-12, 12)], [64, 72]), packet(width=1.4, momentum=[3, 0])
    nlde.Simulation(nlde.Equation(1, rest_mass=0, **keys), grid, start, nlde.Time("tsfp", 0.05, 5)).run()
    assert capsys.readouterr().out.count("refer to the free operator") == notes


def test_the_estimate_of_a_silent_run_is_shown_stored_and_resumed(tmp_path, capsys):
    simulation = nlde.Simulation(nlde.Equation(1, V="cos(x)"), LINE, packet(), nlde.Time("tsfp", 0.05, 4))
    right = simulation.varied({"time.method": "tsfp4"}).run(quiet=True).psi
    simulation.varied({"time.end": 2}).run(tmp_path, quiet=True)
    result = simulation.run(tmp_path, resume=True)
    true = np.linalg.norm(result.psi - right) / np.linalg.norm(right)
    assert result.warnings == () and result.error_source == "the time step"
    assert abs(math.log(result.estimated_error / true)) < math.log(2)
    stored = nlde.open_run(tmp_path)
    assert (stored.estimated_error, stored.error_source) == (result.estimated_error, result.error_source)
    for text in (capsys.readouterr().out, summarise(stored)):
        assert "of the field's norm, mostly from the time step" in text
    assert simulation.varied({"output.guards": False}).run(quiet=True).estimated_error is None
