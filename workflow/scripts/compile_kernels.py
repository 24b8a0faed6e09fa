from pipega.experiments.studies.jobs import logged
from pipega.experiments.studies.kernels import compile_kernels

with logged(snakemake.log[0], snakemake.threads):
    compile_kernels(snakemake.output[0])
