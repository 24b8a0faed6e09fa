from pipega.studies.jobs import logged

with logged(snakemake.log[0], snakemake.threads):
    from pipega.studies.aggregate import aggregate_study

    aggregate_study(
        snakemake.params.study,
        snakemake.input.searches,
        snakemake.input.verification,
        snakemake.input.optima,
        snakemake.output.runs,
        snakemake.output.tables,
        snakemake.output.findings,
    )
