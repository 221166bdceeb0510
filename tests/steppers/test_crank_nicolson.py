import gc
import os
import sys
from dataclasses import replace

import numpy as np
import pytest
from reference import PAPER, every_term, paper_error
from support import nlde, stored, write_case

from nlde_mpi import Callback, InputError, Output, RunError, Solver
from nlde_mpi.steppers import METHODS, krylov


def resident_bytes():
    gc.collect()
    with open("/proc/self/statm") as file:  # noqa: PTH123
        return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def assert_conserves_with_flat_memory(problem, steps):
    resident = []
    watch = Callback(lambda frame: resident.append(resident_bytes()), every=0.02 * steps / 4)
    simulation = problem.frozen().simulation("cnfd", 0.02, 0.02 * steps, output=Output(0.2, guards=False))
    result = simulation.run(callbacks=[watch], quiet=True)
    assert result.step == steps
    for name in ("mass", "energy"):
        assert np.abs(result.diagnostics[name] / result.diagnostics[name][0] - 1).max() < 1e-10
    # One vector lost in each step would be at least 6 MB.
    assert resident[-1] - resident[1] < 1e6


def test_mass_and_energy_over_a_thousand_steps_in_2d():
    assert_conserves_with_flat_memory(every_term(2, 2), 1000)


@pytest.mark.mpi
def test_mass_and_energy_over_a_hundred_steps_in_3d():
    assert_conserves_with_flat_memory(every_term(3, 4, (18, 15, 20)), 100)


def test_published_errors_in_space():
    errors = [paper_error("cnfd", 0.004, points=points) for points in (256, 512)]
    assert errors == pytest.approx([8.15e-2, 2.02e-2], rel=0.01)


def test_published_errors_in_time():
    errors = [paper_error("cnfd", 0.1, epsilon, points=8192) for epsilon in (1, 1 / 2)]
    assert errors == pytest.approx([7.13e-2, 4.58e-1], rel=0.01)


def iterations(points=512, epsilon=1.0, **options):
    sections = {"output": Output(0.1, guards=False), "solver": Solver(**options)}
    result = replace(PAPER, epsilon=epsilon, points=(points,)).run("cnfd", 0.1, 0.2, **sections)
    return result.diagnostics["krylov_iterations"].max()


def test_iterations_depend_on_neither_mesh_nor_epsilon():
    most = 1.5 * iterations()
    assert 0 < iterations(points=32 * 4096) < most
    assert all(0 < iterations(epsilon=epsilon) < most for epsilon in (1 / 2, 1 / 4, 1 / 8, 1 / 16))
    assert iterations(points=4096, preconditioner="none") > 3 * most


@pytest.mark.parametrize(
    "options", [{"preconditioner": "fft"}, {"preconditioner": "none"}, {"petsc_options": "-ksp_type bcgs"}]
)
def test_solver_settings_do_not_change_the_result(options):
    problem = every_term(2, 4)
    default, other = (problem.run("cnfd", 0.05, 0.2, solver=Solver(**given)).psi for given in ({}, options))
    assert np.abs(other - default).max() < 1e-12


def test_a_looser_tolerance_saves_iterations():
    assert iterations(tolerance=1e-6) < 0.6 * iterations()


def test_petsc_options_reach_petsc_and_only_that_run(capfd):
    problem = every_term(1, 2)
    problem.run("cnfd", 0.05, 0.05, solver=Solver(petsc_options="-ksp_type bcgs -ksp_view"))
    assert "type: bcgs" in capfd.readouterr().out
    problem.run("cnfd", 0.05, 0.05)
    assert not capfd.readouterr().out
    with pytest.raises(InputError, match=r"solver\.petsc_options.*nonsense"):
        problem.run("cnfd", 0.05, 0.05, solver=Solver(petsc_options="-ksp_type nonsense"))


def test_petsc_options_that_are_read_during_a_solve_act(capfd):
    options = "-ksp_converged_reason -ksp_rtol 1e-9 -ksp_max_it 2"
    every_term(1, 2).run("cnfd", 0.05, 0.05, solver=Solver(petsc_options=options))
    counts = [int(line.split()[-1]) for line in capfd.readouterr().out.splitlines() if "Linear solve" in line]
    assert max(counts) == 2


@pytest.mark.parametrize(
    "options",
    ["-ksp_type preonly", "-ksp_type lsqr", "-ksp_atol 1", "-ksp_type richardson -ksp_norm_type none"],
)
def test_petsc_options_that_cannot_work_get_a_message(options):
    with pytest.raises((InputError, RunError), match=r"Cannot use solver\.petsc_options"):
        every_term(1, 2).run("cnfd", 0.05, 0.05, solver=Solver(petsc_options=options))


def test_more_unknowns_than_petsc_can_count_are_refused(monkeypatch):
    petsc = krylov.load_petsc()
    monkeypatch.setattr(petsc, "IntType", np.int32)
    monkeypatch.setattr(petsc, "ScalarType", np.complex128)
    krylov.require_indices(4 * 812**3)
    with pytest.raises(InputError, match="64-bit-indices"):
        krylov.require_indices(4 * 813**3)


def test_steps_far_past_the_explicit_limit_are_stable():
    problem = replace(every_term(1, 2, (2000,)), epsilon=0.05)
    assert 300 * problem.epsilon * problem.spacing[0] < 0.1
    assert problem.norm(problem.run("cnfd", 0.1, 1.0).psi) == pytest.approx(problem.norm(problem.initial()))


def test_a_failed_solve_gives_advice_and_keeps_a_checkpoint_to_resume(tmp_path):
    problem = replace(every_term(1, 2), V="8 * t**6 * cos(x)")
    sections = {"output": Output(checkpoint_every=0.1), "solver": Solver(max_iterations=20)}
    with pytest.raises(RunError, match=r"did not converge.*smaller time\.step.*solver\.max_iterations"):
        problem.simulation("cnfd", 0.05, 1.5, **sections).run(tmp_path, quiet=True)
    kept = stored(tmp_path / "latest.h5", "diagnostics/time")[-1]
    assert 0.3 < kept < 1.5
    assert problem.norm(stored(tmp_path / "latest.h5")) == pytest.approx(
        problem.norm(problem.initial()), rel=1e-12
    )
    resumed = problem.simulation("cnfd", 0.05, 1.5).run(tmp_path, resume=True, quiet=True)
    assert np.abs(resumed.psi - problem.run("cnfd", 0.05, 1.5).psi).max() < 1e-12


def test_a_failed_solve_ends_all_ranks_with_one_message(tmp_path):
    settings = "--set=time.method=cnfd", "--set=solver.max_iterations=1"
    run = nlde("run", write_case(tmp_path), "-o", tmp_path / "run", *settings, ranks=2)
    assert run.returncode == 1
    assert run.stderr.count("did not converge") == 1


def test_without_petsc4py_only_cnfd_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "petsc4py", None)
    problem = every_term(1, 2)
    with pytest.raises(InputError, match="pip install petsc4py"):
        problem.run("cnfd", 0.01, 0.02)
    assert all(problem.run(method, 0.01, 0.02).finished for method in METHODS.keys() - {"cnfd"})
