# shellcheck shell=bash
# ======================= SITE SETTINGS: the only file in jobs/ to edit =======================
# Every job reads this file. Source it in your own shell too, before scripts/setup and sbatch.

# The modules to build and run with.
# module load gcc openmpi fftw hdf5 python

# sbatch takes these from your shell.
# export SBATCH_ACCOUNT=my-project SBATCH_PARTITION=compute

# How ranks are started: "mpiexec", or srun with your MPI's plugin, such as "srun --mpi=pmix".
: "${NLDE_LAUNCHER:=mpiexec}"

# A run that needs more jobs than this is left for you to resubmit.
: "${NLDE_MAX_REQUEUES:=100}"

# This folder, which lets you submit from any other, and the environment that holds nlde.
NLDE_JOBS=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
export NLDE_JOBS
: "${NLDE_VENV:=$NLDE_JOBS/../.venv}"
# ==================================== END OF SITE SETTINGS ====================================
