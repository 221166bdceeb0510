"""One line of advice where mpi4py finds no MPI library."""

import shlex
import sys
import traceback
from pathlib import Path

from .installing import conda_command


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
    # An mpi4py that does not load was compiled for one MPI. PyPI's own takes whichever it finds.
    packages = "--force-reinstall --only-binary mpi4py mpi4py mpich" if is_unloadable else "mpich"
    command = conda_command("mpich mpi4py") or f"{pip} {packages}"
    return f"No MPI library was found. On a cluster, load its MPI module; elsewhere run: {command}"
