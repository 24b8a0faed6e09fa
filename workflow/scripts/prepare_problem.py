from pipega.experiments.studies.jobs import logged
from pipega.experiments.studies.prepare import prepare_problem

with logged(snakemake.log[0], snakemake.threads):
    prepare_problem(snakemake.input[0], snakemake.output[0], snakemake.params.facts)
