# What the job scripts share. Site settings are in site.sh.
# shellcheck shell=bash

# Before the strict mode, which module systems do not survive.
source "$(dirname "${BASH_SOURCE[0]}")/site.sh"
set -euo pipefail

BAD_INPUT=2
STOPPED_EARLY=75
# No rank ends with a higher status, not even by a signal.
HIGHEST_RANK_STATUS=192

# Since SLURM 22.05, srun does not inherit this from sbatch.
[[ -z ${SLURM_CPUS_PER_TASK:-} ]] || export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK

say() { echo "$(date '+%F %T') job: $*"; }

refuse() {
    say "$*" >&2
    exit "$BAD_INPUT"
}

# SLURM_NTASKS is set only for some ways of asking. The list by node reads like 64(x3),32.
count_ranks() {
    local groups group ranks=0
    IFS=, read -ra groups <<<"${SLURM_NTASKS:-${SLURM_TASKS_PER_NODE:-1}}"
    for group in "${groups[@]}"; do
        [[ $group =~ ^([0-9]+)(\(x([0-9]+)\))?$ ]] || refuse "cannot count the ranks in '$group': give sbatch --ntasks"
        ranks=$((ranks + BASH_REMATCH[1] * ${BASH_REMATCH[3]:-1}))
    done
    echo "$ranks"
}
JOB_RANKS=$(count_ranks)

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
    trap '' USR1 TERM
    wait "$process"
}

# run_once CASE DIR [options]: nlde finds the job's time limit and stops before it.
run_once() {
    launch "$JOB_RANKS" "$NLDE_VENV/bin/nlde" run "$1" --output "$2" "${@:3}" || return
    # srun can end with 0 after a launch that failed.
    if [[ -e $2/.unfinished || ! -L $2/latest.h5 ]]; then
        say "the launcher ended with status 0, but the run has not finished"
        return $((HIGHEST_RANK_STATUS + 1))
    fi
}

# The plain id of an array's last task names the whole array.
this_job() {
    if [[ -n ${SLURM_ARRAY_JOB_ID:-} ]]; then
        echo "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
    else
        echo "$SLURM_JOB_ID"
    fi
}

# One of: running, preempted, timed-out, requeued (by SLURM itself), cancelled.
job_state() {
    local job
    # A busy controller may not answer. Then the launcher's status has to decide.
    job=$(scontrol --oneliner show job "$(this_job)") || job=JobState=RUNNING
    if [[ $job =~ \ Restarts=([0-9]+) ]] && ((BASH_REMATCH[1] > ${SLURM_RESTART_COUNT:-0})); then
        echo requeued
    elif [[ $job == *JobState=TIMEOUT* || $job == *Reason=TimeLimit* ]]; then
        echo timed-out
    elif [[ $job != *JobState=RUNNING* ]]; then
        echo cancelled
    elif [[ $job == *\ PreemptTime=[0-9]* ]]; then
        echo preempted
    else
        echo running
    fi
}

# SLURM takes minutes to notice a dead node, and by then a job that has exited counts as failed.
all_nodes_answer() {
    local nodes=${SLURM_JOB_NUM_NODES:-1}
    ((nodes > 1)) && timeout --signal=KILL 60 srun --job-name=roll-call --overlap --mpi=none \
        --nodes="$nodes" --ntasks="$nodes" --ntasks-per-node=1 true </dev/null &>/dev/null
}

# requeue CAUSE
requeue() {
    local attempt
    if ((${SLURM_RESTART_COUNT:-0} >= NLDE_MAX_REQUEUES)); then
        say "not requeued: NLDE_MAX_REQUEUES=$NLDE_MAX_REQUEUES is reached; submit again to go on"
        return "$STOPPED_EARLY"
    fi
    say "requeueing, because $1"
    for attempt in 1 2 3; do
        scontrol requeue "$(this_job)" && return
        sleep "$attempt"
        [[ $(job_state) != @(cancelled|requeued) ]] || return "$STOPPED_EARLY"
    done
    say "SLURM refused the requeue; submit again to go on"
    return "$STOPPED_EARLY"
}

# Changes as soon as a run has started in the folder.
folder_owner() { stat --format=%y "$1/.lock" 2>/dev/null || true; }

# run_until_done CASE DIR [options]
run_until_done() {
    local latest=$2/latest.h5 requeues=${SLURM_RESTART_COUNT:-0} status=0 before owner state
    local answered=false lost_node=false
    if ((requeues > NLDE_MAX_REQUEUES)); then
        say "not run: SLURM has requeued this job past NLDE_MAX_REQUEUES=$NLDE_MAX_REQUEUES; submit again to go on"
        return "$STOPPED_EARLY"
    fi
    # Where srun never works, its failure says nothing about the nodes.
    if all_nodes_answer; then answered=true; fi
    before=$(readlink "$latest") || true
    owner=$(folder_owner "$2")
    run_once "$@" --resume || status=$?
    # After a crash, what the last step left on a node can make the launch of one with the same number fail.
    if ((status && status != BAD_INPUT && status != STOPPED_EARLY)) &&
        [[ $(folder_owner "$2") == "$owner" && $(job_state) == running ]]; then
        say "the run did not start (status $status); trying once more"
        status=0
        run_once "$@" --resume || status=$?
    fi

    if ((status == 0)); then
        say "finished after $requeues requeues"
        return
    elif ((status == BAD_INPUT)); then
        say "not requeued: the input was refused"
        return "$status"
    elif [[ -e $2/.stop ]]; then
        say "not requeued: the run was stopped by nlde stop; submit again to go on"
        return "$status"
    fi

    state=$(job_state)
    if [[ $state == running ]] && ((status != STOPPED_EARLY)) && $answered && ! all_nodes_answer; then
        lost_node=true
        state=$(job_state)
    fi
    if [[ $state == requeued ]]; then
        say "SLURM has requeued the job"
    elif [[ $state == cancelled ]]; then
        say "not requeued: the job was cancelled (status $status)"
        return "$status"
    elif [[ $state == preempted ]]; then
        requeue "the job is preempted (status $status)"
    elif $lost_node; then
        requeue "a node does not answer (status $status)"
    elif [[ $state == running ]] && ((status != STOPPED_EARLY && status <= HIGHEST_RANK_STATUS)); then
        say "not requeued: the run failed (status $status)"
        return "$status"
    elif [[ $(readlink "$latest") == "$before" ]]; then
        say "not requeued: no new checkpoint was written (status $status); if time ran out, ask for more"
        return 1
    else
        requeue "the run was interrupted (status $status) and has a new checkpoint"
    fi
}
