"""What the launcher says about this process. Importing this module starts neither MPI nor NumPy."""

import os

from ..errors import InputError

# Most specific first: an mpiexec inside a SLURM job sets its own variable beside SLURM's.
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID")
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _first_number(variables: tuple[str, ...], default: int) -> int:
    values = (os.environ.get(name, "") for name in variables)
    return next((int(value) for value in values if value.isdecimal()), default)


def launched_size() -> int:
    return _first_number(_SIZE_VARIABLES, 1)


def is_launched() -> bool:
    return _first_number(_SIZE_VARIABLES, 0) > 0


def launched_rank() -> int:
    return _first_number(_RANK_VARIABLES, 0)


def use_one_thread() -> None:
    """Keep BLAS from starting a thread per core in every rank. Acts only before NumPy is imported."""
    for name in THREAD_VARIABLES:
        os.environ.setdefault(name, "1")


def forbid_sieved_writes() -> bool:
    """Open MPI may rewrite the gaps between a rank's rows, and with them what other ranks have put there."""
    return os.environ.setdefault("OMPI_MCA_fbtl_posix_write_datasieving", "0") == "0"


def ask_for_no_mpi_threads() -> None:
    """mpi4py's default, THREAD_MULTIPLE, rules out some fast transports. Acts only before MPI starts."""
    if forbid_sieved_writes():
        os.environ.setdefault("MPI4PY_RC_THREAD_LEVEL", "funneled")


def start_alone_quickly() -> None:
    """Without a launcher, Open MPI would spend half a second on a daemon and on looking for networks."""
    if not any(name in os.environ for name in (*_SIZE_VARIABLES, *_RANK_VARIABLES)):
        os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
        os.environ.setdefault("OMPI_MCA_pml", "ob1")


def launcher_kills_on_signals() -> bool:
    """Open MPI's mpiexec answers Ctrl-C and TERM by killing the ranks. MPICH's passes them on."""
    return "OMPI_COMM_WORLD_SIZE" in os.environ and "NLDE_SIGNALS_RELAYED" not in os.environ


def prefer_parallel_hdf5() -> None:
    """Debian's h5py loads its serial build unless it knows the launcher, which it does not for srun."""
    os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")


def drop_hdf5_locks() -> None:
    """They fail on NFS and Lustre, and add nothing: a file never changes once it has its name."""
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


def require_matching_launcher(world_size: int) -> None:
    if world_size == 1 and launched_size() > 1:
        raise InputError(
            f"The launcher started {launched_size()} processes, but each sees an MPI world of one: the "
            "launcher belongs to another MPI than mpi4py. Use the mpiexec of the MPI that `nlde doctor` "
            "shows, or give srun the matching plugin, such as `srun --mpi=pmix`."
        )
