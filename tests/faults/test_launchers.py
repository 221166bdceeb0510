"""What a launcher's environment does to a run."""

import subprocess
from pathlib import Path

from processes import ENDLESS, ENVIRONMENT, ending, nlde_command, ranks_of, running
from support import python, write_case

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def test_copies_started_by_another_mpis_launcher_refuse_to_share_a_folder(tmp_path):
    command = nlde_command("run", write_case(tmp_path), "--output", tmp_path / "run")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    # Each gets a rank from the launcher, but nothing by which MPI could find the other.
    copies = [
        subprocess.Popen(
            command, env=ENVIRONMENT | {"MV2_COMM_WORLD_SIZE": "2", "MV2_COMM_WORLD_RANK": rank}, **pipes
        )
        for rank in "01"
    ]
    statuses, outputs = zip(*map(ending, copies), strict=True)
    assert statuses == (2, 2)
    assert "".join(outputs).count("belongs to another MPI") == 1
    assert not (tmp_path / "run").exists()


def test_the_ranks_of_a_script_get_one_blas_thread_unless_the_user_chose():
    script = f"""
import os
for name in {THREAD_VARIABLES}:
    os.environ.pop(name, None)
os.environ["MKL_NUM_THREADS"] = "3"
import nlde_mpi
os.write(1, (" ".join(os.environ[name] for name in {THREAD_VARIABLES}) + "\\n").encode())
"""
    assert python("-c", script, ranks=2).stdout.splitlines() == ["1 1 3"] * 2


def test_the_command_asks_for_no_mpi_threads_and_then_forbids_sieved_writes(tmp_path):
    script = f"""
import os
from nlde_mpi.cli import main
main(["check", "{write_case(tmp_path)}"])
from mpi4py import MPI
print(MPI.Query_thread() == MPI.THREAD_FUNNELED, os.environ["OMPI_MCA_fbtl_posix_write_datasieving"])
"""
    assert python("-c", script).stdout.splitlines()[-1] == "True 0"
    sieving = {"OMPI_MCA_fbtl_posix_write_datasieving": "1"}
    assert python("-c", script, env=sieving).stdout.splitlines()[-1] == "False 1"


def test_a_run_has_no_more_threads_than_mpi_itself_starts(tmp_path):
    unset = ["env", *(f"--unset={name}" for name in THREAD_VARIABLES)]
    count = "from mpi4py import MPI; import os; os.write(1, b'%d ' % len(os.listdir('/proc/self/task')))"
    bare = max(map(int, python("-c", count, ranks=2).stdout.split()))
    command = nlde_command("run", write_case(tmp_path), "--output", tmp_path / "run", *ENDLESS, ranks=2)
    with running([*unset, *command], tmp_path / "run") as launcher:
        threads = [len(list(Path(f"/proc/{rank}/task").iterdir())) for rank in ranks_of(launcher.pid)]
    assert len(threads) == 2
    assert max(threads) <= bare
