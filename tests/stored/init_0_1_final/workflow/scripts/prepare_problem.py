from pipega.studies.jobs import logged

with logged(snakemake.log[0], snakemake.threads):
    from pipega.studies.prepare import prepare_problem

    prepare_problem(snakemake.input[0], snakemake.output[0], snakemake.params.facts)
