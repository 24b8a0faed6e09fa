from pipega.experiments.studies.jobs import logged
from pipega.experiments.studies.render import render_figures

with logged(snakemake.log[0], snakemake.threads):
    render_figures(snakemake.input[0], snakemake.output[0])
