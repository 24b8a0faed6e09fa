from pipega.studies.jobs import logged

with logged(snakemake.log[0]):
    from pipega.studies.optimum import find_optimum

    find_optimum(snakemake.input.problem[0], snakemake.params.seconds, snakemake.output[0])
