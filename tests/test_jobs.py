"""The job scripts, against a stand-in for scontrol. scripts/try-slurm runs them on a real SLURM."""

import csv
import os

import numpy as np
import pytest
from processes import execute
from support import ROOT, mpiexec, stored, write_case

from nlde_mpi import load_case

SCONTROL = """
if [ "$1" = requeue ]; then echo "$2" >>requeued; else echo "JobId=7 $JOB_RECORD"; fi
"""
# Stands in for the launcher and the run, whose folder is the seventh word.
LAUNCHER = """
printf '%s\\n' "$@" >launched
mkdir -p "$7"
[ -z "$FIRST_FAILS" ] || [ -e tried ] || { touch tried; exit 137; }
touch "$7/.lock"
[ -z "$CHECKPOINT" ] || ln -sfn "$CHECKPOINT" "$7/latest.h5"
[ -z "$STOP" ] || touch "$7/.stop"
exit "$STATUS"
"""
SRUN = """
[ -z "$NODE_DIES" ] || [ ! -e launched ]
"""
RUNNING = "JobState=RUNNING Reason=None"


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        for name, text in {"scontrol": SCONTROL, "launcher": LAUNCHER, "srun": SRUN}.items():
            (folder / name).write_text(f"#!/bin/sh{text}")
            (folder / name).chmod(0o755)

    def run(self, job, *arguments, **variables):
        settings = {
            "PATH": f"{self.folder}:{os.environ['PATH']}",
            "NLDE_JOBS": ROOT / "jobs",
            "NLDE_LAUNCHER": " ".join(mpiexec(2)[:-2]),
            "SLURM_JOB_ID": 7,
            "SLURM_NTASKS": 2,
            "JOB_RECORD": RUNNING,
        }
        environment = {name: str(value) for name, value in (settings | variables).items()}
        return execute("bash", ROOT / "jobs" / f"{job}.sbatch", *arguments, env=environment, cwd=self.folder)

    def lines(self, name):
        path = self.folder / name
        return path.read_text().splitlines() if path.exists() else []


@pytest.fixture
def cluster(tmp_path):
    return Cluster(tmp_path)


def test_a_run_that_is_always_out_of_time_is_requeued_to_its_end(cluster, tmp_path):
    case = write_case(tmp_path)
    for restart in range(3):
        job = {"SLURM_JOB_END_TIME": 1, "SLURM_RESTART_COUNT": restart}
        result = cluster.run("requeue", case, "my run", "--set", "time.end=0.06", **job)
        assert result.returncode == 0, result.stdout + result.stderr
    assert cluster.lines("requeued") == ["7", "7"]
    assert "finished after 2 requeues" in result.stdout
    unbroken = load_case(case, ["time.end=0.06"]).run(quiet=True)
    assert np.abs(stored(tmp_path / "my run" / "latest.h5") - unbroken.psi).max() < 1e-12


@pytest.mark.parametrize(
    ("outcome", "status", "requeues"),
    [
        ({}, 0, 1),
        ({"STATUS": 143, "JOB_RECORD": "JobState=COMPLETING Reason=TimeLimit"}, 0, 1),
        ({"STATUS": 0}, 0, 0),
        ({"STATUS": 1}, 1, 0),
        ({"STATUS": 2}, 2, 0),
        ({"STATUS": 137}, 137, 0),
        ({"CHECKPOINT": ""}, 1, 0),
        ({"JOB_RECORD": "JobState=COMPLETING Reason=None"}, 75, 0),
        ({"SLURM_RESTART_COUNT": 3, "NLDE_MAX_REQUEUES": 3}, 75, 0),
        ({"SLURM_RESTART_COUNT": 4, "NLDE_MAX_REQUEUES": 3, "STATUS": 0}, 75, 0),
        ({"STATUS": 1, "CHECKPOINT": "", "JOB_RECORD": f"{RUNNING} PreemptTime=2026-01-01T00:00:00"}, 0, 1),
        ({"STATUS": 205}, 0, 1),
        ({"STATUS": 1, "SLURM_JOB_NUM_NODES": 2, "NODE_DIES": 1}, 0, 1),
        ({"STATUS": 1, "SLURM_JOB_NUM_NODES": 2}, 1, 0),
        ({"STOP": 1}, 75, 0),
        ({"FIRST_FAILS": 1, "STATUS": 0}, 0, 0),
    ],
    ids=[
        "stopped",
        "timed out",
        "done",
        "failed",
        "refused",
        "killed",
        "no progress",
        "cancelled",
        "too many",
        "too many by SLURM",
        "preempted",
        "launcher lost a daemon",
        "node lost",
        "failed on live nodes",
        "nlde stop",
        "launch fails once",
    ],
)
def test_a_job_is_requeued_only_when_it_was_interrupted(cluster, tmp_path, outcome, status, requeues):
    (tmp_path / "run").mkdir()
    (tmp_path / "run" / "latest.h5").symlink_to("old")
    variables = {"NLDE_LAUNCHER": "launcher", "STATUS": 75, "CHECKPOINT": "new"} | outcome
    assert cluster.run("requeue", "case.toml", "run", **variables).returncode == status
    assert len(cluster.lines("requeued")) == requeues


def test_a_launcher_that_ends_with_0_is_not_believed_while_the_run_is_unfinished(cluster, tmp_path):
    load_case(write_case(tmp_path)).run(tmp_path / "run", max_walltime=0, quiet=True)
    result = cluster.run("requeue", "case.toml", "run", NLDE_LAUNCHER="true")
    assert result.returncode == 1
    assert result.stdout.count("has not finished") == 2


def test_a_single_job_passes_on_the_options_and_the_status(cluster):
    result = cluster.run("single", "case.toml", "run", "--overwrite", NLDE_LAUNCHER="launcher", STATUS=75)
    assert result.returncode == 75
    assert cluster.lines("launched")[3:] == ["run", "case.toml", "--output", "run", "--overwrite"]
    assert not cluster.lines("requeued")


@pytest.mark.parametrize(("by_node", "ranks"), [("2(x2)", "4"), ("64(x3),32", "224"), ("3", "3")])
def test_ranks_are_counted_when_sbatch_had_no_ntasks(cluster, by_node, ranks):
    request = {"SLURM_NTASKS": "", "SLURM_TASKS_PER_NODE": by_node}
    cluster.run("single", "case.toml", "run", NLDE_LAUNCHER="launcher", STATUS=0, **request)
    assert cluster.lines("launched")[:2] == ["-n", ranks]
    assert not any("#SBATCH --ntasks" in path.read_text() for path in ROOT.glob("jobs/*.sbatch"))


def test_an_array_task_takes_its_own_value_and_requeues_only_itself(cluster):
    words = ("case.toml", "sweep", "equation.V", "0", "-x / 2", "1", "--set", "time.end=3")
    array = {"NLDE_LAUNCHER": "launcher", "STATUS": 75, "CHECKPOINT": "new", "SLURM_ARRAY_JOB_ID": 7}
    assert cluster.run("sweep", *words, SLURM_ARRAY_TASK_ID=1, **array).returncode == 0
    options = ["--set", "time.end=3", "--set", "equation.V=-x / 2", "--resume"]
    assert cluster.lines("launched")[6:] == ["sweep/1_-x___2", *options]
    assert cluster.lines("requeued") == ["7_1"]

    beyond = cluster.run("sweep", *words, SLURM_ARRAY_TASK_ID=3, **array)
    assert beyond.returncode == 2
    assert "--array=0-2" in beyond.stderr


def test_weak_scaling_grows_the_grid_with_the_ranks(cluster, tmp_path):
    result = cluster.run("scaling", "weak", write_case(tmp_path), "weak.csv", "--steps", 3)
    assert result.returncode == 0, result.stderr
    one, two = csv.DictReader(cluster.lines("weak.csv"))
    assert [(row["ranks"], row["points"]) for row in (one, two)] == [("1", "45x42"), ("2", "90x42")]
    speed = float(one["seconds_per_step"]) / float(two["seconds_per_step"])
    assert float(two["efficiency"]) == pytest.approx(speed, rel=0.002, abs=0.01)
