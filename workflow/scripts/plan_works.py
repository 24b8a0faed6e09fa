from pipega.experiments.studies.jobs import logged
from pipega.experiments.studies.master_plan import plan_works

with logged(snakemake.log[0], snakemake.threads):
    plan_works(snakemake.input.problem, snakemake.output[0])
