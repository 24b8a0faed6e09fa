from pipega.experiments.studies.jobs import logged
from pipega.experiments.studies.verify import verify_designs

with logged(snakemake.log[0], snakemake.threads):
    verify_designs(snakemake.params.problems, snakemake.input.searches, snakemake.output.table, snakemake.output.record)
