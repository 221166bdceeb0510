"""The observer and the algorithm that docs/architecture.md shows."""

import os
import signal

import numpy as np
import pytest
from mpi4py import MPI
from peak import Peak
from smoothing import Smoothing, SmoothingProblem

import nlde_mpi as nlde
from nlde_mpi.cli import main
from nlde_mpi.driver.observer import Observer

GRID = nlde.Grid([(-12, 13), (-11, 12)], [75, 63])
SMOOTHING = SmoothingProblem(nlde.Equation(1), GRID, ["exp(-(x^2 + y^2) / 2)", 0], Smoothing(0.3, 6))


def smoothed_mass(length, rounds):
    """The Gaussian solves the heat equation."""
    return np.pi / (1 + 2 * length**2 * np.asarray(rounds))


class Signalling(Observer):
    def observe(self):
        if self.algorithm.step == 2:
            os.kill(os.getpid(), signal.SIGUSR1)


def test_the_observer_adds_a_column_that_survives_a_resume(tmp_path):
    light = nlde.Equation(1, rest_mass=0)
    line, output = nlde.Grid([(-12, 13)], [125]), nlde.Output(diagnostics_every=1)
    for end in (2, 4):
        simulation = nlde.Simulation(
            light, line, ["exp(-(x + 3)^2)"] * 2, nlde.Time("tsfp", 0.1, end), output
        )
        simulation.solve(tmp_path, resume=True, observers=[Peak], quiet=True)
    np.testing.assert_allclose(nlde.open_run(tmp_path).diagnostics["peak_x"], [-3, -2, -1, 0, 1], atol=1e-12)


def check_stopping_and_resuming(folder):
    stopped = SMOOTHING.solve(folder, observers=[Signalling], quiet=True)
    assert not stopped.finished and stopped.step == 3
    result = SMOOTHING.solve(folder, resume=True, quiet=True)
    assert result.finished and result.round_trips == 3
    np.testing.assert_allclose(result.diagnostics["mass"], smoothed_mass(0.3, range(7)), rtol=1e-12)


def test_the_algorithm_stops_resumes_and_is_summarised(tmp_path, capsys):
    check_stopping_and_resuming(tmp_path)
    assert main(["info", str(tmp_path)]) == 0
    summary = " ".join(capsys.readouterr().out.split())
    assert "smoothing, step 6 of 6" in summary and f"mass {smoothed_mass(0.3, 6):.10g}" in summary


@pytest.mark.mpi
def test_the_algorithm_runs_on_any_ranks(tmp_path):
    check_stopping_and_resuming(MPI.COMM_WORLD.bcast(tmp_path))


def test_the_algorithm_is_swept(tmp_path):
    sweep = nlde.sweep(SMOOTHING, {"smoothing.length": [0.1, 0.2]}, tmp_path, quiet=True)
    np.testing.assert_allclose(sweep["mass"], smoothed_mass(np.array([0.1, 0.2]), 6), rtol=1e-12)
