"""Each fault is named, and the remedy in the warning gives the known value without a warning."""

from dataclasses import replace

import numpy as np
import pytest
from guard_support import LINE, advised_points, last_row, only_warning, packet

import nlde_mpi as nlde


def with_points(simulation, *points):
    return replace(simulation, grid=nlde.Grid(simulation.grid.box, points))


def test_a_barrier_between_two_points():
    equation = nlde.Equation(1, V="10 * (abs(x - 0.075) < 0.05)")
    output = nlde.Output(regions={"right": "x > 0"})
    start, time = packet(center=[-8], momentum=[1]), nlde.Time("tsfp", 0.01, 17)
    simulation = nlde.Simulation(equation, LINE, start, time, output)
    warning = only_warning(simulation, "grid", "does not resolve equation.V near x = 0")
    finer = with_points(simulation, advised_points(warning))
    finer = replace(finer, time=replace(time, step=0.004)).run(quiet=True)
    assert not any("resolve" in each for each in finer.warnings)
    assert finer.diagnostics["mass_in_right"][-1] == pytest.approx(0.499, abs=0.01)


@pytest.mark.parametrize(
    "potential",
    [
        "2 * exp(-((x - 0.02) / 0.05)^2)",
        "1.5 * (x > 0.01) * (x < 2.1)",
        lambda x: np.where(abs(x - 0.07) < 1e-3, 400.0, 0.0),
    ],
)
def test_thin_and_sharp_potentials_warn_only_where_the_field_meets_them(potential):
    simulation = nlde.Simulation(
        nlde.Equation(1, V=potential), LINE, packet(center=[-9], momentum=[2]), nlde.Time("tsfp", 0.02, 12)
    )
    only_warning(simulation, "grid", "equation.V")
    last_row(
        replace(
            simulation, initial=packet(center=[-9], width=1.5, momentum=[-2]), time=nlde.Time("tsfp", 0.02, 2)
        )
    )


def test_a_dot_between_the_points_of_a_plane():
    simulation = nlde.Simulation(
        nlde.Equation(1, V="60 * ((x - 0.77)^2 + (y + 0.62)^2 < 0.01)"),
        nlde.Grid([(-10, 11), (-9, 9)], [45, 42]),
        packet(width=1.5),
        nlde.Time("tsfp", 0.05, 2),
    )
    only_warning(simulation, "grid", "does not resolve equation.V")


def test_a_formula_past_the_highest_mode():
    start = nlde.Spinor(["exp(-x^2/8 + 30i*x)", 0], mass=1)
    simulation = nlde.Simulation(nlde.Equation(0.001), LINE, start, nlde.Time("mrc", 0.01, 0.1))
    warning = only_warning(simulation, "grid", "only wavenumbers below 20.1")
    row = last_row(with_points(simulation, advised_points(warning)))
    assert (row["momentum_x"], row["position_x"]) == pytest.approx((30, 3), abs=0.01)


@pytest.mark.parametrize(
    ("start", "section"),
    [
        ([lambda x, y: np.exp(-(x**2 + y**2) / 4 + 14.1j * y), 0], "[initial] along y"),
        (
            packet(width=1.5) + packet(center=[0.2, 0.2], width=[0.02, 1.5], mass=None, amplitude=3),
            "packet] along x",
        ),
    ],
)
def test_other_states_that_the_samples_hide(start, section):
    grid = nlde.Grid([(-10, 11), (-9, 9)], [45, 42])
    only_warning(nlde.Simulation(nlde.Equation(1), grid, start, nlde.Time("tsfp", 0.1, 0.3)), "grid", section)


@pytest.mark.parametrize("step", [0.02, 0.25])
def test_a_kick_through_the_highest_modes(step):
    equation = nlde.Equation(1, V="-30 * x * exp(-((t - 0.5)/0.1)^2) / (0.1*sqrt(pi))")
    simulation = nlde.Simulation(equation, LINE, packet(momentum=[3]), nlde.Time("tsfp", step, 5))
    assert any("grid is too coarse" in each for each in simulation.run(quiet=True).warnings)


def test_a_steady_force_through_the_highest_modes_between_two_rows():
    simulation = nlde.Simulation(
        nlde.Equation(1, V="-8 * x"),
        LINE,
        packet(momentum=[3]),
        nlde.Time("tsfp4", 0.02, 4),
        nlde.Output(diagnostics_every=4),
    )
    only_warning(simulation, "grid", "highest modes along x")
    assert last_row(with_points(simulation, 640))["momentum_x"] == pytest.approx(35, abs=1e-3)


@pytest.mark.parametrize("method", ["cnfd", "lffd", "sifd2"])
def test_differences_fail_long_before_the_highest_mode(method):
    simulation = nlde.Simulation(nlde.Equation(1), LINE, packet(momentum=[2.5]), nlde.Time(method, 0.01, 1))
    warning = only_warning(simulation, "grid", "too coarse for finite differences")
    finer = replace(with_points(simulation, advised_points(warning)), time=nlde.Time(method, 0.004, 1))
    k = np.linspace(-1, 6, 200)
    mean_speed = np.average(k / np.hypot(1, k), weights=np.exp(-4 * (k - 2.5) ** 2))
    assert last_row(finer)["position_x"] == pytest.approx(mean_speed, abs=0.005)


@pytest.mark.parametrize(
    "potential", ["-0.3 / sqrt(x^2 + y^2)", "log(abs(x - 1.4) + abs(y))", lambda x, y: 1 / np.hypot(x, y)]
)
def test_a_pole_that_round_off_keeps_off_a_point_is_refused(potential):
    grid, time = nlde.Grid([(-7, 7), (-7, 7)], [100, 100]), nlde.Time("tsfp", 0.05, 1)
    with pytest.raises(nlde.InputError, match=r"equation.V is infinite or undefined at x = (0|1.4), y = 0"):
        nlde.Simulation(nlde.Equation(1, V=potential), grid, packet(), time).run(quiet=True)


def test_the_tip_of_a_wall_is_no_pole():
    equation = nlde.Equation(1, V="50 * (x - 6 >= 3 * abs(y)) + 1")
    grid = nlde.Grid([(-8, 8), (-8, 8)], [32, 32])
    assert (
        nlde.Simulation(equation, grid, packet(width=1), nlde.Time("tsfp", 0.01, 0.01))
        .run(quiet=True)
        .finished
    )


def test_a_filter_that_eats_the_field_warns():
    simulation = nlde.Simulation(
        nlde.Equation(1), LINE, packet(momentum=[16]), nlde.Time("tsfp", 0.1, 5), filter=nlde.Filter()
    )
    only_warning(simulation, "grid", "the filter has removed")
