"""How to get a missing library into the kind of environment that this Python belongs to."""

import sys
from pathlib import Path

# As in environment.yml. SLEPc finds levels only with complex scalars, which are not conda-forge's default.
CONDA_PETSC = '"petsc=*=complex*" petsc4py slepc4py'
CONDA_HDF5 = '"h5py=*=mpi_*"'


def conda_command(packages: str) -> str | None:
    """None unless this is a conda environment."""
    return f"conda install -c conda-forge {packages}" if Path(sys.prefix, "conda-meta").is_dir() else None


def how_to_get_petsc(library: str = "PETSc") -> str:
    """A sentence on installing PETSc or SLEPc with its Python module."""
    if command := conda_command(CONDA_PETSC):
        return f"In this conda environment, run `{command}`."
    return (
        f"On Debian or Ubuntu, scripts/setup installs it; elsewhere load a {library} module and run "
        f"`pip install {library.lower()}4py`."
    )
