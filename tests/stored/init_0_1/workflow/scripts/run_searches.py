from pipega.studies.jobs import logged

with logged(snakemake.log[0]):
    from pipega.studies.search import run_searches

    run_searches(snakemake.params.job, snakemake.input.problem[0], snakemake.input.prepared, snakemake.output[0])
