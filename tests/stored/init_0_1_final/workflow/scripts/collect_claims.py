from pipega.studies.jobs import logged

with logged(snakemake.log[0], snakemake.threads):
    from pipega.studies.aggregate import collect_claims

    collect_claims(list(snakemake.input), snakemake.output[0])
