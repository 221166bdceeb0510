"""`nlde doctor`: which libraries were found, whether they agree, and how to mend what does not."""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from ..errors import InputError
from ..runtime import missing_mpi
from ..runtime.installing import CONDA_HDF5, conda_command
from ..runtime.launch import THREAD_VARIABLES, launched_rank, launched_size, prefer_parallel_hdf5
from ..version import VERSION

OK, NOTE, PROBLEM = "ok", "note", "PROBLEM"
REBUILD = "Load the modules that it was built with, or install it anew in an empty environment."
TRIAL_SECONDS = 60
# The trial is of the launcher, not of its leave to run as root or on a single core.
_TRIAL_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
_TRIAL = (
    "from mpi4py import MPI; import os; "
    "os.write(1, f'world of {MPI.COMM_WORLD.size} in {MPI.get_vendor()[0]}\\n'.encode())"
)


@dataclass(frozen=True)
class Finding:
    verdict: str
    found: str
    remedy: str = ""


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Start it under srun or mpiexec, as you would a run, to try that launcher."


def main(arguments: Namespace) -> int:
    # As in a run, before any check imports h5py.
    prefer_parallel_hdf5()
    # The launcher is first because a process that has started MPI cannot start mpiexec.
    checks: dict[str, Callable[[], Finding]] = {
        "Python": _python,
        "Launcher": _launcher,
        "MPI": _mpi,
        "FFTW": _fftw,
        "Engines": _engines,
        "HDF5": _hdf5,
        "PETSc": _petsc,
        "SLEPc": _slepc,
        "One MPI": _one_mpi,
        "Kernels": _kernels,
        "Threads": _threads,
        "Plots": _plots,
    }
    problems = 0
    for name, check in checks.items():
        try:
            finding = check()
        except InputError as error:
            finding = Finding(PROBLEM, "not usable", str(error))
        except (ImportError, OSError, RuntimeError, ValueError) as error:
            if advice := missing_mpi.advice(error):
                # All that follows needs it.
                _say(f"{PROBLEM:8}{'MPI':10}{advice}\n\nProblems to mend: {problems + 1}.")
                return 1
            finding = Finding(PROBLEM, f"does not load: {error}", REBUILD)
        problems += finding.verdict == PROBLEM
        _say(f"{finding.verdict:8}{name:10}{finding.found}")
        if finding.remedy:
            _say(textwrap.indent(textwrap.fill(finding.remedy, 90, break_on_hyphens=False), " " * 18))
    _say(f"\nProblems to mend: {problems}." if problems else "\nReady to run.")
    return 1 if problems else 0


def _say(line: str) -> None:
    # Line by line, so that if a library crashes the output shows which one.
    if launched_rank() == 0:
        print(line, flush=True)


def _versions(*modules: str) -> str:
    return ", ".join(f"{name} {import_module(name).__version__}" for name in modules)


def _loaded(name: str) -> list[str]:
    """The shared libraries in this process whose names, up to `.so`, match a pattern."""
    maps = Path("/proc/self/maps")
    return sorted(set(re.findall(rf"/.*/{name}\.so[\d.]*$", maps.read_text() if maps.exists() else "", re.M)))


def _python() -> Finding:
    return Finding(OK, f"{platform.python_version()}, nlde-mpi {VERSION}, {_versions('numpy', 'scipy')}")


def _launcher() -> Finding:
    if launched_size() > 1:
        from ..parallel.collective import world

        try:
            return Finding(OK, f"started {world().size} ranks that see each other")
        except InputError as error:
            return Finding(PROBLEM, "belongs to another MPI", str(error))
    on_path, own = shutil.which("mpiexec"), shutil.which("mpiexec", path=Path(sys.prefix, "bin"))
    mpiexec = own or on_path
    if mpiexec is None:
        return Finding(NOTE, "no mpiexec on the PATH", "On a cluster, load its MPI module or use srun.")
    finding = _try_mpiexec(mpiexec)
    if finding.verdict == OK and not (on_path and Path(on_path).samefile(mpiexec)):
        remedy = "The PATH does not lead to it. Activate this environment, or give that mpiexec's full name."
        return Finding(NOTE, finding.found, remedy)
    return finding


def _try_mpiexec(mpiexec: str) -> Finding:
    with subprocess.Popen(
        [mpiexec, "-n", "2", sys.executable, "-c", _TRIAL],
        env=_TRIAL_SETTINGS | dict(os.environ),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    ) as trial:
        try:
            output = trial.communicate(timeout=TRIAL_SECONDS)[0]
        except subprocess.TimeoutExpired:
            trial.terminate()
            output = f"nothing for {TRIAL_SECONDS} s"
    if "world of 1" in output:
        remedy = "It belongs to another MPI than mpi4py. Put the mpiexec of the MPI below first on the PATH."
        return Finding(PROBLEM, f"{mpiexec} starts 2 processes that do not see each other", remedy)
    if output.count("world of 2") != 2:
        import_module("mpi4py.MPI")  # Raises if the library is what is missing.
        said = textwrap.shorten(re.sub("-{5,}", "", output), 400)
        remedy = f"On a login node, try `srun -n 2 nlde doctor` instead. It said: {said}"
        return Finding(PROBLEM, f"{mpiexec} could not start 2 ranks", remedy)
    found = f"{mpiexec} starts 2 ranks that see each other"
    if "in Open MPI" in output and os.geteuid() == 0 and "OMPI_ALLOW_RUN_AS_ROOT" not in os.environ:
        return Finding(
            NOTE, found, "As root, give Open MPI's mpiexec --allow-run-as-root, or use scripts/run."
        )
    return Finding(OK, found)


def _mpi() -> Finding:
    from mpi4py import MPI

    library = " ".join(re.split(r"[,\n\0]", MPI.Get_library_version())[0].split())
    return Finding(OK, f"{library}, {_versions('mpi4py')}")


def _fftw() -> Finding:
    from ..fourier.engines import Fftw

    return Finding(OK, f"{Fftw.version()}, {_versions('mpi4py_fft')}")


def _engines() -> Finding:
    from ..driver.fft_choice import remembered
    from ..fourier.engines import ENGINES, versions

    found = versions()
    text = ", ".join(name if name.startswith("fftw") else f"{name} ({found[name]})" for name in found)
    chosen = "; ".join(remembered()[-3:])
    text += f"; timings chose {chosen}" if chosen else "; short runs use fftw, long ones the fastest"
    if "fftw-timed" not in found:
        return Finding(NOTE, text, f"For FFTW's faster, timed plans, {ENGINES['fftw-timed'].remedy}.")
    processors = Path("/proc/cpuinfo")
    if "mkl" not in found and processors.exists() and "GenuineIntel" in processors.read_text():
        return Finding(NOTE, text, f"MKL is faster on this processor: {ENGINES['mkl'].remedy}.")
    return Finding(OK, text)


def _hdf5() -> Finding:
    import h5py

    found = f"{h5py.version.hdf5_version}, h5py {h5py.__version__}"
    if h5py.get_config().mpi:
        return Finding(OK, f"{found}, parallel")
    remedy = "On a cluster, build h5py against a parallel HDF5 module, as scripts/setup --modules does."
    if command := conda_command(CONDA_HDF5):
        remedy = f"Run `{command}`."
    return Finding(
        NOTE, f"{found}, serial", f"Files are written through one rank, which is slow on many. {remedy}"
    )


def _petsc() -> Finding:
    from ..steppers.krylov import load_petsc

    try:
        petsc = load_petsc()
    except InputError as error:
        return Finding(NOTE, "not usable", str(error))
    release = ".".join(map(str, petsc.Sys.getVersion()))
    return Finding(OK, f"{release}, {petsc.ScalarType.__name__} scalars")


def _slepc() -> Finding:
    from ..stability.solvers import load_slepc

    try:
        return Finding(OK, ".".join(map(str, load_slepc().Sys.getVersion())))
    except InputError as error:
        return Finding(NOTE, "not usable", str(error))


def _one_mpi() -> Finding:
    libraries = _loaded("libmpi(?:ch)?")
    if len(libraries) > 1:
        remedy = f"mpi4py, h5py and petsc4py must be built against the same MPI. {REBUILD}"
        return Finding(PROBLEM, f"several are loaded: {', '.join(libraries)}", remedy)
    return Finding(OK, f"all of the above use {libraries[0]}") if libraries else Finding(NOTE, "cannot tell")


def _kernels() -> Finding:
    from ..runtime.kernel_cache import cache_folder

    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        remedy = (
            "Every run will compile the kernels that are not there. "
            "Set NUMBA_CACHE_DIR to a folder that you can write."
        )
        return Finding(NOTE, f"{_versions('numba')}, cannot write to {folder}: {error.strerror}", remedy)
    return Finding(OK, f"{_versions('numba')}, cached in {folder}")


def _threads() -> Finding:
    raised = [f"{name}={os.environ[name]}" for name in THREAD_VARIABLES if os.environ.get(name, "1") != "1"]
    if raised:
        return Finding(
            NOTE, ", ".join(raised), "Unset this: nlde is fastest with one rank per core and no threads."
        )
    return Finding(OK, "one per rank")


def _plots() -> Finding:
    try:
        return Finding(OK, _versions("matplotlib"))
    except ImportError:
        return Finding(
            NOTE, "no matplotlib", f"For `nlde plot`, run `{sys.executable} -m pip install matplotlib`."
        )
