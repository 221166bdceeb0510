from dataclasses import replace

import pytest
from guard_support import LINE, last_row, only_warning, packet, speed

import nlde_mpi as nlde


def test_each_axis_is_watched_by_itself():
    start = nlde.Spinor(["exp(-x^2/8 + 2i*x)", "0.618 * exp(-x^2/8 + 2i*x)"], mass=1)
    grid, time = nlde.Grid([(-16, 16), (-8, 8)], [96, 15]), nlde.Time("tsfp", 0.25, 25)
    simulation = nlde.Simulation(nlde.Equation(1), grid, start, time, nlde.Output(diagnostics_every=25))
    only_warning(simulation, "box", "along x: the box is too small")
    wider = replace(simulation, grid=nlde.Grid([(-48, 48), (-8, 8)], [288, 15]))
    assert last_row(wider)["position_x"] == pytest.approx(22.1, abs=0.05)
    last_row(replace(simulation, output=nlde.Output(periodic_axes="x")))


def test_one_exact_step_right_round_the_box():
    time = nlde.Time("tsfp", 80 / speed(5), 80 / speed(5))
    only_warning(
        nlde.Simulation(nlde.Equation(1), LINE, packet(momentum=[5]), time), "box", "box is too small"
    )


@pytest.mark.parametrize("start", [packet(width=14), packet(width=14, momentum=[1]), ["exp(1i * x)", 0]])
def test_a_state_that_the_box_cuts(start):
    only_warning(
        nlde.Simulation(nlde.Equation(1), LINE, start, nlde.Time("tsfp", 0.1, 5)), "box", "too small"
    )


@pytest.mark.parametrize(
    "start", [["sin(pi * x / 20)^4", 0], ["0.05 + exp(-x^2)", 0], packet() + nlde.PlaneWave(amplitude=0.01)]
)
def test_states_that_are_periodic_on_purpose(start):
    last_row(
        nlde.Simulation(
            nlde.Equation(1, V="0.1 * cos(pi * x / 10)"), LINE, start, nlde.Time("tsfp", 0.05, 30)
        )
    )


def test_a_uniform_field_must_be_given_as_a_vector_potential():
    simulation = nlde.Simulation(
        nlde.Equation(1, V="-0.01 * x"), LINE, nlde.PlaneWave(mass=1), nlde.Time("tsfp", 0.05, 10)
    )
    only_warning(simulation, "box", "equation.V jumps by 0.4", 'A = "-E * t / epsilon"')
    row = last_row(replace(simulation, equation=nlde.Equation(1, A=["-0.01 * t"])))
    assert row["current_x"] == pytest.approx(speed(0.1), abs=0.006)


@pytest.mark.parametrize(
    ("epsilon", "absorber", "phrase"),
    [(1, {"strength": 0.3}, "let through"), (0.1, {"strength": 300, "width": 2}, "reflected")],
)
def test_an_absorber_that_leaks(epsilon, absorber, phrase):
    simulation = nlde.Simulation(
        nlde.Equation(epsilon),
        LINE,
        packet(center=[3], momentum=[2.5]),
        nlde.Time("tsfp", 0.01, 25 * epsilon**0.4),
    )
    leaking = replace(simulation, absorber=nlde.Absorber(**absorber)).run(quiet=True)
    assert leaking.diagnostics["mass"][-1] > 0.05
    assert f"it has already {phrase}" in leaking.warnings[0]
    assert last_row(replace(simulation, absorber=nlde.Absorber(width=9)))["mass"] < 1e-3


def test_a_start_inside_the_absorber():
    time, start = nlde.Time("tsfp", 0.05, 1), packet(center=[13], momentum=[-2])
    only_warning(
        nlde.Simulation(nlde.Equation(1), LINE, start, time, absorber=nlde.Absorber()),
        "box",
        "lies in the absorbing layer",
    )
