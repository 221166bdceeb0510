# What the job scripts share. Site settings are in site.sh.
# shellcheck shell=bash

# Before the strict mode, which module systems do not survive.
source "$(dirname "${BASH_SOURCE[0]}")/site.sh"
set -euo pipefail

STOPPED_EARLY=75

say() { echo "$(date '+%F %T') job: $*"; }

refuse() {
    say "$*" >&2
    exit 2
}

# launch RANKS COMMAND...: gives the launcher's status, whatever signals arrive meanwhile.
launch() {
    local launcher process
    read -ra launcher <<<"$NLDE_LAUNCHER"
    "${launcher[@]}" -n "$@" &
    process=$!
    trap 'kill -s USR1 "$process" 2>/dev/null || true' USR1
    # SLURM sends TERM to the ranks itself. This shell must outlive it, or their checkpoint is cut short.
    trap : TERM
    while kill -0 "$process" 2>/dev/null; do wait "$process" || true; done
    trap '' USR1
    wait "$process"
}

# run_once CASE DIR [options]: nlde finds the job's time limit and stops before it.
run_once() { launch "$SLURM_NTASKS" "$NLDE_VENV/bin/nlde" run "$1" --output "$2" "${@:3}"; }

# The plain id of an array's last task names the whole array.
this_job() {
    if [[ -n ${SLURM_ARRAY_JOB_ID:-} ]]; then
        echo "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
    else
        echo "$SLURM_JOB_ID"
    fi
}

# was_interrupted STATUS: by the clock, that is, and not by a failure or by scancel.
was_interrupted() {
    local job
    # A busy controller may not answer. Then nlde's status has to decide.
    job=$(scontrol --oneliner show job "$(this_job)") || job=JobState=RUNNING
    [[ $job == *JobState=TIMEOUT* || $job == *Reason=TimeLimit* ]] ||
        [[ $job == *JobState=RUNNING* && $1 == "$STOPPED_EARLY" ]]
}

# run_until_done CASE DIR [options]
run_until_done() {
    local latest=$2/latest.h5 requeues=${SLURM_RESTART_COUNT:-0} status=0 before after attempt
    before=$(readlink "$latest") || true
    run_once "$@" --resume || status=$?
    after=$(readlink "$latest") || true

    if ((status == 0)); then
        say "finished after $requeues requeues"
        return
    elif ! was_interrupted "$status"; then
        say "not requeued: the run failed or was cancelled (status $status)"
        return "$status"
    elif [[ $after == "$before" ]]; then
        say "not requeued: no new checkpoint was written; ask for more time"
        return 1
    elif ((requeues >= NLDE_MAX_REQUEUES)); then
        say "not requeued: NLDE_MAX_REQUEUES=$NLDE_MAX_REQUEUES is reached; submit again to go on"
        return "$STOPPED_EARLY"
    fi
    say "requeueing from $after"
    for attempt in 1 2 3; do
        scontrol requeue "$(this_job)" && return
        sleep "$attempt"
    done
    say "SLURM refused the requeue; submit again to go on"
    return "$STOPPED_EARLY"
}
