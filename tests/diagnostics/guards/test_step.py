import re
from dataclasses import replace

import numpy as np
import pytest
from guard_support import advised_step, last_row, only_warning, packet
from reference import PAPER, paper_solution

import nlde_mpi as nlde

GRID = nlde.Grid([(-16, 16)], [125])


def with_step(simulation, step):
    return replace(simulation, time=replace(simulation.time, step=step))


@pytest.mark.parametrize("method", ["tsfp", "tsfp4", "ewi-fp", "cnfd", "mrc"])
@pytest.mark.parametrize("centre", [0.5125, 0.5])
def test_a_pulse_shorter_than_the_step(method, centre):
    equation = nlde.Equation(1, V=f"-0.2 * x * exp(-((t - {centre})/0.002)^2) / (0.002*sqrt(pi))")
    simulation = nlde.Simulation(equation, GRID, packet(), nlde.Time(method, 0.05, 0.6))
    try:
        (warning,) = simulation.run(quiet=True).warnings
    except nlde.RunError as blow_up:
        warning = str(blow_up)
    assert re.search(r"equation.V changes within one step near t = 0.(475|525)", warning)
    if method.startswith("tsfp"):
        assert last_row(with_step(simulation, advised_step(warning)))["momentum_x"] == pytest.approx(
            0.2, abs=1e-3
        )


def test_a_drive_that_the_step_takes_for_a_constant():
    equation = nlde.Equation(1, V=lambda t, x: x * np.cos(4 * np.pi * t / 0.05))
    simulation = nlde.Simulation(equation, GRID, packet(), nlde.Time("tsfp", 0.05, 1))
    warning = only_warning(simulation, "step", "equation.V changes within one step")
    assert abs(last_row(with_step(simulation, advised_step(warning)))["momentum_x"]) < 2e-3


@pytest.mark.parametrize(("method", "step"), [("tsfp", 0.05), ("ewi-fp", 0.004), ("tsfp4", 0.2)])
def test_a_step_too_long_for_epsilon(method, step):
    problem = replace(PAPER, points=(256,), epsilon=1 / 8)
    simulation = problem.simulation(method, step, 2)
    warning = only_warning(simulation, "step", "too long for")
    errors = [
        problem.norm(each.run(quiet=True).psi - paper_solution(1 / 8, 256))
        for each in (simulation, with_step(simulation, advised_step(warning)))
    ]
    assert errors[0] > 0.02 and errors[1] < 0.01


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"V": "20 * exp(-x^2 / 4)", "lambda2": 0.1}, "V"), ({"V": "0.1 * x", "lambda1": -30}, "lambda1")],
)
def test_the_term_that_is_too_strong_is_named(keys, cause):
    grid = nlde.Grid([(-16, 16)], [500])
    simulation = nlde.Simulation(
        nlde.Equation(1, **keys), grid, packet(momentum=[1]), nlde.Time("tsfp", 0.2, 2)
    )
    assert f"too long for equation.{cause} with" in simulation.run(quiet=True).warnings[0]


def test_mrc_refuses_a_resonant_drive_and_its_advice_gives_rabi_flopping():
    equation, grid = nlde.Equation(1 / 32, A=["cos(2048 * t)"]), nlde.Grid([(-16, 16)], [45])
    simulation = nlde.Simulation(equation, grid, packet(), nlde.Time("mrc", 0.025, 1))
    with pytest.raises(nlde.InputError, match=r"equation.A\[0\] oscillates") as refusal:
        simulation.run(quiet=True)
    row = last_row(replace(simulation, time=nlde.Time("tsfp4", advised_step(str(refusal.value)), 1)))
    assert row["mass_2"] == pytest.approx(np.sin(1 / 2) ** 2, abs=3e-3)


def test_mrc_follows_a_strong_gauge_field_and_says_the_cost(capsys):
    start = nlde.Spinor(["exp(-x^2/8)", 0])
    simulation = nlde.Simulation(nlde.Equation(1 / 256, A=[256]), GRID, start, nlde.Time("mrc", 0.025, 0.2))
    result = simulation.run()
    assert result.warnings == ()
    assert result.diagnostics["position_x"][-1] == pytest.approx(-0.2, abs=1e-4)
    assert capsys.readouterr().out.count("FFT round trips per step") == 1


def test_mrc_refuses_a_short_resonant_pulse_in_a_long_run():
    equation = nlde.Equation(1 / 64, A=["30 * cos(8192 * t) * exp(-((t - 7.3) / 0.003)^2)"])
    with pytest.raises(nlde.InputError, match="oscillates"):
        nlde.Simulation(equation, GRID, packet(), nlde.Time("mrc", 0.025, 20)).run(quiet=True)


def test_a_late_and_brief_encounter_gets_a_trial_of_its_own():
    simulation = nlde.Simulation(
        nlde.Equation(1, V="8 * exp(-(x / 0.7)^2)"),
        nlde.Grid([(-340, 300)], [4000]),
        packet(center=[-300], momentum=[4]),
        nlde.Time("tsfp", 1.3, 560),
    )
    warning = simulation.run(quiet=True).warnings[0]
    assert re.search(r"too long for equation.V with tsfp. By t = 3[01]\d", warning)
