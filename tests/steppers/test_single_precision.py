"""grid.precision = "single": against double, in files, across a resume, and where it is refused."""

import shutil
import tempfile
from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from reference import every_term, general
from support import paper_problem, stored

import nlde_mpi as nlde
from nlde_mpi.diagnostics.guards import round_off
from nlde_mpi.steppers import METHODS

SINGLE = {"grid.precision": "single"}
UNGUARDED = nlde.Output(1e3, guards=False)


def distance(single, double):
    return np.linalg.norm(single.psi - double.psi) / np.linalg.norm(double.psi)


@pytest.mark.parametrize(("epsilon", "step"), [(1, 2e-4), (1 / 256, 5e-6)])
def test_ten_thousand_steps_err_by_what_the_guard_says(epsilon, step):
    simulation = paper_problem("tsfp", step, epsilon, 256, 1e4 * step, output=UNGUARDED)
    single, double = simulation.varied(SINGLE).run(quiet=True), simulation.run(quiet=True)
    assert single.psi.dtype == np.complex64
    assert 0.3 < distance(single, double) / (1e4 * round_off._PER_ROUND_TRIP) < 2


@pytest.mark.parametrize("method", [name for name, method in METHODS.items() if method.can_be_single])
def test_every_term_and_diagnostic_agrees_with_double(method):
    output = nlde.Output(
        angular_momentum=True,
        regions={"right": "x > 0"},
        observables={"width": "x^2 * rho", "slow": "(kx^2 < 1) * rho_positive"},
        overlaps={"back": "initial"},
    )
    sections = {"output": output, "absorber": nlde.Absorber(2), "filter": nlde.Filter()}
    simulation = replace(general(2, 2), G="0").simulation(method, 0.05, 0.1, **sections)
    simulation = simulation.varied({"equation.source": ["exp(-x^2 - y^2 - i * t)", 0]})
    single, double = simulation.varied(SINGLE).run(quiet=True), simulation.run(quiet=True)
    assert 1e-8 < distance(single, double) < 3e-6
    for name, series in double.diagnostics.items():
        assert single.diagnostics[name] == pytest.approx(series, rel=1e-5, abs=3e-5), name


@pytest.fixture
def folder():
    world = MPI.COMM_WORLD
    path = world.bcast(tempfile.mkdtemp() if world.rank == 0 else None)
    yield path
    world.barrier()
    if world.rank == 0:
        shutil.rmtree(path)


def check_files_and_resumes(folder):
    output, world = nlde.Output(0.04, snapshot_every=0.04, guards=False), MPI.COMM_WORLD
    simulation = every_term(2, 2).simulation("tsfp", 0.02, 0.16, output=output)
    double, unbroken = simulation.run(quiet=True), simulation.varied(SINGLE).run(quiet=True)
    simulation.varied(SINGLE | {"time.end": 0.04}).run(folder, quiet=True)
    resumed = simulation.varied(SINGLE).run(folder, resume=True, quiet=True)
    assert world.allreduce(np.array_equal(resumed.psi, unbroken.psi), MPI.LAND)
    assert stored(f"{folder}/latest.h5").dtype == nlde.open_run(folder).snapshots[0].psi.dtype == np.complex64

    world.barrier()
    simulation.varied({"time.end": 0.04}).run(folder, overwrite=True, quiet=True)
    simulation.varied(SINGLE | {"time.end": 0.08}).run(folder, resume=True, quiet=True)
    back = simulation.run(folder, resume=True, quiet=True)
    assert back.psi.dtype == complex and list(back.diagnostics["step"]) == [0, 2, 4, 6, 8]
    assert 1e-9 < world.allreduce(np.abs(back.psi - double.psi).max(), MPI.MAX) < 2e-6


def test_files_are_single_and_a_run_resumes_in_either_precision(folder):
    check_files_and_resumes(folder)


@pytest.mark.mpi
def test_also_on_several_ranks(folder):
    check_files_and_resumes(folder)


def test_a_run_warns_once_round_off_matters(monkeypatch):
    simulation = paper_problem("tsfp", 0.01, points=256, end=1).varied(SINGLE)
    assert not simulation.run(quiet=True).warnings
    monkeypatch.setattr(round_off, "_PER_ROUND_TRIP", 1e-3)
    (warning,) = simulation.run(quiet=True).warnings
    assert 'grid.precision = "double"' in warning
    assert not simulation.varied({"grid.precision": "double"}).run(quiet=True).warnings


def test_leaving_the_range_of_single_precision_is_named():
    def run(gain):
        equation = nlde.Equation(1, gain=gain)
        grid, time = nlde.Grid([(0, 1)], [8], "single"), nlde.Time("tsfp", 0.1, 100)
        return nlde.Simulation(equation, grid, [1, 0], time).run(quiet=True)

    assert "single precision" in run(-1).warnings[0]
    with pytest.raises(nlde.RunError, match="near overflow in single precision"):
        run(1)


def test_converge_counts_round_off_and_leaves_single_precision_only_if_it_must():
    double = paper_problem("tsfp4", 0.02, points=256, end=0.4)
    single = double.varied(SINGLE)
    strict = nlde.converge(single, 1e-6, quiet=True)
    measured = np.linalg.norm(single.run(quiet=True).psi - double.run(quiet=True).psi) / 8**0.5
    assert strict.errors.dominant == "round-off"
    assert strict.errors.total.field == pytest.approx(measured, rel=0.05)
    assert strict.is_met and strict.simulation.grid.precision == "double" and "double" in repr(strict)
    lenient = nlde.converge(single, 1e-3, quiet=True)
    assert lenient.is_met and lenient.simulation.grid.precision == "single"


def test_an_error_table_runs_in_single_precision_against_a_reference_in_double():
    double = paper_problem("tsfp4", 0.02, points=256, end=0.4)
    single = double.varied(SINGLE)
    measured = np.linalg.norm(single.run(quiet=True).psi - double.run(quiet=True).psi) / 8**0.5
    table = nlde.error_table(single, steps=[0.02], quiet=True)
    assert table["field_error"][0] == pytest.approx(measured, rel=0.05)


def test_what_needs_double_precision_refuses_single():
    simulation = paper_problem(points=64).varied(SINGLE)
    for method in (name for name, method in METHODS.items() if not method.can_be_single):
        with pytest.raises(nlde.InputError, match=f"for the splitting methods.* not for {method}"):
            simulation.varied({"time.method": method})
    with pytest.raises(nlde.InputError, match="for the splitting methods"):
        nlde.StationaryProblem(simulation.equation, simulation.grid, simulation.initial, nlde.Stationary(0.8))
    with pytest.raises(nlde.InputError, match="not for coupled fields"):
        replace(simulation, fields={"phi": nlde.Field("rho", -1)})
    for size in ("1e-42", "1e25"):
        with pytest.raises(nlde.InputError, match=r"out of the range of grid\.precision"):
            replace(simulation, initial=[f"{size} * exp(-x^2)", 0]).run(quiet=True)
