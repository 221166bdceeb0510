"""One line of advice where mpi4py finds no MPI library."""

import shlex
import sys
import traceback
from pathlib import Path


def advice(error: BaseException) -> str | None:
    """None if the error has another cause."""
    in_mpi4py = any(
        "mpi4py" in Path(frame.filename).parts for frame in traceback.extract_tb(error.__traceback__)
    )
    name, text = getattr(error, "name", None) or "", str(error)
    is_unloadable = isinstance(error, ImportError) and name in ("MPI", "mpi4py", "mpi4py.MPI")
    if not (is_unloadable or (in_mpi4py and "MPI library" in text)):
        return None
    pip = f"{shlex.quote(sys.executable)} -m pip install"
    if Path(sys.prefix, "conda-meta").is_dir():
        command = "conda install -c conda-forge mpich mpi4py"
    elif is_unloadable:
        # This mpi4py was compiled for one MPI. PyPI's own takes whichever it finds.
        command = f"{pip} --force-reinstall --only-binary mpi4py mpi4py mpich"
    else:
        command = f"{pip} mpich"
    return f"No MPI library was found. On a cluster, load its MPI module; elsewhere run: {command}"
