# Needs the `cluster` extra. Add your site's slurm_account and slurm_partition under default-resources.
executor: slurm
jobs: 100
retries: 2 # memory and run time double with each attempt
latency-wait: 60
local-cores: 1
cores: 8 # the most that one submission asks for
