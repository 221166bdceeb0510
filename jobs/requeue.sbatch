#!/bin/bash
# One run in as many jobs as it takes: comes back after time limits, preemption and lost nodes.
#   sbatch --ntasks=64 --time=4:00:00 jobs/requeue.sbatch CASE DIR [options of nlde run]
#SBATCH --job-name=nlde
#SBATCH --time=1:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
source "${NLDE_JOBS:-jobs}/common.sh" || exit 2

(($# >= 2)) || refuse "usage: sbatch jobs/requeue.sbatch CASE DIR [options of nlde run]"
run_until_done "$@"
