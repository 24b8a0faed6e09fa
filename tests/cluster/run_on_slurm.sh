#!/usr/bin/env bash
# Runs the smoke workflow locally, then through a real one-machine SLURM with each cluster profile, and
# compares the runs.csv files. Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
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

# With no accounting database, a lost job would be waited on for ever.
workflow() {
    local name=$1
    shift
    pipega init "$scratch/$name" >/dev/null
    echo "Running the smoke workflow: $name"
    (cd "$scratch/$name" && timeout -s KILL 1500 snakemake "$@" --config scale=smoke >"$scratch/$name.log" 2>&1)
}
workflow local --cores "$cores"
workflow slurm --profile profiles/slurm --cores "$cores" --slurm-status-command squeue --slurm-no-account \
    --slurm-init-seconds-before-status-checks 2 --seconds-between-status-checks 2
workflow generic --profile profiles/cluster-generic --cores "$cores" --seconds-between-status-checks 2 \
    --cluster-generic-submit-cmd 'sbatch --parsable --cpus-per-task {threads} --mem {resources.mem_mb} --time {resources.runtime}' \
    --cluster-generic-cancel-cmd scancel

cd "$scratch/local"
for table in results/*/runs.csv; do
    cmp "$table" "../slurm/$table"
    cmp "$table" "../generic/$table"
    echo "Identical: $table"
done
echo "SLURM ran $(squeue --noheader --states COMPLETED | wc -l) jobs in its last ten minutes."
