"""Full and read-only file systems. They are real ones, mounted where only the test can see them."""

import os
import shlex

import numpy as np
import pytest
from processes import execute, latest_step, nlde_command
from support import nlde, stored, write_case

from nlde_mpi import load_case

PRIVATE_MOUNTS = ["unshare", "--mount", *(["--map-root-user"] if os.geteuid() else [])]
OFTEN = ["output.checkpoint_every=0.04", "output.snapshot_every=0.02", "time.end=1"]


def after_mounting(mount, command, afterwards="true", **options):
    script = f"{mount} || exit 99; {shlex.join(map(str, command))}; status=$?; {afterwards}; exit $status"
    return execute(*PRIVATE_MOUNTS, "sh", "-c", script, **options)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_full_disk_gives_one_message_and_leaves_a_run_that_resumes(tmp_path, ranks):
    case = write_case(tmp_path)
    (tmp_path / "small").mkdir()
    command = nlde_command("run", case, "-o", "small/run", *(f"--set={each}" for each in OFTEN), ranks=ranks)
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
