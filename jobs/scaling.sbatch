#!/bin/bash
# Times a case's step on 1, 2, 4, ... of the job's ranks and on all of them, and writes a table.
# Strong scaling keeps the grid; weak scaling grows the box and the points with the ranks.
#   sbatch --ntasks=64 jobs/scaling.sbatch strong|weak CASE TABLE.csv [--steps N] [--set KEY=VALUE]...
# A grid too large for one rank starts from $NLDE_FEWEST_RANKS.
#SBATCH --job-name=nlde-scaling
#SBATCH --time=0:30:00
#SBATCH --exclusive
#SBATCH --no-requeue
source "${NLDE_JOBS:-jobs}/common.sh" || exit 2

(($# >= 3)) || refuse "usage: sbatch jobs/scaling.sbatch strong|weak CASE TABLE.csv [--steps N] [--set KEY=VALUE]..."
[[ ! -e $3 ]] || refuse "$3 exists: name a new table"

measure() { launch "$1" "$NLDE_VENV/bin/python" "$NLDE_JOBS/scaling.py" "${@:2}"; }
for ((ranks = ${NLDE_FEWEST_RANKS:-1}; ranks < JOB_RANKS; ranks *= 2)); do
    measure "$ranks" "$@"
done
measure "$JOB_RANKS" "$@"
cat "$3"
