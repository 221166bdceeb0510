import math
import os
import signal
from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from support import SMALL_CASE, paper_problem, python, write_case

import nlde_mpi as nlde
from nlde_mpi.algorithms.clock import Clock
from nlde_mpi.driver.stopping import parse_duration
from nlde_mpi.storage import layout
from nlde_mpi.storage.folder import newest_header


def output_times(step, end, every):
    output = nlde.Output(diagnostics_every=every)
    return paper_problem(step=step, end=end, points=32, output=output).run(quiet=True).diagnostics["time"]


@pytest.mark.parametrize(
    ("step", "end", "every", "expected"),
    [
        (1 / 6, 50, 1, range(51)),
        (0.1, 3, 0.3, np.arange(11) * 0.3),
        (0.4, 2.1, 1, [0, 1.2, 2, 2.1]),
        (0.3, 0.7, 0.1, [0, 0.3, 0.6, 0.7]),
        (5, 0.2, 1, [0, 0.2]),
        (0.1, 0, 1, [0]),
        (0.01, 0.45, None, [0, 0.2, 0.4, 0.45]),
    ],
)
def test_outputs_come_on_time_and_the_end_is_exact(step, end, every, expected):
    times = output_times(step, end, every)
    np.testing.assert_allclose(times, expected, rtol=1e-14)
    assert times[-1] == end


def test_a_billion_steps_do_not_shift_an_output():
    clock = Clock(1e-7, 300.0)
    assert clock.last == 3 * 10**9
    assert clock.next_output(2 * 10**9, 0.1) == 2 * 10**9 + 10**6
    assert clock.stretch(clock.last - 1, 5)[1] == 1e-7


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90", 5400), ("1:30", 90), ("01:00:05", 3605), ("2-3", 183600), ("1-0:30", 88200), ("1-1:1:1", 90061)],
)
def test_durations_are_read_as_slurm_reads_them(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["1h", "-5", "1:2:3:4", "", "1.5"])
def test_other_durations_are_refused(text):
    with pytest.raises(nlde.InputError, match="as in SLURM"):
        parse_duration(text)


def test_callbacks_see_the_solution_at_their_times():
    seen = {}
    callback = nlde.Callback(lambda frame: seen.update({round(frame.time, 9): frame.psi.copy()}), every=0.75)
    paper_problem(step=0.05).run(callbacks=[callback], quiet=True)
    assert list(seen) == [0, 0.75, 1.5, 2]
    np.testing.assert_allclose(seen[1.5], paper_problem(step=0.05, end=1.5).run(quiet=True).psi, atol=1e-13)


def test_one_round_trip_per_step_between_outputs():
    result = paper_problem(output=nlde.Output(diagnostics_every=1)).run(quiet=True)
    assert result.round_trips == 200 + 2


def test_checkpoints_also_come_by_elapsed_time(tmp_path):
    output = nlde.Output(checkpoint_minutes=1e-9, keep_checkpoints=99)
    paper_problem(end=0.5, output=output).run(tmp_path, quiet=True)
    assert len(layout.checkpoints(tmp_path)) > 2


def test_a_potential_that_turns_infinite_fails_the_run_and_keeps_checkpoints(tmp_path):
    simulation = paper_problem(step=0.25, output=nlde.Output(checkpoint_every=0.25))
    with pytest.raises(nlde.RunError, match="infinite or undefined at t = 1,"):
        replace(simulation, equation=nlde.Equation(1, V="cos(x) / (1 - t)")).run(tmp_path, quiet=True)
    assert newest_header(tmp_path).time == 0.75


def test_a_grid_beyond_memory_is_refused_before_anything_is_made(tmp_path):
    simulation = nlde.Simulation(
        nlde.Equation(1), nlde.Grid([(0, 1)] * 3, [20000] * 3), [1, 0, 0, 0], nlde.Time("tsfp", 1, 1)
    )
    with pytest.raises(nlde.InputError, match="needs about 512 TB of memory"):
        simulation.run(tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.fixture
def shared_path(tmp_path):
    return MPI.COMM_WORLD.bcast(tmp_path)


@pytest.mark.mpi
def test_a_signal_to_one_rank_stops_all_at_one_step(shared_path, tmp_path):
    simulation = nlde.load_case(write_case(tmp_path), ["time.end=1"])
    comm = MPI.COMM_WORLD

    def interrupt(frame):
        if comm.rank == comm.size - 1 and math.isclose(frame.time, 0.4):
            os.kill(os.getpid(), signal.SIGUSR1)

    stopped = simulation.run(shared_path / "run", callbacks=[interrupt], quiet=True)
    assert not stopped.finished
    assert len(set(comm.allgather(stopped.step))) == 1
    resumed, unbroken = (
        simulation.run(shared_path / "run", resume=True, quiet=True),
        simulation.run(quiet=True),
    )
    np.testing.assert_allclose(resumed.psi, unbroken.psi, atol=1e-13, rtol=0)
    np.testing.assert_array_equal(resumed.diagnostics["time"], unbroken.diagnostics["time"])


@pytest.mark.mpi
def test_1d_runs_on_one_rank_and_informs_all():
    result, alone = (paper_problem().run(comm=comm, quiet=True) for comm in (MPI.COMM_WORLD, MPI.COMM_SELF))
    np.testing.assert_array_equal(result.psi, alone.psi[:, result.slices[0]])
    assert MPI.COMM_WORLD.allreduce(result.psi.shape[1]) == 512
    np.testing.assert_array_equal(result.diagnostics["energy"], alone.diagnostics["energy"])


@pytest.mark.mpi
def test_a_bad_value_on_one_rank_is_raised_on_all(tmp_path):
    simulation = nlde.load_case(write_case(tmp_path), ["equation.V=sqrt(7.5 - x)"])
    with pytest.raises(nlde.InputError, match=r"undefined at x = 7\.64"):
        simulation.run()


@pytest.mark.mpi
def test_many_runs_on_split_communicators_leak_nothing(tmp_path):
    simulation = nlde.load_case(write_case(tmp_path), ["time.end=0.04"])
    half = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank // 2)
    alone = simulation.run(comm=MPI.COMM_SELF, quiet=True).psi
    handles = []
    for _ in range(3):
        result = simulation.run(comm=half, quiet=True)
        np.testing.assert_allclose(result.psi, alone[(slice(None), *result.slices)], atol=1e-13, rtol=0)
        # Handles are table indices, so a leaked communicator moves the next one.
        probe = half.Dup()
        handles.append(probe.py2f())
        probe.Free()
    half.Free()
    assert len(set(handles)) == 1


@pytest.mark.parametrize("place", ["callback", "script"])
def test_an_exception_on_one_rank_ends_all(tmp_path, place):
    script = f"""
import nlde_mpi as nlde
from mpi4py import MPI
simulation = nlde.load_case({str(write_case(tmp_path, SMALL_CASE))!r})
def fail(frame=None):
    if MPI.COMM_WORLD.rank == 1:
        raise KeyError("only here")
{"fail()" if place == "script" else ""}
simulation.run(callbacks=[fail])
"""
    finished = python("-c", script, ranks=2, timeout=120)
    assert finished.returncode == 1
    assert finished.stderr.count("KeyError: 'only here'") == 1


@pytest.mark.parametrize("batch_seconds", [1e-9, 1e9])
def test_the_size_of_batches_changes_no_bit(monkeypatch, batch_seconds):
    simulation = paper_problem(step=0.003, epsilon=0.3, output=nlde.Output(diagnostics_every=1))
    expected = simulation.run(quiet=True).psi
    monkeypatch.setattr("nlde_mpi.driver.stopping._BATCH_SECONDS", batch_seconds)
    np.testing.assert_array_equal(simulation.run(quiet=True).psi, expected)


def test_the_guards_change_no_bit_of_a_state_that_was_made_in_fourier_space():
    grid, time = nlde.Grid([(-9, 10), (-8, 8)], [30, 27]), nlde.Time("tsfp", 0.01, 0.02)
    watched = nlde.Simulation(nlde.Equation(0.7), grid, nlde.WavePacket(width=1.6, momentum=[0.3, 0.2]), time)
    unwatched = watched.varied({"output.guards": False})
    assert np.array_equal(watched.run(quiet=True).psi, unwatched.run(quiet=True).psi)


def test_a_result_says_where_its_spacetime_picture_is():
    with pytest.raises(nlde.InputError, match="open_run"):
        paper_problem(points=64, end=0.02).run(quiet=True).plot("spacetime")
