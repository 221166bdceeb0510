"""Signals, time limits and kills, as they reach real processes."""

import itertools
import os
import shutil
import signal
import time

import numpy as np
import pytest
from processes import ENDLESS, STEP, ending, execute, latest_step, nlde_command, ranks_of, running
from support import ROOT, mpiexec, nlde, python, stored, write_case

from nlde_mpi import load_case
from nlde_mpi.driver.stopping import seconds_left_in_job


@pytest.fixture
def case(tmp_path):
    """With its kernels compiled, since a signal ends a command that has done nothing but compile."""
    load_case(path := write_case(tmp_path)).run(quiet=True)
    return path


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "run"


def assert_holds_the_unbroken_field(folder, case):
    step = latest_step(folder)
    assert step > 0
    unbroken = load_case(case, [f"time.step={STEP}", f"time.end={step * STEP}"]).run(quiet=True)
    assert unbroken.step == step
    assert np.abs(stored(folder / "latest.h5") - unbroken.psi).max() < 1e-12


@pytest.mark.parametrize(
    ("ranks", "send", "name"),
    [
        (1, lambda run: os.kill(run, signal.SIGINT), "SIGINT"),
        (2, lambda launcher: os.kill(launcher, signal.SIGUSR1), "SIGUSR1"),
        (3, lambda launcher: os.kill(ranks_of(launcher)[-1], signal.SIGTERM), "SIGTERM"),
    ],
    ids=["Ctrl-C", "USR1 through mpiexec", "TERM to the last rank alone"],
)
def test_a_signal_stops_all_ranks_with_a_checkpoint(case, folder, ranks, send, name):
    with running(nlde_command("run", case, "--output", folder, *ENDLESS, ranks=ranks), folder) as run:
        send(run.pid)
        status, output = ending(run)
    assert status == 75, output
    assert output.count(f"Stopped on signal {name}") == 1
    assert_holds_the_unbroken_field(folder, case)


def test_a_signal_to_an_idle_rank_stops_a_run_in_1d(tmp_path, folder):
    case = tmp_path / "line.toml"
    shutil.copy(ROOT / "examples/paper_1d.toml", case)
    load_case(case, {"time.end": 0.1}).run(quiet=True)
    with running(nlde_command("run", case, "--output", folder, *ENDLESS, ranks=3), folder) as run:
        os.kill(ranks_of(run.pid)[-1], signal.SIGUSR1)
        status, output = ending(run)
    assert status == 75, output
    assert output.count("Stopped on signal SIGUSR1") == 1


def test_a_signal_ends_a_command_that_is_stuck_in_its_set_up(case, folder):
    script = """
import os, signal, sys, time
from nlde_mpi import cli
from nlde_mpi.driver.session import Session
Session.fill_initial = lambda _: (os.kill(os.getpid(), signal.SIGINT), time.sleep(1000))
sys.exit(cli.main(sys.argv[1:]))
"""
    ended = python("-c", script, "run", case, "--output", folder, timeout=100)
    assert ended.returncode == 75 and "SIGINT while starting" in ended.stdout


def test_the_status_stays_75_under_a_hail_of_signals(case, folder):
    with running(nlde_command("run", case, "--output", folder, *ENDLESS), folder) as run:
        for number in itertools.cycle([signal.SIGTERM, signal.SIGUSR1, signal.SIGINT]):
            if run.poll() is not None:
                break
            run.send_signal(number)
            time.sleep(0.001)
        status, output = ending(run)
    assert status == 75, output
    assert_holds_the_unbroken_field(folder, case)


def test_nlde_stop_ends_a_run_but_not_the_next(case, folder):
    with running(nlde_command("run", case, "--output", folder, *ENDLESS, ranks=2), folder) as run:
        stop = nlde("stop", folder)
        assert (stop.returncode, latest_step(folder) > 0) == (0, True), stop.stderr
        status, output = ending(run)
    assert status == 75, output
    assert "Stopped by nlde stop" in output
    assert (f"nlde stop {folder}" in output) == ("--oversubscribe" in mpiexec(2))
    assert_holds_the_unbroken_field(folder, case)
    later = [f"time.step={STEP}", f"time.end={(latest_step(folder) + 9) * STEP}"]
    assert load_case(case, later).run(folder, resume=True, quiet=True).finished
    assert nlde("stop", folder / "checkpoints").returncode == 2


def test_the_run_script_turns_the_terminals_ctrl_c_into_a_checkpoint(case, tmp_path):
    folder = tmp_path / "runs" / "case"
    command = [ROOT / "scripts" / "run", case, *ENDLESS]
    with running(command, folder, env={"NLDE_RANKS": "2"}, cwd=tmp_path) as script:
        os.killpg(script.pid, signal.SIGINT)
        status, output = ending(script)
    assert status == 75, output
    assert "nlde resume runs/case" in output
    assert "-----" not in output
    assert_holds_the_unbroken_field(folder, case)


def test_the_wall_time_stops_a_run_that_has_no_output_due(case, folder):
    result = nlde("run", case, "--output", folder, *ENDLESS, "--max-walltime", "0:04", ranks=2)
    assert result.returncode == 75, result.stderr
    assert "wall-time limit" in result.stdout
    assert latest_step(folder) > 0


def test_a_slurm_job_that_is_out_of_time_still_takes_a_step(case, folder):
    job = {"SLURM_JOB_ID": "7", "SLURM_JOB_END_TIME": str(int(time.time()))}
    result = nlde("run", case, "--output", folder, *ENDLESS, env=job)
    assert result.returncode == 75, result.stderr
    assert latest_step(folder) == 1


@pytest.mark.parametrize(("job", "seconds"), [("7", 3723), ("8", 5), ("9", 0), ("10", float("inf"))])
def test_each_task_of_an_array_finds_its_own_time_left(job, seconds, tmp_path, monkeypatch):
    squeue = tmp_path / "squeue"
    squeue.write_text("#!/bin/sh\nprintf '8 0:05\\n7 1:02:03\\n9 0:00\\n'\n")
    squeue.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("SLURM_JOB_ID", job)
    monkeypatch.delenv("SLURM_JOB_END_TIME", raising=False)
    assert seconds_left_in_job() == seconds


def test_a_folder_is_locked_while_its_run_lives_and_no_longer(case, folder):
    with running(nlde_command("run", case, "--output", folder, *ENDLESS), folder) as first:
        second = nlde("run", case, "--output", folder, "--overwrite", ranks=2)
        assert second.returncode == 2
        assert second.stderr.count(f"in use by another run (process {first.pid}") == 1
        assert first.poll() is None
        first.kill()
    assert latest_step(folder) == 0
    successor = nlde("resume", folder, "--set", "time.end=0.2")
    assert successor.returncode == 0, successor.stderr
    assert_holds_the_unbroken_field(folder, case)


def test_a_run_survives_kills_during_writes_and_changes_of_rank_count():
    result = execute(ROOT / "scripts" / "soak", "--kills", 3)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "snapshots agree" in result.stdout
