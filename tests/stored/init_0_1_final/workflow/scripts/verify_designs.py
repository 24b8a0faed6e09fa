from pipega.studies.jobs import logged

with logged(snakemake.log[0], snakemake.threads):
    from pipega.studies.verify import verify_designs

    verify_designs(snakemake.params.problems, snakemake.input.searches, snakemake.output.table, snakemake.output.record)
