import math
import re
from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from support import distance

from nlde_mpi import (
    Absorber,
    ArrayFile,
    Equation,
    Grid,
    Noise,
    Output,
    Simulation,
    Time,
    WavePacket,
    converge,
)
from nlde_mpi.studies.convergence.runs import RunVariants

PACKET = WavePacket(center=[-3], width=1.5, momentum=[1.5], mass=1)
SOUND = Simulation(
    Equation(1, -0.5, V="0.8 * exp(-x^2)"),
    Grid([(-17, 19)], [225]),
    PACKET,
    Time("tsfp", 0.01, 6),
    Output(regions={"right": "x > 0"}),
)
FAULTS = {
    "step": {"time": Time("tsfp", 0.13, 6)},
    "grid": {"grid": Grid(SOUND.grid.box, [63])},
    "box": {"grid": Grid([(-9, 6)], [96])},
}


def truth(simulation, points=640, step=0.01):
    time = Time("tsfp4", step, simulation.time.end)
    return replace(simulation, grid=Grid([(-30, 34)], [points]), time=time, absorber=None).run(quiet=True)


@pytest.mark.parametrize("source", FAULTS)
def test_the_planted_fault_dominates_and_its_size_is_right(source):
    case = replace(SOUND, **FAULTS[source])
    errors, result, true = converge(case, quiet=True).errors, case.run(quiet=True), truth(case)
    assert errors.dominant == source and not errors.total.caveat
    assert errors.total.field == pytest.approx(distance(result, true), rel=0.03)
    for name in ("position_x", "mass_in_right"):
        true_error = abs(result.diagnostics[name][-1] - true.diagnostics[name][-1])
        assert errors.total.diagnostics[name] == pytest.approx(true_error, rel=0.2, abs=2e-5)


@pytest.mark.parametrize("source", FAULTS)
def test_only_the_fault_is_refined_and_not_far_past_the_tolerance(source):
    case = replace(SOUND, **FAULTS[source])
    found = converge(case, 1e-4, quiet=True)
    refined = found.simulation
    assert found.is_met
    assert 3e-6 < distance(refined.run(quiet=True), truth(case)) < 1e-4
    assert (refined.time.step < case.time.step) == (source == "step")
    assert (refined.grid.box != case.grid.box) == (source == "box")
    assert (refined.grid.spacing[0] < 0.9 * case.grid.spacing[0]) == (source == "grid")


SHORT = replace(SOUND, time=Time("tsfp", 0.05, 1))
BLIND_SPOTS = {
    "a wave that twice the points alias alike": (
        replace(
            SHORT, initial=["exp(-x^2/4 + 1i * x * (2 + 4 * pi * 64 / 24))", 0], grid=Grid([(-12, 12)], [64])
        ),
        {"points": 1280},
    ),
    "a drive that half the step meets alike": (
        replace(SHORT, equation=Equation(1, V="3 * tanh(x + 3) * cos(16 * pi * t / 0.05)")),
        {"step": 0.0005},
    ),
    "finite differences, which a finer grid makes unstable": (
        replace(SHORT, time=Time("lffd", 0.1, 1)),
        {},
    ),
}


@pytest.mark.parametrize("name", BLIND_SPOTS)
def test_a_blind_spot_does_not_look_converged(name):
    case, finer = BLIND_SPOTS[name]
    found = converge(case, 3e-3, quiet=True)
    assert found.is_met and found.errors.total.field > 0.01
    assert distance(found.simulation.run(quiet=True), truth(case, **finer)) < 3e-3


def test_a_leaking_absorber_is_an_error_of_the_box():
    case = replace(
        SOUND, grid=Grid([(-10, 8)], [120]), time=Time("tsfp", 0.02, 16), absorber=Absorber(2, 0.3)
    )
    found = converge(case, 3e-3, quiet=True)
    assert found.errors.dominant == "box" and found.is_met
    result = found.simulation.run(quiet=True)
    (x,), (start, end), (width,) = (
        result.coordinates,
        *found.simulation.grid.box,
        found.simulation.absorber.width,
    )
    inside = (x > start + width) & (x < end - width)
    assert distance(replace(result, psi=result.psi[:, inside], coordinates=(x[inside],)), truth(case)) < 3e-3


def test_noise_is_never_called_converged():
    found = converge(replace(SHORT, initial=PACKET + Noise(amplitude=1e-9)), 0.1, quiet=True)
    assert not found.is_met and "noise" in found.obstacle
    assert math.isnan(found.errors.sources["grid"].field)


@pytest.mark.mpi
def test_a_stripe_is_widened_along_its_open_axis_alone():
    bump = "exp(-x^2/2 + 2i*x) * (1 + 0.3 * cos(pi * y))"
    case = Simulation(Equation(1), Grid([(-5, 5), (-1, 1)], [36, 6]), [bump, 0], Time("tsfp", 1, 5))
    found = converge(case, 1e-4, comm=MPI.COMM_WORLD, quiet=True)
    assert found.is_met and found.errors.periodic == "y" and found.errors.dominant == "box"
    grid = found.simulation.grid
    assert (grid.box[1], grid.points[1]) == ((-1, 1), 6)
    assert 8 < grid.box[0][1] < 13
    assert len(set(MPI.COMM_WORLD.allgather(grid))) == 1
    assert np.isclose(found.errors.norm**2, 2 * np.sqrt(np.pi) * 1.045)


def test_a_packet_that_meets_the_jump_at_the_edge_gets_a_wider_box_and_no_finer_grid(capsys):
    psi, mass, end = ["exp(-(x + 10)^2 / 8 + 2i * x)"] * 2, "1.5 * tanh(x / 2)", 20
    case = Simulation(
        Equation(1, rest_mass=0, S=mass), Grid([(-20, 20)], [96]), psi, Time("tsfp4", 0.25, end)
    )
    found = converge(case, 1e-4, budget=60)
    assert found.is_met and found.simulation.grid.lengths[0] > 50
    assert max(map(int, re.findall(r"Refining to .*?(\d+) points", capsys.readouterr().err))) < 1000
    wide = replace(case, grid=Grid([(-70, 70)], [1024]), time=Time("tsfp4", 0.04, end))
    assert distance(found.simulation.run(quiet=True), wide.run(quiet=True)) < 1e-4


def test_a_file_that_changes_ends_the_study(tmp_path, monkeypatch):
    np.save(path := tmp_path / "V.npy", np.zeros(225))
    monkeypatch.setattr(RunVariants, "prepare", lambda self: np.save(path, np.ones(225)))
    found = converge(replace(SHORT, equation=Equation(1, V=ArrayFile(path))), quiet=True)
    assert found.was_stopped and "V.npy has changed" in found.obstacle


def test_a_source_tsfp6_and_a_zero_start():
    case = Simulation(
        Equation(1, source=["exp(-x^2 - 1.5i * t)", 0]), Grid([(-4, 5)], [45]), [0, 0], Time("tsfp6", 0.25, 4)
    )
    found = converge(case, 1e-5, quiet=True)
    assert found.is_met and found.errors.dominant == "box"
    assert found.errors.total.field == pytest.approx(distance(case.run(quiet=True), truth(case)), rel=0.03)
    assert distance(found.simulation.run(quiet=True), truth(case)) < 1e-5
