#!/bin/bash
# One self-requeuing run per value of a key, in DIR/<index>_<value>. Task 0 takes the first value.
# As each task ends, `nlde sweep` brings DIR/sweep.csv up to date.
#   sbatch --array=0-2 --ntasks=32 jobs/sweep.sbatch CASE DIR equation.epsilon 1 0.5 0.25 [options of nlde run]
#SBATCH --job-name=nlde-sweep
#SBATCH --time=1:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
source "${NLDE_JOBS:-jobs}/common.sh" || exit 2

(($# >= 4)) || refuse "usage: sbatch --array=0-N jobs/sweep.sbatch CASE DIR KEY VALUE... [options of nlde run]"
case_file=$1 folder=$2 key=$3 values=()
shift 3
while (($#)) && [[ $1 != --* ]]; do
    values+=("$1")
    shift
done

index=${SLURM_ARRAY_TASK_ID:-${#values[@]}}
((index < ${#values[@]})) || refuse "${#values[@]} values need --array=0-$((${#values[@]} - 1))"
value=${values[index]}
point=$folder/${index}_${value//[^[:alnum:].+-]/_}

# shellcheck disable=SC2317,SC2329
tabulate() {
    local status=$?
    if ((status && status != STOPPED_EARLY)) && [[ -d $folder ]]; then
        mkdir -p "$point" && echo "The job ended with status $status; see its log." >"$point/failure.txt"
    fi
    [[ ! -d $folder ]] || "$NLDE_VENV/bin/nlde" sweep "$case_file" --output "$folder" --table-only \
        "${values[@]/#/--value=$key=}" "${options[@]}" || say "the table was not written"
    exit "$status"
}
options=()
for option; do [[ $option == --resume ]] || options+=("$option"); done
rm -f "$point/failure.txt"
trap tabulate EXIT
run_until_done "$case_file" "$point" "$@" --set "$key=$value"
