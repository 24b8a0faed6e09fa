# Snakemake picks this up unasked.
rerun-incomplete: true
scheduler: greedy # the jobs are alike, and the default solver takes longer to choose than they take to run
show-failed-logs: true
