from pipega.experiments.studies.jobs import logged
from pipega.experiments.studies.optimum import find_optimum
from pipega.experiments.studies.sources import check_unchanged

with logged(snakemake.log[0], snakemake.threads):
    task = snakemake.params.task
    find_optimum(task["file"], task["seconds"], snakemake.output[0])
    check_unchanged(task)
