# For any other scheduler; needs the `cluster` extra. The command is for PBS Pro: edit it to suit yours.
executor: cluster-generic
cluster-generic-submit-cmd: qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
cluster-generic-cancel-cmd: qdel
jobs: 100
retries: 2
latency-wait: 60
local-cores: 1
cores: 8
groups:
  run_searches: searches
group-components:
  searches: 16
