from pipega.studies.jobs import logged

with logged(snakemake.log[0], snakemake.threads):
    from pipega.studies.search import compile_kernels

    compile_kernels(snakemake.output[0])
