from pipega.experiments.studies.aggregate import aggregate_study
from pipega.experiments.studies.jobs import logged

with logged(snakemake.log[0], snakemake.threads):
    aggregate_study(
        snakemake.params.study,
        snakemake.input.searches,
        snakemake.input.verification,
        snakemake.input.optima,
        snakemake.output.runs,
        snakemake.output.tables,
        snakemake.output.findings,
    )
