from pipega.studies.jobs import logged

with logged(snakemake.log[0]):
    from pipega.studies.render import render_figures

    render_figures(snakemake.input[0], snakemake.output[0])
