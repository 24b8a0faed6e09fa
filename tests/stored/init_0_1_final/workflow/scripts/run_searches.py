from pipega.studies.jobs import logged

with logged(snakemake.log[0], snakemake.threads):
    from pipega.studies.kept import search_or_recall

    search_or_recall(snakemake.params.tasks, snakemake.input.prepared, snakemake.output, snakemake.params.kept)
