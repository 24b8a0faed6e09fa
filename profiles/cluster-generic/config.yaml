# For any other scheduler; needs the `cluster` extra. The commands are for PBS Pro: edit them, and status.sh, to suit yours.
executor: cluster-generic
cluster-generic-submit-cmd: qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: qdel
jobs: 100
retries: 2 # memory and run time double with each attempt
latency-wait: 60
local-cores: 1
cores: 8
