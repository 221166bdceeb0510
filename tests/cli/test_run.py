import numpy as np
import pytest
from support import nlde, python, stored, write_case

from nlde_mpi import load_case


def test_run_stop_and_resume_on_other_ranks_without_the_case_file(tmp_path):
    case, folder = write_case(tmp_path), tmp_path / "résultat"
    unbroken = load_case(case, ["time.end=0.41"]).run(quiet=True)
    first = nlde("run", case, "--output", folder, "--resume", "--set", "parallel.ranks=[2, 1]", ranks=2)
    assert first.returncode == 0, first.stderr
    assert first.stdout.count("nothing to resume") == first.stdout.count("Finished") == 1
    for activity in ("FFT and kernels", "communication", "diagnostics", "I/O"):
        assert activity in first.stdout
    case.unlink()
    second = nlde("resume", folder, "--set", "time.end=0.41", ranks=3)
    assert second.returncode == 0, second.stderr
    np.testing.assert_allclose(stored(folder / "latest.h5"), unbroken.psi, atol=1e-12, rtol=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "time.stpe=1"], "Did you mean 'step'"),
        (["--set", "grid.points=[2, 9]"], "Too many ranks"),
        (["--set", "equation.V=log(7.5 - x)"], "undefined at x"),
        (["--walltime"], "unrecognized arguments"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(tmp_path, arguments, message):
    finished = nlde("run", write_case(tmp_path), "--output", tmp_path / "run", *arguments, ranks=3)
    assert finished.returncode == 2
    assert finished.stderr.count("error:") == finished.stderr.count(message) == 1
    assert "Traceback" not in finished.stderr
    assert not (tmp_path / "run").exists()


def test_check_plans_a_grid_far_beyond_this_machine(tmp_path):
    settings = ["--set", "grid.points=[200000, 100000]", "--set", "equation.epsilon=0.01"]
    finished = nlde("check", write_case(tmp_path), "--ranks", 1000, *settings)
    assert finished.returncode == 0, finished.stderr
    for fact in (
        "the field is 640 GB",
        "1000 ranks (slabs)",
        "2.56 TB of checkpoints",
        "is too large",
        "mrc",
    ):
        assert fact in finished.stdout


def test_help_starts_neither_mpi_nor_numpy():
    script = "import sys, nlde_mpi.cli as cli\ntry: cli.main(['run', '--help'])\nfinally: print(*sys.modules)"
    words = python("-c", script).stdout.split()
    assert "--max-walltime" in words
    assert not {"numpy", "mpi4py"} & set(words)
