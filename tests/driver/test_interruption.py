import os
import signal
import sys
import types

import numpy as np
import pytest
from support import paper_problem, python

import nlde_mpi as nlde
from nlde_mpi import Callback
from nlde_mpi.driver import interruption


@pytest.fixture(autouse=True)
def no_run_before_or_after(monkeypatch):
    monkeypatch.setattr(interruption, "_last", None)


def signalled(number, at=0.0):
    send = Callback(lambda frame: frame.time >= at and os.kill(os.getpid(), number))
    return paper_problem(points=128).run(quiet=True, callbacks=[send])


def short_run():
    return paper_problem(points=128, end=0.02).run(quiet=True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_no_run_starts_after_a_stop_that_was_overlooked(number):
    assert signalled(number).time < 2
    with pytest.raises(KeyboardInterrupt, match=f"{number.name} stopped the last run early"):
        short_run()


def test_a_signal_in_the_last_step_is_not_lost():
    assert signalled(signal.SIGINT, at=2).time == 2
    with pytest.raises(KeyboardInterrupt, match="came as the last run ended"):
        short_run()


def test_a_script_that_reads_finished_goes_on():
    assert not signalled(signal.SIGINT).finished
    assert short_run().finished


def test_a_loop_over_stationary_states_ends_too():
    def solve(guess):
        grid, wanted = nlde.Grid([(-20, 21)], [129]), nlde.Stationary(frequency=0.8)
        return nlde.StationaryProblem(nlde.Equation(1, -1), grid, [guess, 0], wanted).solve(quiet=True)

    def interrupting(x):
        os.kill(os.getpid(), signal.SIGINT)
        return np.exp(-(x**2) / 4)

    solve(interrupting)
    with pytest.raises(KeyboardInterrupt, match="SIGINT stopped the last run early, and its"):
        solve("exp(-x^2 / 4)")
    assert not solve(interrupting).finished
    assert solve("exp(-x^2 / 4)").finished


def test_a_notebook_stops_within_the_cell_and_runs_the_next(monkeypatch):
    shell = types.SimpleNamespace(execution_count=1)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    signalled(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        short_run()
    signalled(signal.SIGINT)
    shell.execution_count += 1
    assert short_run().finished


def test_a_signal_to_one_rank_ends_the_script_on_all():
    script = """
import os, signal, nlde_mpi as nlde
simulation = nlde.Simulation(
    nlde.Equation(1), nlde.Grid([(-8, 8), (-7, 8)], [45, 42]), nlde.WavePacket(), nlde.Time("tsfp", 0.02, 1)
)
def send(frame):
    if frame.comm.rank == 1:
        os.kill(os.getpid(), signal.SIGTERM)
for number in range(2):
    try:
        simulation.run(quiet=True, callbacks=[send])
    except Exception:
        pass
    print("ran", number, flush=True)
"""
    ended = python("-c", script, ranks=2)
    assert ended.returncode == 75
    assert "ran 0" in ended.stdout and "ran 1" not in ended.stdout
    assert "`finished` was never read" in ended.stderr
