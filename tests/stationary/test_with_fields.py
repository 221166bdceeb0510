"""States together with the fields that they make."""

import h5py
import numpy as np
import pytest
from mpi4py import MPI

import nlde_mpi as nlde

LINE = nlde.Grid([(-24, 25)], [245])
GUESS = ["exp(-x^2 / 4)", 0]


def problem(equation, grid, guess, wanted, **fields):
    return nlde.StationaryProblem(equation, grid, guess, nlde.Stationary(**wanted), **fields)


def test_the_dirac_star_has_the_binding_energy_of_the_radial_equation_and_stays_at_rest():
    grid, gravity = nlde.Grid([(-20, 20)] * 3, [36] * 3), {"gravity": nlde.Field("rho", -4 * np.pi)}
    guess, wanted = ["exp(-(x^2 + y^2 + z^2) / 9)", 0, 0, 0], {"mass": 1, "tolerance": 1e-7}
    found = problem(nlde.Equation(0.5), grid, guess, wanted, fields=gravity).solve(quiet=True)
    assert found.diagnostics["binding_energy"][0] == pytest.approx(-0.16368283, abs=1e-5)
    run = nlde.Simulation(nlde.Equation(0.5), grid, found.psi, nlde.Time("tsfp4", 0.05, 2), fields=gravity)
    turned = np.exp(-2j * found.frequency / 0.25) * found.psi
    assert np.linalg.norm(run.run(quiet=True).psi - turned) < 1e-4 * np.linalg.norm(turned)


def test_a_state_stays_at_rest_among_moving_and_instantaneous_fields(tmp_path):
    fields = {"heavy": nlde.Field("s", -2, 1.2, speed=0.7), "light": nlde.Field("rho", -0.1, 0.4)}
    equation, asked = nlde.Equation(0.8, V="-0.1 * sech(x - 0.3)"), {"frequency": 0.8}
    started = fields | {"heavy": nlde.Field("s", -2, 1.2, speed=0.7, initial="sech(x)")}
    found = problem(equation, LINE, GUESS, asked, fields=started).solve(tmp_path, quiet=True)
    run = nlde.Simulation(
        equation, LINE, nlde.FieldFile(tmp_path), nlde.Time("tsfp4", 0.02, 4), fields=fields
    )
    result = run.run(tmp_path / "run", quiet=True)
    np.testing.assert_allclose(result.psi, np.exp(-4j * 0.8 / 0.64) * found.psi, rtol=0, atol=1e-6)
    assert result.diagnostics["energy"][0] == pytest.approx(found.diagnostics["energy"][0], abs=1e-10)
    with h5py.File(tmp_path / "latest.h5") as state, h5py.File(tmp_path / "run/latest.h5") as end:
        for name in fields:
            np.testing.assert_allclose(state["fields"][name], end["fields"][name], rtol=0, atol=1e-6)


@pytest.mark.mpi
def test_a_coupling_is_followed_on_any_ranks():
    # The field is cubic, so at one frequency the mass times the coupling is constant.
    grid, key = nlde.Grid([(-11, 12), (-11, 11)], [27, 25]), "fields.phi.coupling"
    wanted, fields = (
        {"frequency": 0.8, "follow": key, "towards": -1.1, "tolerance": 1e-8},
        {"phi": nlde.Field("rho", -1, 0.3)},
    )
    asked = problem(nlde.Equation(1), grid, ["exp(-(x^2 + y^2) / 8)", 0], wanted, fields=fields)
    rows = asked.solve(quiet=True).diagnostics
    alone = asked.varied({"stationary.follow": None, "stationary.towards": None}).solve(
        quiet=True, comm=MPI.COMM_SELF
    )
    np.testing.assert_allclose(-rows["mass"] * rows[key], alone.diagnostics["mass"][0], rtol=1e-6)


def test_a_field_that_cannot_stand_still_is_named():
    with pytest.raises(nlde.InputError, match="no state is stationary"):
        problem(nlde.Equation(1), LINE, GUESS, {"mass": 1}, fields={"phi": nlde.Field("rho", -1, speed=1)})
    ring, maxwell = nlde.Grid([(0, 2 * np.pi)], [15]), nlde.Maxwell(0.1, "periodic")
    found = problem(nlde.Equation(1, lambda1=-1), ring, ["exp(i * x)", 0], {"mass": 1}, maxwell=maxwell)
    assert found.solve(quiet=True).marks == ("drifting field",)
