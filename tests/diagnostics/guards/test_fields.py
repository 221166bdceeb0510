"""Fields that the spinor makes: each fault is named, and its remedy gives the field of a far better run."""

from dataclasses import replace

import numpy as np
import pytest
from guard_support import LINE, cured, last_row, only_warning, packet
from mpi4py import MPI

import nlde_mpi as nlde


def with_field(field, end, grid=LINE, step=0.02, start=None, **parts):
    start, time = start or packet(width=1.5), nlde.Time("tsfp", step, end)
    return nlde.Simulation(nlde.Equation(1), grid, start, time, fields={"phi": field}, **parts)


def test_waves_that_wrap_round():
    pulse = nlde.Field("s", -0.2, 0.5, 4, initial="exp(-x^2) * cos(3*x)")
    simulation = with_field(pulse, 6, step=0.01)
    only_warning(simulation, "box", "the waves of [fields.phi] pass the edge along x")
    wide = replace(simulation, grid=nlde.Grid([(-60, 60)], [768])).run(quiet=True)
    norms = [
        np.linalg.norm(each.fields["phi"]) / each.psi.shape[1] ** 0.5 for each in (cured(simulation), wide)
    ]
    lengths = cured(simulation).simulation.grid.lengths[0], 120
    assert norms[0] * lengths[0] ** 0.5 == pytest.approx(norms[1] * lengths[1] ** 0.5, rel=1e-3)
    last_row(replace(simulation, absorber=nlde.Absorber(width=10)))
    last_row(replace(simulation, output=nlde.Output(periodic_axes="x")))


@pytest.mark.parametrize("wavenumber", [19, 45])
def test_a_field_that_the_grid_does_not_hold(wavenumber):
    ripple = nlde.Field("s", -0.01, 1, 1, initial=f"exp(-x^2) * cos({wavenumber}*x)")
    warnings = with_field(ripple, 1).run(quiet=True).warnings
    assert {each.topic for each in warnings} == {"grid"} and "[fields.phi]" in warnings[0]
    assert warnings[0].remedy["grid.points"][0] * np.pi / 40 > wavenumber + 4


def test_a_field_too_fast_for_the_step():
    simulation = with_field(nlde.Field("s", -1, 1, 30), 0.6, step=0.1, start=packet(width=1, momentum=[1]))
    only_warning(simulation, "step", "too long for [fields.phi] (of speed 30)")
    right = simulation.varied({"time.step": 0.001}).run(quiet=True).fields["phi"]
    assert np.linalg.norm(cured(simulation).fields["phi"] - right) < 0.01 * np.linalg.norm(right)


def test_an_isolated_field_on_an_axis_that_the_mass_fills():
    simulation = with_field(nlde.Field("rho", -0.1), 1, start=nlde.PlaneWave(mass=1))
    warning = only_warning(simulation, "box", "isolated field of [fields.phi]")
    assert warning.remedy == {"fields.phi.boundary": "periodic"}
    assert cured(simulation).diagnostics["peak_density"][-1] == pytest.approx(1 / 40)


@pytest.mark.mpi
@pytest.mark.parametrize("speed", [None, 1])
def test_the_tail_of_a_static_field_is_no_cause_for_alarm_and_watching_changes_no_bit(speed):
    grid = nlde.Grid([(-12, 13), (-12, 12)], [50, 45])
    simulation = with_field(nlde.Field("rho", -0.3, speed=speed), 1.5, grid, 0.05)
    watched = simulation.run(quiet=True, comm=MPI.COMM_WORLD)
    unwatched = simulation.varied({"output.guards": False}).run(quiet=True, comm=MPI.COMM_WORLD)
    assert watched.warnings == () and 0 < watched.estimated_error < 1e-3
    assert np.array_equal(watched.psi, unwatched.psi)
    assert np.array_equal(watched.fields["phi"], unwatched.fields["phi"])
