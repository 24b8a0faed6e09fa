from pipega.experiments.studies.aggregate import collect_claims
from pipega.experiments.studies.jobs import logged

with logged(snakemake.log[0], snakemake.threads):
    collect_claims(list(snakemake.input), snakemake.output[0])
