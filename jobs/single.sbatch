#!/bin/bash
# One run in one job. Out of time, it leaves a checkpoint and exits with 75: submit again with --resume.
#   sbatch --ntasks=64 --time=4:00:00 jobs/single.sbatch CASE DIR [options of nlde run]
#SBATCH --job-name=nlde
#SBATCH --time=1:00:00
#SBATCH --no-requeue
source "${NLDE_JOBS:-jobs}/common.sh" || exit 2

(($# >= 2)) || refuse "usage: sbatch jobs/single.sbatch CASE DIR [options of nlde run]"
run_once "$@"
