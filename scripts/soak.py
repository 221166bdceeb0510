"""Kill a run at seeded random moments, resume it on 1 to 4 ranks, and compare it with an unbroken run."""

import argparse
import contextlib
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import h5py
from compare_runs import RunsDiffer, compare_runs

CASE = Path(__file__).with_name("trial.toml")
STEP = 0.002
# In steps, and coprime, so that kills meet every order of the three outputs.
OUTPUT_PERIODS = {"diagnostics": 2, "checkpoint": 3, "snapshot": 5}
MOMENTS = ("in a write", "at any time", "at start-up", "in a write", "in a write")
PATIENCE_SECONDS = 300


class SoakFailed(Exception):
    pass


def living_in_session(leader: int) -> list[int]:
    """Open MPI gives each rank a process group of its own, but they stay in the launcher's session."""
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            state, _, _, session = stat.read_text().rpartition(")")[2].split()[:4]
            if int(session) == leader and state != "Z":
                found.append(int(stat.parent.name))
    return sorted(found)


def kill(processes: list[int]) -> None:
    for process in processes:
        with contextlib.suppress(ProcessLookupError):
            os.kill(process, signal.SIGKILL)


class Soak:
    def __init__(self, scratch: Path, method: str, seed: int) -> None:
        self.scratch, self.method, self.random = scratch, method, random.Random(seed)
        self.folder = scratch / "killed"
        self.start_up_seconds = 1.0

    def start(self, folder: Path, ranks: int, steps: int) -> subprocess.Popen:
        settings = [f"time.method={self.method}", f"time.step={STEP}", f"time.end={steps * STEP}"]
        settings += [f"output.{name}_every={period * STEP}" for name, period in OUTPUT_PERIODS.items()]
        command = ["mpiexec", "-n", str(ranks), sys.executable, "-m", "nlde_mpi", "run", CASE, "--resume"]
        command += ["--output", folder, *(f"--set={setting}" for setting in settings)]
        # A killed Open MPI cannot remove its own files.
        litter = ("TMPDIR", "OMPI_MCA_btl_vader_backing_directory", "OMPI_MCA_osc_sm_backing_directory")
        environment = os.environ | dict.fromkeys(litter, str(self.scratch))
        with folder.with_suffix(".log").open("a") as log:
            return subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def latest(self) -> Path:
        return (self.folder / "latest.h5").resolve()

    def being_written(self) -> set[Path]:
        return set(self.folder.glob(".partial/*.h5"))

    def wait_for(self, condition: Callable[[], object], run: subprocess.Popen) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            if run.poll() is not None:
                raise SoakFailed(f"a run ended by itself, with status {run.returncode}")
            if time.monotonic() > deadline:
                raise SoakFailed("a run hangs")
            time.sleep(0.0005)

    def kill_once(self, moment: str) -> tuple[int, bool]:
        """Returns the rank count, and whether a half-written file was left behind."""
        ranks, share, one_victim = self.random.randint(1, 4), self.random.random(), self.random.random() < 0.3
        before, leftovers, began = self.latest(), self.being_written(), time.monotonic()
        run = self.start(self.folder, ranks, steps=10**6)
        try:
            if moment == "at start-up":
                time.sleep(share * self.start_up_seconds)
                return ranks, False
            self.wait_for(lambda: self.latest() != before, run)
            self.start_up_seconds = time.monotonic() - began
            processes = living_in_session(run.pid)
            time.sleep(0.2 * share)
            if moment == "in a write":
                self.wait_for(lambda: self.being_written() - leftovers, run)
                time.sleep(0.004 * share)
            if one_victim:
                # A crash of one rank: the launcher has to end the others.
                kill([[process for process in processes if process != run.pid][int(share * ranks)]])
                run.wait(PATIENCE_SECONDS)
            else:
                kill(processes)
        finally:
            while survivors := living_in_session(run.pid):
                kill(survivors)
            run.wait()
        return ranks, bool(self.being_written() - leftovers)

    def finish(self, folder: Path, ranks: int, steps: int) -> None:
        run = self.start(folder, ranks, steps)
        try:
            if run.wait(10 * PATIENCE_SECONDS) != 0:
                raise SoakFailed(f"the last run in {folder} ended with status {run.returncode}")
        finally:
            kill(living_in_session(run.pid))

    def run(self, kills: int) -> str:
        torn_writes = 0
        for number in range(kills):
            moment = MOMENTS[number % len(MOMENTS)]
            ranks, torn = self.kill_once(moment)
            torn_writes += torn
            with h5py.File(self.latest()) as file:
                step = int(file.attrs["step"])
            print(
                f"kill {number + 1}, {ranks} ranks, {moment}: at step {step}{', file torn' * torn}",
                flush=True,
            )

        # The end is chosen only now, so that no machine is fast enough to finish before the last kill.
        steps = step + 20
        self.finish(self.folder, 3, steps)
        self.finish(self.scratch / "unbroken", 2, steps)
        agreement = compare_runs(self.folder, self.scratch / "unbroken")
        return f"{kills} kills in {steps} steps, {torn_writes} of which tore a file: {agreement}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--method", default="tsfp")
    arguments = parser.parse_args()
    if arguments.kills < 1:
        parser.error("--kills must be at least 1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    scratch = Path(tempfile.mkdtemp(prefix="nlde-soak-")).resolve()
    try:
        print(Soak(scratch, arguments.method, arguments.seed).run(arguments.kills))
    except (SoakFailed, RunsDiffer, subprocess.TimeoutExpired) as error:
        sys.exit(f"FAILED: {error}. The runs and their logs are in {scratch}")
    shutil.rmtree(scratch)


if __name__ == "__main__":
    main()
