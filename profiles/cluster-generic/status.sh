#!/bin/sh
# Says whether a job is `running`, or ended in `success`, or `failed`. Without it, Snakemake would wait for ever
# on a job that the scheduler has killed. It knows PBS Pro and SLURM.
#
# A job that the scheduler has forgotten has failed: its outputs may be those of an earlier run.
# While the scheduler does not answer, a job is still running.

job=${1##* }   # sbatch prints "Submitted batch job 12"
job=${job%%;*} # or "12;cluster"

no_answer() {
    echo "The scheduler did not answer about job $job: $1" >&2
    echo running
}

pbs() {
    if ! answer=$(qstat -x -f "$job" 2>&1); then
        case $answer in
        *"Unknown Job"*) echo failed ;;
        *"job history"*) give_up "it needs PBS to keep its job history" ;;
        *) no_answer "$answer" ;;
        esac
        return
    fi
    state=$(printf '%s\n' "$answer" | sed -n 's/^ *job_state = //p')
    status=$(printf '%s\n' "$answer" | sed -n 's/^ *Exit_status = //p')
    case $state:$status in
    F:0) echo success ;;
    F:*) echo failed ;;
    *) echo running ;;
    esac
}

slurm() {
    if ! state=$(squeue --noheader --states all --format %T --jobs "$job" 2>&1); then
        case $state in
        *"Invalid job id"*) state= ;;
        *)
            no_answer "$state"
            return
            ;;
        esac
    fi
    # squeue forgets a job some minutes after its end.
    [ -n "$state" ] || state=$(sacct --noheader --allocations --parsable2 --format State --jobs "$job" 2>/dev/null)
    case $state in
    COMPLETED) echo success ;;
    "" | BOOT_FAIL | CANCELLED* | DEADLINE | FAILED | NODE_FAIL | OUT_OF_MEMORY | PREEMPTED | TIMEOUT) echo failed ;;
    *) echo running ;;
    esac
}

has() { command -v "$1" >/dev/null; }

give_up() {
    echo "$0: $1. Edit it to suit your scheduler, or do without: --cluster-generic-status-cmd ''" >&2
    exit 1
}

if [ "${job:-None}" = None ]; then
    give_up "the submit command printed no job id"
# A PBS id ends in its server's name. Some SLURM sites have a qstat too.
elif has qstat && { [ "${job#*.}" != "$job" ] || ! has squeue; }; then
    pbs
elif has squeue; then
    slurm
else
    give_up "it knows PBS Pro and SLURM, and finds neither"
fi
