"""Scripts, and runs in the background for tests to disturb."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

import h5py
from support import CLEAN_ENVIRONMENT, mpiexec

PATIENCE_SECONDS = 240
# The scripts are to use the environment under test.
ENVIRONMENT = CLEAN_ENVIRONMENT | {"NLDE_VENV": sys.prefix}
# No output falls due, so only a stop can write another checkpoint.
STEP = 0.001
ENDLESS = (f"--set=time.step={STEP}", "--set=time.end=1e5", "--set=output.diagnostics_every=1e5")


def nlde_command(*arguments, ranks=1):
    return [*(mpiexec(ranks) if ranks > 1 else []), sys.executable, "-m", "nlde_mpi", *arguments]


def execute(*command, env=None, cwd=None):
    return subprocess.run(
        ["timeout", "--kill-after=5", str(2 * PATIENCE_SECONDS), *map(str, command)],
        env=ENVIRONMENT | (env or {}),
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


@contextlib.contextmanager
def running(command, folder, env=None, cwd=None):
    """The process, in a session of its own, once its run has a checkpoint in `folder`."""
    with subprocess.Popen(
        list(map(str, command)),
        env=ENVIRONMENT | (env or {}),
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            deadline = time.monotonic() + PATIENCE_SECONDS
            while not (folder / "diagnostics.csv").exists():
                assert process.poll() is None, process.stdout.read()
                assert time.monotonic() < deadline, "the run did not start"
                time.sleep(0.02)
            yield process
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


def ending(process):
    """The exit status and the output."""
    output = process.communicate(timeout=PATIENCE_SECONDS)[0]
    return process.returncode, output


def children(process):
    lists = Path(f"/proc/{process}/task").glob("*/children")
    return sorted(int(child) for path in lists for child in path.read_text().split())


def ranks_of(process):
    """MPICH puts a proxy between mpiexec and the ranks."""
    found = children(process)
    return ranks_of(found[0]) if len(found) == 1 else found


def latest_step(folder):
    with h5py.File(folder / "latest.h5") as file:
        return int(file.attrs["step"])
