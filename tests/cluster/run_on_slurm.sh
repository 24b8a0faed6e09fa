#!/usr/bin/env bash
# Runs a user's study locally, as a module, and through a real one-machine SLURM with each cluster profile, killing
# a job under each. Then compares the runs.csv files.
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
# SLURM lives in namespaces of its own, so the machine's network and /etc/slurm are left alone.
set -euo pipefail

if [ "${1:-}" != --inside ]; then
    for tool in slurmctld slurmd sbatch munged ip unshare; do
        command -v "$tool" >/dev/null || {
            echo "$tool is missing: apt-get install slurmctld slurmd slurm-client munge iproute2" >&2
            exit 2
        }
    done
    [ "$(id -u)" = 0 ] || { echo "This test needs root." >&2; exit 2; }
    exec unshare --net --mount "$0" --inside
fi

scratch=$(mktemp -d)
chmod 755 "$scratch"
finish() {
    status=$?
    scancel --user root 2>/dev/null || true
    cat "$scratch"/*.pid 2>/dev/null | xargs -r kill 2>/dev/null || true
    if [ "$status" = 0 ]; then rm -rf "$scratch"; else echo "Failed. The logs are in $scratch" >&2; fi
}
trap finish EXIT

ip link set lo up
ip address add 127.0.0.2/8 dev lo # without a second address, the daemons cannot resolve localhost
mkdir -p "$scratch"/{etc,state,spool} /etc/slurm
head -c 128 /dev/urandom >"$scratch/munge.key"
chmod 600 "$scratch/munge.key"
cores=$(nproc)
cat >"$scratch/etc/slurm.conf" <<CONF
ClusterName=pipega
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$scratch/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MinJobAge=600
ReturnToService=2
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
SlurmctldLogFile=$scratch/slurmctld.log
SlurmdLogFile=$scratch/slurmd.log
NodeName=localhost CPUs=$cores RealMemory=$((2000 * cores))
PartitionName=main Nodes=localhost Default=YES State=UP
CONF
mount --bind "$scratch/etc" /etc/slurm # job steps do not inherit SLURM_CONF
munged --force --key-file "$scratch/munge.key" --socket "$scratch/munge.socket" --pid-file "$scratch/munged.pid" \
    --log-file "$scratch/munged.log" --seed-file "$scratch/munged.seed"
slurmctld
slurmd -N localhost
timeout 60 srun true

# The network and the algorithm are the user's, in a folder outside the workflow.
pipega init "$scratch/workflow" >/dev/null
mkdir "$scratch/study"
cp -r "$scratch/workflow/data/town" "$scratch/study/network"
cp "$scratch/workflow/examples/differential_evolution.py" "$scratch/study/evolving.py"
cat >"$scratch/study/mine.py" <<'PYTHON'
import os, subprocess, time
import evolving

def search(problem, rng):
    if "SLURM_JOB_ID" in os.environ and not os.path.exists("killed"):
        open("killed", "w").close()
        subprocess.run(["scancel", "--signal", "KILL", "--full", os.environ["SLURM_JOB_ID"]])
        time.sleep(600)
    evolving.search(problem, rng)
PYTHON
cat >"$scratch/study/study.yaml" <<'YAML'
run: [town]
studies:
  town:
    problems: {mine: {file: network/problem.yaml}}
    seeds: 2
    evaluations: 1000
    configurations:
      mine: {algorithm: "mine.py:search"}
      genetic: {algorithm: improved_ga, blocks_per_job: 6, grid: {population: [10, 20, 30, 40, 50, 60]}}
YAML
cat >"$scratch/study/Snakefile" <<SNAKEFILE
module pipega:
    snakefile: "$scratch/workflow/Snakefile"
    config: config

use rule * from pipega as water_*
SNAKEFILE

workflow() {
    local name=$1
    shift
    cp -r "$scratch/study" "$scratch/$name"
    echo "Running the study: $name"
    (cd "$scratch/$name" &&
        timeout -s KILL 500 snakemake results/town/runs.csv "$@" --cores "$cores" --configfile study.yaml \
            --seconds-between-status-checks 2 >"$scratch/$name.log" 2>&1)
    cmp "$scratch"/{local,"$name"}/results/town/runs.csv
}
workflow local --snakefile ../workflow/Snakefile
workflow module
# With no accounting database, the SLURM executor must be told to ask squeue.
workflow slurm --snakefile ../workflow/Snakefile --profile ../workflow/profiles/slurm \
    --slurm-status-command squeue --slurm-no-account --slurm-init-seconds-before-status-checks 2
workflow generic --snakefile ../workflow/Snakefile --profile ../workflow/profiles/cluster-generic \
    --cluster-generic-submit-cmd 'sbatch --parsable --cpus-per-task {threads} --mem {resources.mem_mb} --time {resources.runtime}' \
    --cluster-generic-cancel-cmd scancel
ls "$scratch"/{slurm,generic}/killed >/dev/null
echo "All four runs.csv are identical, though SLURM killed a job under each profile."
