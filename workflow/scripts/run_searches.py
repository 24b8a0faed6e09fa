from pipega.experiments.studies.jobs import logged
from pipega.experiments.studies.search import run_batch
from pipega.experiments.studies.sources import check_unchanged

with logged(snakemake.log[0], snakemake.threads):
    task = snakemake.params.task
    run_batch(task["blocks"], task["problems"], snakemake.output[0])
    check_unchanged(task)
