import os
import re
import shlex
import sys

import h5py
import mpi4py
import pytest
from support import ROOT, nlde, python, write_case

from nlde_mpi import InputError
from nlde_mpi.cli import doctor
from nlde_mpi.steppers.krylov import load_petsc

BROKEN_MODULE = "raise ImportError('libgone.so.3: cannot open')"


def findings(result):
    """The verdict and the text of each check."""
    lines = re.findall(r"^(ok|note|PROBLEM) +(.{10})(.*(?:\n  .*)*)", result.stdout, re.MULTILINE)
    assert len(lines) == len({name for _, name, _ in lines}), "every rank spoke"
    return {name.strip(): (verdict, " ".join(text.split())) for verdict, name, text in lines}


def test_a_sound_installation_is_described_and_passes():
    result = nlde("doctor")
    assert result.returncode == 0, result.stdout + result.stderr
    found = findings(result)
    assert "2 ranks that see each other" in found["Launcher"][1]
    assert f"mpi4py {mpi4py.__version__}" in found["MPI"][1]
    assert f"h5py {h5py.__version__}" in found["HDF5"][1]
    assert "fftw-3" in found["FFTW"][1]
    assert "fftw-timed" in found["Engines"][1]
    assert found["One MPI"][0] == "ok"
    assert ("parallel" in found["HDF5"][1].split("Files")[0]) == _a_run_has_parallel_hdf5()


def _a_run_has_parallel_hdf5():
    script = "import h5py; print(h5py.get_config().mpi)"
    return python("-c", script, env={"H5PY_ALWAYS_USE_MPI": "1"}).stdout.strip() == "True"


@pytest.mark.parametrize(("vendor", "needs_the_flag"), [("Open MPI", True), ("MPICH", False)])
def test_only_open_mpi_needs_leave_to_run_as_root(vendor, needs_the_flag, tmp_path, monkeypatch):
    mpiexec = tmp_path / "mpiexec"
    mpiexec.write_text(f"#!/bin/sh\nfor rank in 0 1; do echo world of 2 in {vendor}; done\n")
    mpiexec.chmod(0o755)
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.delenv("OMPI_ALLOW_RUN_AS_ROOT", raising=False)
    assert ("--allow-run-as-root" in doctor._try_mpiexec(str(mpiexec)).remedy) == needs_the_flag


def test_in_conda_the_advice_on_petsc_is_what_the_environment_file_lists(tmp_path, monkeypatch):
    (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setitem(sys.modules, "petsc4py", None)
    with pytest.raises(InputError, match="conda install") as refusal:
        load_petsc()
    advised = shlex.split(re.search("conda-forge (.*)`", str(refusal.value))[1])
    listed = re.findall(r"- (\S+)", (ROOT / "environment.yml").read_text())
    assert len(advised) == 3 and set(advised) <= set(listed)


def test_under_a_launcher_it_tries_that_one_and_only_notes_what_does_not_prevent_a_run(tmp_path):
    module = tmp_path / "petsc4py.py"
    module.write_text(BROKEN_MODULE)
    settings = {"OMP_NUM_THREADS": "8", "NUMBA_CACHE_DIR": str(module), "PYTHONPATH": str(tmp_path)}
    result = nlde("doctor", ranks=3, env=settings)
    assert result.returncode == 0, result.stdout + result.stderr
    found = findings(result)
    assert found["Launcher"] == ("ok", "started 3 ranks that see each other")
    assert found["Threads"][0] == found["Kernels"][0] == found["PETSc"][0] == "note"
    assert "NUMBA_CACHE_DIR" in found["Kernels"][1]


def test_all_faults_of_a_broken_installation_are_reported_at_once(tmp_path):
    foreign_mpiexec = tmp_path / "mpiexec"
    foreign_mpiexec.write_text('#!/bin/sh\nshift 2\n"$@"\n"$@"\n')
    foreign_mpiexec.chmod(0o755)
    (tmp_path / "mpi4py_fft.py").write_text(BROKEN_MODULE)
    result = nlde("doctor", env={"PATH": f"{tmp_path}:{os.environ['PATH']}", "PYTHONPATH": str(tmp_path)})
    assert result.returncode == 1
    found = findings(result)
    assert found["Launcher"][0] == found["FFTW"][0] == "PROBLEM"
    assert "another MPI" in found["Launcher"][1]
    assert "libgone.so.3" in found["FFTW"][1]
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize(
    ("fault", "advice"),
    [
        ("RuntimeError('cannot load MPI library')", "pip install mpich"),
        ("ImportError('libmpi.so.40: cannot open shared object file', name='MPI')", "mpi4py mpich"),
    ],
)
def test_without_mpi_a_command_gives_one_line_of_advice(tmp_path, fault, advice):
    (tmp_path / "mpi4py").mkdir()
    (tmp_path / "mpi4py/__init__.py").touch()
    (tmp_path / "mpi4py/MPI.py").write_text(f"raise {fault}")
    case, settings = write_case(tmp_path), {"PYTHONPATH": f"{tmp_path}:{os.environ.get('PYTHONPATH', '')}"}
    for words in (
        ("run", case, "-o", "run"),
        ("check", case),
        ("converge", case),
        ("sweep", case, "-o", "s"),
    ):
        result = nlde(*words, env=settings, cwd=tmp_path)
        (line,) = result.stderr.splitlines()
        assert result.returncode == 2 and line.endswith(advice)
    result = nlde("doctor", env=settings)
    assert result.returncode == 1 and result.stdout.count(advice) == 1
