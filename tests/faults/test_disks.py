"""Full and read-only file systems. They are real ones, mounted where only the test can see them."""

import os
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from processes import execute, latest_step, nlde_command
from support import mpiexec, nlde, stored, write_case

from nlde_mpi import load_case

PRIVATE_MOUNTS = ["unshare", "--mount", *(["--map-root-user"] if os.geteuid() else [])]
OFTEN = ["output.checkpoint_every=0.04", "output.snapshot_every=0.02", "time.end=1"]


def after_mounting(mount, command, afterwards="true", **options):
    script = f"{mount} || exit 99; {shlex.join(map(str, command))}; status=$?; {afterwards}; exit $status"
    return execute(*PRIVATE_MOUNTS, "sh", "-c", script, **options)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_full_disk_gives_one_message_and_leaves_a_run_that_resumes(tmp_path):
    case = write_case(tmp_path)
    (tmp_path / "small").mkdir()
    command = nlde_command("run", case, "-o", "small/run", *(f"--set={each}" for each in OFTEN))
    result = after_mounting(
        "mount -t tmpfs -o size=1m none small", command, "cp -a small/run run", cwd=tmp_path
    )
    assert result.returncode == 1, result.stderr
    assert result.stderr.count("No space left on device") == 1
    assert "Traceback" not in result.stderr

    folder, simulation = tmp_path / "run", load_case(case, OFTEN)
    assert 0 < latest_step(folder) < 50
    resumed, unbroken = simulation.run(folder, resume=True, quiet=True), simulation.run(quiet=True)
    assert not list(folder.rglob("*.damaged"))
    assert np.abs(stored(folder / "latest.h5") - unbroken.psi).max() < 1e-12
    assert np.array_equal(resumed.diagnostics["step"], unbroken.diagnostics["step"])
    assert len(list(folder.glob("snapshots/*"))) == 51


WRITES = ["lock", "structure", "checkpoint", "snapshot", "link", "table"]
EVERY_WAY = [(write, way) for write in WRITES for way in ("fallocate", "unsupported", "void")]
USUAL_WAYS = [
    ("checkpoint", "fallocate"),
    ("checkpoint", "unsupported"),
    ("snapshot", "void"),
    ("table", "void"),
]


@pytest.mark.parametrize(
    ("write", "way"), EVERY_WAY if os.environ.get("NLDE_TEST_EVERY_WRITE") else USUAL_WAYS
)
def test_a_quota_that_fills_at_any_write_ends_all_ranks_with_one_message(tmp_path, write, way):
    case = write_case(tmp_path)
    (tmp_path / "small").mkdir()
    settings = ["grid.points=[181, 190]", *OFTEN, "output.diagnostics_every=0.02", "time.end=0.4"]
    command = [*mpiexec(3), sys.executable, Path(__file__).with_name("filling_disk.py"), write, way]
    command += ["run", case, "-o", "small/run", *(f"--set={each}" for each in settings)]
    mount = "mount -t tmpfs -o size=16m,nr_inodes=200 none small"
    result = after_mounting(mount, command, "cp -a small/run run", cwd=tmp_path, env={"DISK": "small"})
    assert result.returncode == (2 if write == "lock" else 1), result.stderr
    (message,) = (line for line in result.stderr.splitlines() if line.startswith("error:"))
    assert "No space left on device" in message or "may be full" in message
    assert "Traceback" not in result.stderr

    simulation = load_case(case, settings)
    resumed = simulation.run(tmp_path / "run", resume=True, quiet=True)
    assert not list(tmp_path.rglob("*.damaged"))
    assert np.abs(resumed.psi - simulation.run(quiet=True).psi).max() < 1e-12
    snapshots = sorted(tmp_path.glob("run/snapshots/*"))
    masses = [(abs(stored(path)) ** 2).sum() * simulation.grid.cell_volume for path in snapshots]
    assert masses == pytest.approx([resumed.diagnostics["mass"][0]] * 21)


def test_a_full_disk_under_the_log_does_not_end_the_run(tmp_path):
    command = shlex.join(map(str, nlde_command("run", write_case(tmp_path), "-o", tmp_path / "run")))
    result = execute("sh", "-c", f"{command} >/dev/full")
    assert result.returncode == 0, result.stderr
    assert result.stderr.count("No space left on device") == 1
    assert latest_step(tmp_path / "run") == 10


def test_a_read_only_folder_gives_one_message_and_is_left_as_it_was(tmp_path):
    folder = tmp_path / "run"
    load_case(write_case(tmp_path)).run(folder, quiet=True)
    before = contents(folder)
    command = nlde_command("resume", "run", "--set", "time.end=1", ranks=2)
    result = after_mounting("mount --bind -o ro run run", command, cwd=tmp_path)
    assert result.returncode == 2, result.stderr
    assert result.stderr.count("Read-only file system") == 1
    assert contents(folder) == before


def test_ranks_compile_their_kernels_when_the_cache_cannot_be_written(tmp_path):
    case, folder = write_case(tmp_path), tmp_path / "run"
    result = nlde("run", case, "--output", folder, ranks=2, env={"NUMBA_CACHE_DIR": str(case / "cache")})
    assert result.returncode == 0, result.stderr
    assert np.abs(stored(folder / "latest.h5") - load_case(case).run(quiet=True).psi).max() < 1e-12
