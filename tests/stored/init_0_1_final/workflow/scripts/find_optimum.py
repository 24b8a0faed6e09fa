from pipega.studies.jobs import logged

with logged(snakemake.log[0], snakemake.threads):
    from pipega.studies.kept import prove_or_recall

    prove_or_recall(snakemake.params.tasks[0], snakemake.output[0], snakemake.params.kept)
